package ca

import (
	"bytes"
	"maps"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// jsonObject is a JSON object whose members are yet to be read.
type jsonObject map[string]jsontext.Value

// objectOf returns nil for anything but an object.
func objectOf(value jsontext.Value) (members jsonObject) {
	if json.Unmarshal(value, &members) != nil {
		return nil
	}
	return members
}

// sameDefinition compares two canonical definitions of a tool. The lists that JSON Schema treats as sets compare as sets,
// since many servers build them in another order at each start.
func sameDefinition(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	normalise := func(definition string) jsontext.Value {
		return mapMembers(jsontext.Value(definition), func(name string, value jsontext.Value) jsontext.Value {
			if name == "inputSchema" || name == "outputSchema" {
				return sortSets(value, maxSchemaDepth)
			}
			return value
		})
	}
	return bytes.Equal(normalise(a), normalise(b))
}

// maxSchemaDepth bounds the work, since each level is parsed again. Anything deeper compares in order.
const maxSchemaDepth = 32

// sortSets follows a schema's keywords, so that it leaves alone a default value, or a field that is called "required".
func sortSets(schema jsontext.Value, depth int) jsontext.Value {
	if depth == 0 {
		return schema
	}
	inner := func(value jsontext.Value) jsontext.Value { return sortSets(value, depth-1) }
	if schema.Kind() == '[' {
		return mapElements(schema, inner)
	}
	return mapMembers(schema, func(keyword string, value jsontext.Value) jsontext.Value {
		switch keyword {
		case "required", "enum", "type":
			return sortElements(value)
		case "anyOf", "oneOf", "allOf":
			return sortElements(inner(value))
		case "items", "prefixItems", "additionalItems", "unevaluatedItems", "contains", "additionalProperties",
			"unevaluatedProperties", "propertyNames", "not", "if", "then", "else", "contentSchema":
			return inner(value)
		case "properties", "patternProperties", "dependentSchemas", "$defs", "definitions":
			return mapMembers(value, func(_ string, schema jsontext.Value) jsontext.Value { return inner(schema) })
		case "dependentRequired", "dependencies":
			return mapMembers(value, func(_ string, names jsontext.Value) jsontext.Value { return sortElements(inner(names)) })
		}
		return value
	})
}

// mapMembers returns anything but an object as it is.
func mapMembers(object jsontext.Value, change func(name string, value jsontext.Value) jsontext.Value) jsontext.Value {
	members := objectOf(object)
	if members == nil {
		return object
	}
	for name, value := range members {
		members[name] = change(name, value)
	}
	encoded, _ := json.Marshal(members, json.Deterministic(true)) // they were read as JSON
	return encoded
}

func mapElements(array jsontext.Value, change func(jsontext.Value) jsontext.Value) jsontext.Value {
	return editElements(array, func(elements []jsontext.Value) {
		for i, element := range elements {
			elements[i] = change(element)
		}
	})
}

func sortElements(array jsontext.Value) jsontext.Value {
	return editElements(array, func(elements []jsontext.Value) {
		slices.SortFunc(elements, func(a, b jsontext.Value) int { return bytes.Compare(a, b) })
	})
}

// editElements returns anything but an array as it is.
func editElements(array jsontext.Value, edit func([]jsontext.Value)) jsontext.Value {
	var elements []jsontext.Value
	if array.Kind() != '[' || json.Unmarshal(array, &elements) != nil {
		return array
	}
	edit(elements)
	encoded, _ := json.Marshal(elements) // they were read as JSON
	return encoded
}

// inputFields lists the fields that a tool's definition names. Known is false if its schema may name others elsewhere.
func inputFields(definition string) (fields []string, known bool) {
	schema := objectOf(objectOf(jsontext.Value(definition))["inputSchema"])
	for _, keyword := range []string{"$ref", "anyOf", "oneOf", "allOf", "if", "patternProperties"} {
		if schema[keyword] != nil {
			return nil, false
		}
	}
	others := schema["additionalProperties"]
	takesOthers := others != nil && others.Kind() != 'f'
	properties := objectOf(schema["properties"])
	return slices.Sorted(maps.Keys(properties)), properties != nil && !takesOthers
}
