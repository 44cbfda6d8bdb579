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
// min, max, in and not_in. An error names the field.
func ParseConstraints(data []byte) (Constraints, error) {
	members, err := readObject("constraints", data)
	if err != nil {
		return nil, err
	}
	constraints := make(Constraints, len(members))
	for _, field := range slices.Sorted(maps.Keys(members)) {
		if constraints[field], err = parseConstraint(members[field]); err != nil {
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

func parseConstraint(raw jsontext.Value) (c Constraint, _ error) {
	if scalarType(raw) != 0 {
		return Constraint{Equals: raw}, nil
	}
	var operators map[string]jsontext.Value
	if json.Unmarshal(raw, &operators) != nil || len(operators) == 0 {
		return c, fmt.Errorf("is %s, expected a string, a number, a boolean, or an object with min, max, in or not_in", shown(raw))
	}
	bounds, lists := map[string]*jsontext.Value{"min": &c.Min, "max": &c.Max}, map[string]*[]jsontext.Value{"in": &c.In, "not_in": &c.NotIn}
	for _, name := range slices.Sorted(maps.Keys(operators)) {
		switch operand := operators[name]; {
		case bounds[name] != nil:
			if *bounds[name] = operand; operand.Kind() != '0' {
				return c, fmt.Errorf("has %s %s, expected a number", name, shown(operand))
			}
		case lists[name] != nil:
			if operand.Kind() != '[' || json.Unmarshal(operand, lists[name]) != nil ||
				slices.ContainsFunc(*lists[name], func(v jsontext.Value) bool { return scalarType(v) == 0 }) {
				return c, fmt.Errorf("has %s %s, expected an array of strings, numbers or booleans", name, shown(operand))
			}
		default:
			return c, fmt.Errorf("has the unknown operator %s, expected min, max, in or not_in", text.Quote(name))
		}
	}
	if c.Min != nil && c.Max != nil && compare(c.Min, c.Max) > 0 {
		return c, errors.New("has a min above its max, which nothing could satisfy")
	}
	return c, nil
}

func compare(a, b jsontext.Value) int { return jcs.CompareNumbers(string(a), string(b)) }

func equal(a, b jsontext.Value) bool {
	switch {
	case a.Kind() != b.Kind():
		return false
	case a.Kind() == '0':
		return compare(a, b) == 0
	}
	aText, _ := asString(claim(a))
	bText, _ := asString(claim(b))
	return aText == bText
}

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
	} {
		if part.present {
			parts = append(parts, part.words)
		}
	}
	return strings.Join(parts, " and ")
}

func (c Constraint) allows(value jsontext.Value) bool {
	isValue := func(v jsontext.Value) bool { return equal(v, value) }
	switch {
	case scalarType(value) == 0,
		c.Equals != nil && !isValue(c.Equals),
		(c.Min != nil || c.Max != nil) && value.Kind() != '0',
		c.Min != nil && compare(value, c.Min) < 0,
		c.Max != nil && compare(value, c.Max) > 0,
		c.In != nil && !slices.ContainsFunc(c.In, isValue):
		return false
	}
	return len(c.NotIn) == 0 || avoids(value, c.NotIn)
}

// avoids refuses a value of another type than the banned ones, and a fraction that a tool would round to one of them.
func avoids(value jsontext.Value, banned []jsontext.Value) (sameType bool) {
	rounded, isNumber := asNumber(claim(value))
	for _, v := range banned {
		bannedNumber, ok := asNumber(claim(v))
		if equal(v, value) || (isNumber && ok && rounded == bannedNumber && !jcs.IsInteger(string(value))) {
			return false
		}
		sameType = sameType || scalarType(v) == scalarType(value)
	}
	return sameType
}

// FieldCheck is one field of a call's arguments, held against a grant.
type FieldCheck struct {
	Field string `json:"field"`
	// Value is nil where the field is absent.
	Value jsontext.Value `json:"value,omitzero"`
	// Expected says what the grant asks of it. It is empty where anything will do.
	Expected string `json:"expected"`
	Violated bool   `json:"-"`
}

func (f FieldCheck) String() string {
	return fmt.Sprintf("%s is %s, expected %s", text.Clip(f.Field), shown(f.Value), f.Expected)
}

// violations lists every field that the grant refuses, in order of name.
func (g *Grant) violations(args Args) (fields []string) {
	for _, field := range g.Required {
		if value := args.fields[field]; value == nil || value.Kind() == 'n' {
			fields = append(fields, field)
		}
	}
	for field, value := range args.fields {
		if constraint, limited := g.Constraints[field]; (limited && !constraint.allows(value)) || g.lookalike(field) != "" {
			fields = append(fields, field)
		}
	}
	slices.Sort(fields)
	return slices.Compact(fields)
}

// lookalike returns the constrained field that this one differs from only in case. Go's encoding/json, among
// others, would read the one as the other, and so past its constraint.
func (g *Grant) lookalike(field string) string {
	if _, limited := g.Constraints[field]; !limited {
		for other := range g.Constraints {
			if strings.EqualFold(field, other) {
				return other
			}
		}
	}
	return ""
}

// Check holds each field that the grant or the arguments name against the grant, in order of name.
func (g *Grant) Check(args Args) []FieldCheck {
	violated := g.violations(args)
	fields := slices.Concat(g.Required, slices.Collect(maps.Keys(g.Constraints)), slices.Collect(maps.Keys(args.fields)))
	slices.Sort(fields)
	var checks []FieldCheck
	for _, field := range slices.Compact(fields) {
		check := FieldCheck{Field: field, Value: args.fields[field], Expected: g.Constraints[field].String()}
		_, check.Violated = slices.BinarySearch(violated, field)
		if other := g.lookalike(field); other != "" {
			check.Expected = "the spelling " + text.Quote(other)
		} else if check.Expected == "" && slices.Contains(g.Required, field) {
			check.Expected = "a value"
		}
		checks = append(checks, check)
	}
	return checks
}
