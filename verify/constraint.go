package verify

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// Constraint limits one field of a call's arguments. Each value but Equals is a JSON string, number or boolean.
type Constraint struct {
	Equals jsontext.Value   `json:"-"`
	Min    jsontext.Value   `json:"min,omitzero"`
	Max    jsontext.Value   `json:"max,omitzero"`
	In     []jsontext.Value `json:"in,omitzero"`
	NotIn  []jsontext.Value `json:"not_in,omitzero"`
	// Under is a folder that an absolute path must be in, and Hosts are those that an http or https URL may be on,
	// such as "example.com" and "*.example.com". Both apply to each element of an array.
	Under string   `json:"under,omitzero"`
	Hosts []string `json:"hosts,omitzero"`
	// UnderAny is Under for several folders. Except is names, such as ".git", that the path must not have below its folder.
	UnderAny []string `json:"-"`
	Except   []string `json:"except,omitzero"`
	// Commands is what each command of a shell line may start with, such as "git status". LocalCommands is the same, for
	// commands whose arguments must name nothing hidden, and nothing outside the working folder.
	Commands      []string `json:"commands,omitzero"`
	LocalCommands []string `json:"local_commands,omitzero"`
	// Fields constrains an object, or each element of an array of objects.
	Fields Constraints `json:"fields,omitzero"`
	// Required means that the field must be present.
	Required bool `json:"required,omitzero"`
}

// MarshalJSON writes what ParseConstraints reads. An equality that stands alone is its bare value.
func (c Constraint) MarshalJSON() ([]byte, error) {
	type operators Constraint
	written := struct {
		Equals jsontext.Value `json:"equals,omitzero"`
		Under  any            `json:"under,omitzero"`
		operators
	}{Equals: c.Equals, operators: operators(c)}
	if folders := c.Folders(); len(folders) == 1 {
		written.Under = folders[0]
	} else if len(folders) > 1 {
		written.Under = folders
	}
	if scalarType(c.Equals) != 0 && reflect.DeepEqual(c, Constraint{Equals: c.Equals}) {
		return c.Equals, nil
	}
	return json.Marshal(written, json.Deterministic(true))
}

// Constraints maps fields to their limits.
type Constraints map[string]Constraint

// ParseConstraints reads an object in which a bare string, number or boolean means equality, and an object takes
// equals, min, max, in, not_in, under, except, hosts, commands, local_commands, fields and required.
// An error names the field.
func ParseConstraints(data []byte) (Constraints, error) {
	members, err := readObject("constraints", data)
	if err != nil {
		return nil, err
	}
	return parseMembers(members)
}

func parseMembers(members map[string]jsontext.Value) (_ Constraints, err error) {
	constraints := make(Constraints, len(members))
	for _, field := range slices.Sorted(maps.Keys(members)) {
		constraints[field], err = parseConstraint(members[field])
		if err != nil {
			return nil, fmt.Errorf("the constraint on %s %w", text.Quote(field), err)
		}
	}
	return constraints, nil
}

// scalarType is the same for true and false, and 0 for anything but a string, a number or a boolean.
func scalarType(v jsontext.Value) jsontext.Kind {
	switch kind := v.Kind(); kind {
	case '"', '0':
		return kind
	case 't', 'f':
		return 't'
	default:
		return 0
	}
}

const operatorNames = "equals, min, max, in, not_in, under, except, hosts, commands, local_commands, fields or required"

func parseConstraint(raw jsontext.Value) (c Constraint, _ error) {
	if scalarType(raw) != 0 {
		return Constraint{Equals: raw}, nil
	}
	var operators map[string]jsontext.Value
	if json.Unmarshal(raw, &operators) != nil || len(operators) == 0 {
		return c, fmt.Errorf("is %s, expected a string, a number, a boolean, or an object with %s", shown(raw), operatorNames)
	}
	for _, name := range slices.Sorted(maps.Keys(operators)) {
		if err := c.parseOperator(name, operators[name]); err != nil {
			return c, err
		}
	}
	return c, c.checkSense()
}

func (c *Constraint) parseOperator(name string, operand jsontext.Value) (err error) {
	switch name {
	case "equals":
		c.Equals = operand
	case "min":
		c.Min, err = parseBound(name, operand)
	case "max":
		c.Max, err = parseBound(name, operand)
	case "in":
		c.In, err = parseList(name, operand)
	case "not_in":
		c.NotIn, err = parseList(name, operand)
	case "under":
		err = c.parseUnder(operand)
	case "except":
		c.Except, err = parseExcept(operand)
	case "hosts":
		c.Hosts, err = parseHosts(operand)
	case "commands":
		c.Commands, err = parseCommands(name, operand)
	case "local_commands":
		c.LocalCommands, err = parseCommands(name, operand)
	case "fields":
		c.Fields, err = parseFields(operand)
	case "required":
		c.Required = operand.Kind() == 't'
		if scalarType(operand) != 't' {
			err = fmt.Errorf("has required %s, expected true or false", shown(operand))
		}
	default:
		err = fmt.Errorf("has the unknown operator %s, expected %s", text.Quote(name), operatorNames)
	}
	return err
}

func parseBound(name string, operand jsontext.Value) (jsontext.Value, error) {
	if operand.Kind() != '0' {
		return nil, fmt.Errorf("has %s %s, expected a number", name, shown(operand))
	}
	return operand, nil
}

func parseList(name string, operand jsontext.Value) (values []jsontext.Value, _ error) {
	isComposite := func(v jsontext.Value) bool { return scalarType(v) == 0 }
	if operand.Kind() != '[' || json.Unmarshal(operand, &values) != nil || slices.ContainsFunc(values, isComposite) {
		return nil, fmt.Errorf("has %s %s, expected an array of strings, numbers or booleans", name, shown(operand))
	}
	return values, nil
}

// checkSense refuses a constraint that nothing could satisfy, or that says nothing.
func (c Constraint) checkSense() error {
	kinds := []bool{c.limitsNumber(), c.limitsPath(), c.Hosts != nil, c.limitsCommands(), c.Fields != nil}
	switch kinds = slices.DeleteFunc(kinds, func(asked bool) bool { return !asked }); {
	case c.Min != nil && c.Max != nil && jcs.CompareNumbers(string(c.Min), string(c.Max)) > 0:
		return errors.New("has a min above its max, which nothing could satisfy")
	case len(kinds) > 1:
		return errors.New("asks for more than one of a number, a path, a URL, a shell line and an object, " +
			"which nothing could satisfy")
	case c.Except != nil && !c.limitsPath():
		return errors.New("has except without under")
	case reflect.ValueOf(c).IsZero():
		return errors.New("has only required false, which limits nothing")
	}
	return nil
}

func (c Constraint) limitsNumber() bool { return c.Min != nil || c.Max != nil }

func (c Constraint) limitsPath() bool { return c.Under != "" || c.UnderAny != nil }

func (c Constraint) limitsPlace() bool { return c.limitsPath() || c.Hosts != nil }

func listed(values []jsontext.Value) string {
	parts := make([]string, len(values))
	for i, value := range values {
		parts[i] = string(value)
	}
	return "[" + text.Clip(strings.Join(parts, ", ")) + "]"
}

// String says what the constraint asks for, such as "at least 1 and at most 500".
func (c Constraint) String() string {
	var parts []string
	for _, part := range []struct {
		present bool
		words   string
	}{
		{c.Equals != nil, "equal to " + shown(c.Equals)},
		{c.Min != nil, "at least " + shown(c.Min)},
		{c.Max != nil, "at most " + shown(c.Max)},
		{c.In != nil, "one of " + listed(c.In)},
		{c.NotIn != nil, "none of " + listed(c.NotIn)},
		{c.limitsPath(), "under " + clippedList(c.Folders(), " or ")},
		{c.Except != nil, "not in " + clippedList(c.Except, " or ")},
		{c.Hosts != nil, "a URL on " + clippedList(c.Hosts, " or ")},
		{c.limitsCommands(), c.commandsWords()},
		{c.Fields != nil, "an object with " + text.Escape(strings.Join(c.Fields.phrases(), ", "))},
	} {
		if part.present {
			parts = append(parts, part.words)
		}
	}
	if parts == nil && c.Required {
		return "a value"
	}
	return strings.Join(parts, " and ")
}

// clippedList shows each item of any list that vane proposes, so that nobody accepts an entry that they have not seen.
func clippedList(items []string, separator string) string {
	const maxShown = 50
	var clipped []string
	for _, item := range items[:min(len(items), maxShown)] {
		clipped = append(clipped, text.Clip(item))
	}
	if len(items) > maxShown {
		clipped = append(clipped, text.Number(len(items)-maxShown)+" more")
	}
	return strings.Join(clipped, separator)
}

func (c Constraint) commandsWords() string {
	var kinds []string
	if c.Commands != nil {
		kinds = append(kinds, clippedList(c.Commands, ", ")+", with any arguments")
	}
	if c.LocalCommands != nil {
		kinds = append(kinds, clippedList(c.LocalCommands, ", ")+", within the working folder")
	}
	return "a line made only of " + strings.Join(kinds, ", and of ")
}

func (c Constraint) allows(value operand, plainWords bool) bool {
	switch {
	case c.limitsPath() && !value.isUnder(c.Folders(), c.Except),
		c.Hosts != nil && !value.isOn(c.Hosts),
		c.limitsCommands() && c.commandsCause(value, plainWords) != "",
		c.Fields != nil && !c.allowsObjects(value, plainWords):
		return false
	case c.Equals != nil:
		return value.equals(c.Equals) && c.allowsScalar(value)
	}
	return value.raw.Kind() != 'n' && c.allowsScalar(value)
}

func (c Constraint) allowsScalar(value operand) bool {
	switch {
	case c.NotIn != nil && scalarType(value.raw) == 0 && !c.limitsPlace(),
		c.limitsNumber() && value.raw.Kind() != '0',
		c.Min != nil && value.compare(c.Min) < 0,
		c.Max != nil && value.compare(c.Max) > 0,
		c.In != nil && !slices.ContainsFunc(c.In, value.equals):
		return false
	}
	return len(c.NotIn) == 0 || avoids(value, c.NotIn)
}

// avoids refuses a value of another type than the banned ones, and a fraction that a tool would round to one of them.
func avoids(value operand, banned []jsontext.Value) (sameType bool) {
	for _, v := range banned {
		if value.equals(v) || value.roundsTo(v) {
			return false
		}
		sameType = sameType || scalarType(v) == scalarType(value.raw)
	}
	return sameType
}
