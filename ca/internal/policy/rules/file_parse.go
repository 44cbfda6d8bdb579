package rules

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/tailscale/hujson"

	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// AtLine starts an error with its line, if that is known.
func AtLine(line int, err error) error {
	if line == 0 || err == nil {
		return err
	}
	return fmt.Errorf("line %d: %w", line, err)
}

// Parse reads a rules file: JSON in UTF-8, with comments and trailing commas. An error names its line.
func Parse(data []byte) (*File, error) {
	// A carriage return ends a line in an editor, so it must end a comment here.
	data = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)) + "\n")
	if len(bytes.TrimSpace(data)) == 0 {
		return nil, errors.New(`the file is empty, expected an object with "modes" and "grants"`)
	}
	root, err := hujson.Parse(data)
	if err != nil {
		return nil, errors.New(strings.TrimPrefix(err.Error(), "hujson: "))
	}
	p := parser{}
	for offset, b := range data {
		if b == '\n' {
			p.lineEnds = append(p.lineEnds, offset)
		}
	}
	root.Standardize() // comments become spaces, so every offset stays
	p.plain = root.Pack()
	if err := p.checkJSON(); err != nil {
		return nil, err
	}
	return p.file(root)
}

type parser struct {
	plain    []byte
	lineEnds []int
}

func (p parser) lineAt(offset int) int {
	before, _ := slices.BinarySearch(p.lineEnds, offset)
	return before + 1
}

func (p parser) errorAt(v hujson.Value, format string, args ...any) error {
	return AtLine(p.lineAt(v.StartOffset), fmt.Errorf(format, args...))
}

func (p parser) raw(v hujson.Value) jsontext.Value { return p.plain[v.StartOffset:v.EndOffset] }

// checkJSON finds what hujson lets through, such as a key that is given twice.
func (p parser) checkJSON() error {
	if err := jcs.CheckDepth(p.plain, jcs.MaxDepth); err != nil {
		return err
	}
	err := json.Unmarshal(p.plain, new(jsontext.Value))
	if fault, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return AtLine(p.lineAt(int(fault.ByteOffset)), jcs.Explain(err))
	}
	return err
}

// key is one that an object may have. Into is a pointer to where its value goes.
type key struct {
	name     string
	into     any
	required bool
}

// object reads an object into its keys. Null and "" are refused, since either would quietly mean the wider default.
func (p parser) object(v hujson.Value, what string, keys ...key) (lines map[string]int, _ error) {
	object, ok := v.Value.(*hujson.Object)
	if !ok {
		return nil, p.errorAt(v, "%s must be an object", what)
	}
	var names []string
	for _, k := range keys {
		names = append(names, k.name)
	}
	lines = map[string]int{}
	for _, member := range object.Members {
		name := member.Name.Value.(hujson.Literal).String()
		i := slices.Index(names, name)
		if i < 0 {
			return nil, p.errorAt(member.Name, "%s has the unknown key %s, expected %s", what, text.Quote(name),
				strings.Join(names, ", "))
		}
		if err := p.value(member.Value, keys[i]); err != nil {
			return nil, err
		}
		lines["."+name] = p.lineAt(member.Name.StartOffset)
	}
	for _, k := range keys {
		if k.required && lines["."+k.name] == 0 {
			return nil, p.errorAt(v, "%s lacks the key %q", what, k.name)
		}
	}
	return lines, nil
}

func (p parser) value(v hujson.Value, k key) error {
	var ok bool
	var expected string
	raw := p.raw(v)
	switch into := k.into.(type) {
	case **hujson.Array:
		*into, ok = v.Value.(*hujson.Array)
		expected = "an array"
	case **hujson.Object:
		*into, ok = v.Value.(*hujson.Object)
		expected = "an object"
	case *bool:
		ok = json.Unmarshal(raw, into) == nil
		expected = "true or false"
	case *[]string:
		ok = json.Unmarshal(raw, into) == nil && !slices.Contains(*into, "")
		expected = "an array of strings that are not empty"
	default:
		ok = json.Unmarshal(raw, into) == nil && string(raw) != `""`
		expected = "a string that is not empty"
	}
	if !ok || raw.Kind() == 'n' {
		return p.errorAt(v, "%s is %s, expected %s", k.name, text.Clip(string(raw)), expected)
	}
	return nil
}

func (p parser) file(root hujson.Value) (*File, error) {
	var modes, grants, capabilities *hujson.Array
	_, err := p.object(root, "the file",
		key{"modes", &modes, true}, key{"grants", &grants, true}, key{"capabilities", &capabilities, false})
	if err != nil {
		return nil, err
	}
	f := &File{}
	var modeErr, grantErr, capabilityErr error
	f.Modes, modeErr = each(modes, p.mode)
	f.Grants, grantErr = each(grants, p.grant)
	f.Capabilities, capabilityErr = each(capabilities, p.capability)
	if err := cmp.Or(modeErr, grantErr, capabilityErr); err != nil {
		return nil, err
	}
	return f, nil
}

// each returns nil only for an array that is absent.
func each[T any](array *hujson.Array, read func(hujson.Value) (T, error)) ([]T, error) {
	if array == nil {
		return nil, nil
	}
	rules := []T{}
	for _, element := range array.Elements {
		rule, err := read(element)
		if err != nil {
			return nil, err
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

func (p parser) mode(v hujson.Value) (m Mode, err error) {
	m.Line = p.lineAt(v.StartOffset)
	lines, err := p.object(v, "a mode",
		key{"server", &m.Server, false}, key{"tool", &m.Tool, false}, key{"mode", &m.Mode, true})
	if err == nil && !m.Mode.Valid() {
		err = fmt.Errorf("mode is %s, expected open, granted, ask or blocked", text.Quote(string(m.Mode)))
		return m, AtLine(lines[".mode"], err)
	}
	return m, err
}

func (p parser) capability(v hujson.Value) (c Capability, err error) {
	c.Line = p.lineAt(v.StartOffset)
	_, err = p.object(v, "a capability", key{"name", &c.Name, true}, key{"required", &c.Required, true})
	return c, err
}

func (p parser) grant(v hujson.Value) (g Grant, err error) {
	g.Line = p.lineAt(v.StartOffset)
	constraints := &hujson.Object{}
	g.fieldLines, err = p.object(v, "a grant",
		key{"agent", &g.Agent, true}, key{"tool", &g.Tool, true}, key{"server", &g.Server, false},
		key{"constraints", &constraints, false}, key{"onlyFields", &g.OnlyFields, false},
		key{"limits", &g.Limits, false}, key{"combines", &g.Combines, false})
	if err != nil {
		return g, err
	}
	all := verify.Constraints{}
	for _, member := range constraints.Members {
		field := member.Name.Value.(hujson.Literal).String()
		g.fieldLines[field] = p.lineAt(member.Name.StartOffset)
		alone, err := verify.ParseConstraints(fmt.Appendf(nil, "{%s:%s}", p.raw(member.Name), p.raw(member.Value)))
		if err != nil {
			return g, AtLine(g.fieldLines[field], err)
		}
		all[field] = alone[field]
	}
	g.GrantRule, err = g.With(all).Normal()
	return g, AtLine(g.LineOf(".limits"), err)
}
