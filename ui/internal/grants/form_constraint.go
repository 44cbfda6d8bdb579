package grants

import (
	"errors"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var operators = []kit.Choice{
	{Value: "max", Label: "at most"},
	{Value: "min", Label: "at least"},
	{Value: "equals", Label: "equal to"},
	{Value: "under", Label: "a path under the folder"},
	{Value: "hosts", Label: "a URL on one of the hosts"},
	{Value: "commands", Label: "a shell line of these commands"},
	{Value: "local_commands", Label: "these commands, in the working folder"},
	{Value: "except", Label: "a path with none of these names"},
	{Value: "json", Label: "within this constraint, as JSON"},
	{Value: "in", Label: "one of"},
	{Value: "not_in", Label: "none of"},
}

const literalHelp = `A number, true, false or text. Commas separate a list, and "quotes" make anything text.`

var operandHelp = map[string]string{
	"under":          "Absolute folders or files, such as /srv/docs, /srv/notes. Symlinks are not resolved.",
	"hosts":          "Such as example.com, *.example.com",
	"commands":       "Such as git status, go test. Each may have any arguments.",
	"local_commands": "Such as cat, grep. No argument may name a hidden file, or a file outside the folder.",
	"except":         "Such as .git. Use it together with \"a path under the folder\".",
	"json":           `Such as {"fields": {"path": {"under": "/srv"}}}`,
}

// constraintFields is three lines of a form: a field, what it must be, and the value. The last two show once a field
// is named.
type constraintFields struct{ field, operator, value *kit.Field }

// typedOperands gives what a person would type for each operator of a constraint, apart from "required".
func typedOperands(c verify.Constraint) map[string]string {
	list := func(values ...jsontext.Value) string {
		items := make([]string, len(values))
		for i, value := range values {
			items[i] = text.Escape(string(value))
		}
		return strings.Join(items, ", ")
	}
	c.Required = false
	whole, _ := json.Marshal(c) // it was read as JSON
	if c.Fields != nil || (c.Equals != nil && whole[0] == '{') {
		return map[string]string{"json": list(whole)}
	}
	return map[string]string{
		"max":            list(c.Max),
		"min":            list(c.Min),
		"equals":         list(c.Equals),
		"in":             list(c.In...),
		"not_in":         list(c.NotIn...),
		"under":          joinTexts(c.Folders()),
		"except":         joinTexts(c.Except),
		"hosts":          joinTexts(c.Hosts),
		"commands":       joinTexts(c.Commands),
		"local_commands": joinTexts(c.LocalCommands),
	}
}

// literal reads a number, a boolean or a quoted string as JSON does, and anything else as text.
func literal(typed string) jsontext.Value {
	value := jsontext.Value(strings.TrimSpace(typed))
	if kind := value.Kind(); value.IsValid() && kind != '{' && kind != '[' && kind != 'n' {
		return value
	}
	quoted, _ := jsontext.AppendQuote(nil, value) // an input holds only valid UTF-8
	return quoted
}

// splitList splits at the commas that are outside quotes.
func splitList(typed string) []string {
	return slices.DeleteFunc(listItem().FindAllString(typed, -1),
		func(item string) bool { return strings.TrimSpace(item) == "" })
}

var listItem = text.LazyRegexp(`(?:"(?:[^"\\]|\\.)*"|[^,])+`)

func unquoted(typed string) string {
	typed = strings.TrimSpace(typed)
	if strings.HasPrefix(typed, `"`) {
		_ = json.Unmarshal([]byte(typed), &typed) // anything else stays as it was typed
	}
	return typed
}

func splitTexts(typed string) (texts []string) {
	for _, item := range splitList(typed) {
		texts = append(texts, unquoted(item))
	}
	return texts
}

// joinTexts quotes whatever splitTexts would not read back, so that no name of an agent's can become two.
func joinTexts(texts []string) string {
	items := slices.Clone(texts)
	for i, item := range items {
		if strings.ContainsAny(item, `,"`) || item == "" || item == noFields || strings.TrimSpace(text.Escape(item)) != item {
			quoted, _ := jsontext.AppendQuote(nil, item) // it was read as JSON
			items[i] = text.Escape(string(quoted))
		}
	}
	return strings.Join(items, ", ")
}

// check vets one operator alone. Except is the only one that cannot stand so.
func (l constraintFields) check(string) error {
	var alone verify.Constraint
	if l.operator.Value() == "except" {
		alone.Under = "/"
	}
	if err := l.apply(&alone); err != nil {
		return err
	}
	_, err := ca.GrantRule{}.With(verify.Constraints{l.field.Value(): alone}).Normal()
	return err
}

// apply adds the operator to a field's constraint.
func (l constraintFields) apply(c *verify.Constraint) error {
	operator, typed := l.operator.Value(), l.value.Value()
	var values []jsontext.Value
	for _, item := range splitList(typed) {
		values = append(values, literal(item))
	}
	if len(values) == 0 && operator != "equals" {
		return errors.New("give at least one value")
	}
	if (operator == "min" || operator == "max") && literal(typed).Kind() != '0' {
		return errors.New("this must be a number, such as 500 or 0.25")
	}
	switch operator {
	case "equals":
		c.Equals = literal(typed)
	case "min":
		c.Min = literal(typed)
	case "max":
		c.Max = literal(typed)
	case "in":
		c.In = values
	case "not_in":
		c.NotIn = values
	case "under":
		c.UnderAny = splitTexts(typed)
	case "except":
		c.Except = splitTexts(typed)
	case "hosts":
		c.Hosts = append([]string{}, flow.Words(typed)...)
	case "commands":
		c.Commands = splitTexts(typed)
	case "local_commands":
		c.LocalCommands = splitTexts(typed)
	default:
		parsed, err := verify.ParseConstraints([]byte(`{"it":` + typed + `}`))
		*c = parsed["it"]
		return err
	}
	return nil
}
