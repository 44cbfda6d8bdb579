package message

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// object is a JSON object whose members are yet to be read.
type object map[string]jsontext.Value

// alike reports whether some lenient reader would take s for the name.
func alike(s, name string) bool { return strings.EqualFold(bare(s), bare(name)) }

func bare(s string) string {
	return strings.Map(func(r rune) rune {
		switch r {
		case '_', '-', ' ', '\t', '\n', '\r', 0:
			return -1
		}
		return r
	}, s)
}

// members reads an object, and refuses one that two readers could disagree on.
func members(what string, value jsontext.Value, decisive ...string) (object, error) {
	if value.Kind() != '{' {
		return nil, fmt.Errorf("%s is not a JSON object", what)
	}
	var found object
	if err := json.Unmarshal(value, &found); err != nil {
		return nil, fmt.Errorf("%s is not acceptable JSON: %w", what, jcs.Explain(err))
	}
	return found, found.checkSpelling(what, decisive...)
}

// lenient reads what is inside a server's reply as clients do, so that one bad string does not cost the agent the rest.
var lenient = json.JoinOptions(jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))

// replyMembers is members for an object of the server's. It is as strict about the object's own names, and leaves
// each value to be judged by itself.
func replyMembers(what string, value jsontext.Value, decisive ...string) (object, error) {
	if value.Kind() != '{' || !value.IsValid(lenient) {
		return nil, fmt.Errorf("%s is not a JSON object", what)
	}
	found := object{}
	d := jsontext.NewDecoder(bytes.NewBuffer(value), lenient)
	whole := walk(d, func(name string) bool {
		member, err := d.ReadValue()
		repeated := found[name] != nil
		found[name] = member.Clone()
		return err == nil && !repeated
	})
	if !whole {
		return nil, fmt.Errorf("%s has a name twice", what)
	}
	return found, found.checkSpelling(what, decisive...)
}

func (o object) checkSpelling(what string, decisive ...string) error {
	for key := range o {
		for _, name := range decisive {
			if key != name && alike(key, name) {
				return fmt.Errorf("%s has %s, which a server might read as %q", what, text.Quote(key), name)
			}
		}
	}
	return nil
}

func (o object) encode() (jsontext.Value, error) {
	return json.Marshal(o, json.Deterministic(true), lenient)
}

func absent(value jsontext.Value) bool { return value == nil || value.Kind() == 'n' }

// stringOf is empty for anything but a string.
func stringOf(value jsontext.Value) string {
	if value.Kind() != '"' {
		return ""
	}
	unquoted, _ := jsontext.AppendUnquote(nil, value) // it was validated with its object
	return string(unquoted)
}

// replace puts change's answer in place of each value at the path, in any spelling that a lenient reader would follow.
// It reports whether there was one.
func (o object) replace(path []string, change func(jsontext.Value) (jsontext.Value, error)) (found bool, _ error) {
	for key, value := range o {
		if absent(value) || !alike(key, path[0]) {
			continue
		}
		changed, err := replaceIn(value, path[1:], change)
		if err != nil {
			return false, err
		}
		if changed != nil {
			o[key] = changed
			found = true
		}
	}
	return found, nil
}

// replaceIn returns nil if the path leads nowhere.
func replaceIn(
	value jsontext.Value, path []string, change func(jsontext.Value) (jsontext.Value, error),
) (jsontext.Value, error) {
	if len(path) == 0 {
		return change(value)
	}
	if value.Kind() != '{' {
		return nil, nil
	}
	inner, err := members("a member", value)
	if err != nil {
		return nil, err
	}
	found, err := inner.replace(path, change)
	if err != nil || !found {
		return nil, err
	}
	return inner.encode()
}
