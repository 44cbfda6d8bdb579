package grants

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ui/internal/flow"
	"vane.local/console/verify"
)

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
	return slices.DeleteFunc(listItem.FindAllString(typed, -1),
		func(item string) bool { return strings.TrimSpace(item) == "" })
}

var listItem = regexp.MustCompile(`(?:"(?:[^"\\]|\\.)*"|[^,])+`)

func (l limit) operands() (values []jsontext.Value, _ error) {
	operator := l.operator.Value()
	typed := []string{l.value.Value()}
	if operator == "in" || operator == "not_in" {
		typed = splitList(l.value.Value())
	}
	for _, item := range typed {
		values = append(values, literal(item))
	}
	if len(values) == 0 {
		return nil, errors.New("give at least one value")
	}
	if (operator == "min" || operator == "max") && values[0].Kind() != '0' {
		return nil, errors.New("this must be a number, such as 500 or 0.25")
	}
	return values, nil
}

// apply adds the limit to a field's constraint.
func (l limit) apply(c *verify.Constraint) error {
	values, err := l.operands()
	if err != nil {
		return err
	}
	switch l.operator.Value() {
	case "equals":
		c.Equals = values[0]
	case "min":
		c.Min = values[0]
	case "max":
		c.Max = values[0]
	case "in":
		c.In = values
	case "not_in":
		c.NotIn = values
	case "under":
		c.Under = l.value.Value()
	case "hosts":
		c.Hosts = flow.Words(l.value.Value())
		if len(c.Hosts) == 0 {
			return errors.New("give at least one host")
		}
	}
	return nil
}
