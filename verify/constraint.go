package verify

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// Constraint limits one top-level field of a call's arguments. Each value is a JSON string, number or boolean.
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
}

// MarshalJSON writes an equality as its bare value.
func (c Constraint) MarshalJSON() ([]byte, error) {
	if c.Equals != nil {
		return c.Equals, nil
	}
	type operators Constraint
	return json.Marshal(operators(c))
}

// Constraints maps fields to their limits.
type Constraints map[string]Constraint

// ParseConstraints reads an object in which a bare string, number or boolean means equality, and an object takes
// min, max, in, not_in, under and hosts. An error names the field.
func ParseConstraints(data []byte) (Constraints, error) {
	members, err := readObject("constraints", data)
	if err != nil {
		return nil, err
	}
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

func parseConstraint(raw jsontext.Value) (c Constraint, err error) {
	if scalarType(raw) != 0 {
		return Constraint{Equals: raw}, nil
	}
	var operators map[string]jsontext.Value
	if json.Unmarshal(raw, &operators) != nil || len(operators) == 0 {
		return c, fmt.Errorf(
			"is %s, expected a string, a number, a boolean, or an object with min, max, in, not_in, under or hosts",
			shown(raw),
		)
	}
	bounds := map[string]*jsontext.Value{"min": &c.Min, "max": &c.Max}
	lists := map[string]*[]jsontext.Value{"in": &c.In, "not_in": &c.NotIn}
	for _, name := range slices.Sorted(maps.Keys(operators)) {
		switch operand := operators[name]; {
		case bounds[name] != nil:
			*bounds[name] = operand
			if operand.Kind() != '0' {
				return c, fmt.Errorf("has %s %s, expected a number", name, shown(operand))
			}
		case lists[name] != nil:
			if operand.Kind() != '[' || json.Unmarshal(operand, lists[name]) != nil ||
				slices.ContainsFunc(*lists[name], func(v jsontext.Value) bool { return scalarType(v) == 0 }) {
				return c, fmt.Errorf("has %s %s, expected an array of strings, numbers or booleans", name, shown(operand))
			}
		case name == "under":
			c.Under, err = parseUnder(operand)
		case name == "hosts":
			c.Hosts, err = parseHosts(operand)
		default:
			return c, fmt.Errorf("has the unknown operator %s, expected min, max, in, not_in, under or hosts", text.Quote(name))
		}
		if err != nil {
			return c, err
		}
	}
	if c.Min != nil && c.Max != nil && jcs.CompareNumbers(string(c.Min), string(c.Max)) > 0 {
		return c, errors.New("has a min above its max, which nothing could satisfy")
	}
	if (c.Under != "" && c.Hosts != nil) || (c.limitsPlace() && (c.Min != nil || c.Max != nil)) {
		return c, errors.New("asks for more than one of a number, a path and a URL, which nothing could satisfy")
	}
	return c, nil
}

func (c Constraint) limitsPlace() bool { return c.Under != "" || c.Hosts != nil }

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
		{c.Under != "", "under " + text.Clip(c.Under)},
		{c.Hosts != nil, "a URL on " + text.Clip(strings.Join(c.Hosts, " or "))},
	} {
		if part.present {
			parts = append(parts, part.words)
		}
	}
	return strings.Join(parts, " and ")
}

func (c Constraint) allows(value operand) bool {
	switch {
	case scalarType(value.raw) == 0 && !c.limitsPlace(),
		c.Under != "" && !value.isUnder(c.Under),
		c.Hosts != nil && !value.isOn(c.Hosts),
		c.Equals != nil && !value.equals(c.Equals),
		(c.Min != nil || c.Max != nil) && value.raw.Kind() != '0',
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
