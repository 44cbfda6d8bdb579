package verify

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

func parseFields(operand jsontext.Value) (Constraints, error) {
	var members map[string]jsontext.Value
	if json.Unmarshal(operand, &members) != nil || len(members) == 0 {
		return nil, fmt.Errorf("has fields %s, expected an object of constraints", shown(operand))
	}
	constraints, err := parseMembers(members)
	if err != nil {
		return nil, fmt.Errorf("has fields, in which %w", err)
	}
	return constraints, nil
}

// objects reads an object, or each element of an array of objects.
func (o operand) objects() ([]Args, error) {
	if o.raw.Kind() != '{' && o.raw.Kind() != '[' {
		return nil, errors.New("it is " + typeName(o.raw) + ", not an object")
	}
	o.readings.readObjects.Do(func() { o.readings.objects, o.readings.objectsErr = readObjects(o.raw) })
	return o.readings.objects, o.readings.objectsErr
}

func readObjects(raw jsontext.Value) (objects []Args, _ error) {
	elements := []jsontext.Value{raw}
	if raw.Kind() == '[' && (json.Unmarshal(raw, &elements) != nil || len(elements) == 0) {
		return nil, errors.New(`it is an empty array, which a server may take for "all"`)
	}
	for _, element := range elements {
		var members map[string]jsontext.Value
		if element.Kind() != '{' || json.Unmarshal(element, &members) != nil {
			return nil, errors.New("it has an element that is not an object")
		}
		objects = append(objects, argsOf(element, members))
	}
	return objects, nil
}

// nested is the grant that each object of a field must pass.
func (c Constraint) nested(plainWords bool) *Grant {
	return &Grant{Constraints: c.Fields, PlainWords: plainWords}
}

func (c Constraint) allowsObjects(value operand, plainWords bool) bool {
	objects, err := value.objects()
	violates := func(object Args) bool { return len(c.nested(plainWords).violations(object)) > 0 }
	return err == nil && !slices.ContainsFunc(objects, violates)
}

func (c Constraint) fieldsCause(value operand, plainWords bool) string {
	objects, err := value.objects()
	if err != nil {
		return err.Error()
	}
	for _, object := range objects {
		for _, check := range c.nested(plainWords).Check(object) {
			if check.Violated {
				return "its " + check.String()
			}
		}
	}
	return ""
}

// phrases says what each field must be, in order of name.
func (c Constraints) phrases() (phrases []string) {
	for _, field := range slices.Sorted(maps.Keys(c)) {
		phrases = append(phrases, field+" "+c[field].String())
	}
	return phrases
}
