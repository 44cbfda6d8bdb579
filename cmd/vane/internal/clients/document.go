package clients

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/tailscale/hujson"
)

var byteOrderMark = []byte("\ufeff")

// document is a JSON file, perhaps with comments, that is edited without disturbing the rest of its bytes.
type document struct {
	root    hujson.Value
	content []byte
	// newline and indent are the file's own.
	newline, indent string
}

// parseDocument takes nil, or a blank file, for an empty object.
func parseDocument(content []byte) (*document, error) {
	const maxBrackets = 1 << 20 // the parser recurses
	if i := bytes.IndexRune(content, utf8.RuneError); !utf8.Valid(content) {
		return nil, fmt.Errorf("line %d: the file must be saved as UTF-8", 1+bytes.Count(content[:i], []byte("\n")))
	}
	if bytes.Count(content, []byte("["))+bytes.Count(content, []byte("{")) > maxBrackets {
		return nil, errors.New("the file has over a million brackets")
	}
	d := &document{content: content, newline: "\n", indent: "  "}
	body := bytes.TrimPrefix(content, byteOrderMark)
	if bytes.Contains(body, []byte("\r\n")) {
		d.newline = "\r\n"
	}
	if len(bytes.TrimSpace(body)) == 0 {
		body = []byte("{}" + d.newline)
	}
	var err error
	d.root, err = hujson.Parse(append(slices.Clip(body), '\n')) // so that a last comment is ended
	if err != nil {
		cause := strings.TrimPrefix(err.Error(), "hujson: ")
		if place, _, quotesValue := strings.Cut(cause, "invalid literal"); quotesValue { // which may be a secret
			cause = place + "this is no valid string, number, true, false or null"
		}
		return nil, errors.New(cause)
	}
	d.root.AfterExtra = d.root.AfterExtra[:len(d.root.AfterExtra)-1]
	object, ok := d.root.Value.(*hujson.Object)
	if !ok {
		return nil, d.fault(&d.root, "the file must hold a JSON object")
	}
	if len(object.Members) > 0 {
		if indent, onOwnLine := indentOf(object.Members[0].Name.BeforeExtra); onOwnLine {
			d.indent = indent
		}
	}
	return d, nil
}

func (d *document) bytes() []byte {
	if bytes.HasPrefix(d.content, byteOrderMark) {
		return slices.Concat(byteOrderMark, d.root.Pack())
	}
	return d.root.Pack()
}

func (d *document) fault(at *hujson.Value, format string, args ...any) error {
	body := bytes.TrimPrefix(d.content, byteOrderMark)
	line := 1 + bytes.Count(body[:min(at.StartOffset, len(body))], []byte("\n"))
	return fmt.Errorf("line %d: %s", line, fmt.Sprintf(format, args...))
}

// member returns nil if an object lacks the member. It refuses one of another kind, and one that is there twice, since
// clients differ in which they take.
func (d *document) member(object *hujson.Value, name string, kind hujson.Kind) (found *hujson.Value, _ error) {
	for _, entry := range entriesOf(object) {
		if entry.name() != name {
			continue
		}
		if found != nil {
			return nil, d.fault(entry.first, "%q is there twice", name)
		}
		found = entry.value
		if found.Value.Kind() != kind {
			kinds := map[hujson.Kind]string{'{': "an object", '[': "an array", '"': "a string"}
			return nil, d.fault(found, "%q must be %s", name, kinds[kind])
		}
	}
	return found, nil
}

// entry is an array's element or an object's member. First is the member's name, or the element itself.
type entry struct{ first, value *hujson.Value }

func (e entry) name() string {
	if name, ok := e.first.Value.(hujson.Literal); ok && e.first != e.value {
		return name.String()
	}
	return ""
}

// entriesOf gives none for nil, and for a value that is no object or array.
func entriesOf(container *hujson.Value) (entries []entry) {
	if container == nil {
		return nil
	}
	switch c := container.Value.(type) {
	case *hujson.Object:
		for i := range c.Members {
			entries = append(entries, entry{&c.Members[i].Name, &c.Members[i].Value})
		}
	case *hujson.Array:
		for i := range c.Elements {
			entries = append(entries, entry{&c.Elements[i], &c.Elements[i]})
		}
	}
	return entries
}

// endOf is the space and comments before a container's closing bracket.
func endOf(container *hujson.Value) *hujson.Extra {
	if object, ok := container.Value.(*hujson.Object); ok {
		return &object.AfterExtra
	}
	return &container.Value.(*hujson.Array).AfterExtra
}

func indentOf(lead hujson.Extra) (indent string, onOwnLine bool) {
	space := lead[len(bytes.TrimRight(lead, " \t\r\n")):]
	i := bytes.LastIndexByte(space, '\n')
	return string(space[i+1:]), i >= 0
}

func hasComment(extra hujson.Extra) bool { return len(bytes.TrimSpace(extra)) > 0 }

func isEmpty(container *hujson.Value) bool {
	return len(entriesOf(container)) == 0 && !hasComment(*endOf(container))
}

// decode reads a value as plain JSON, and reports whether it has that shape.
func decode(value *hujson.Value, into any) bool {
	plain := value.Clone()
	plain.Standardize()
	return json.Unmarshal(plain.Pack(), into) == nil
}

// add puts a value last in a container that is this deep, laid out like its neighbours. The name is for an object.
func (d *document) add(container *hujson.Value, depth int, name string, value any) (*hujson.Value, error) {
	entries := entriesOf(container)
	end := endOf(container)
	comments := bytes.TrimRight(*end, " \t\r\n") // which stay with the entry that they follow
	closing := string((*end)[len(comments):])
	indent, onOwnLine := strings.Repeat(d.indent, depth+1), true
	var trailingComma hujson.Extra
	if len(entries) > 0 {
		last := entries[len(entries)-1]
		indent, onOwnLine = indentOf(last.first.BeforeExtra)
		onOwnLine = onOwnLine || (len(comments) > 0 && strings.Contains(closing, "\n"))
		if last.value.AfterExtra != nil {
			trailingComma = hujson.Extra{}
		}
	} else if !strings.Contains(closing, "\n") {
		closing = d.newline + strings.Repeat(d.indent, depth)
	}

	lead, layout := " ", jsontext.SpaceAfterColon(true)
	if onOwnLine {
		lead, layout = d.newline+indent, jsontext.WithIndent(d.indent)
	}
	encoded, err := json.Marshal(value, layout, jsontext.SpaceAfterComma(!onOwnLine))
	if err != nil {
		return nil, err
	}
	added, err := hujson.Parse(bytes.ReplaceAll(encoded, []byte("\n"), []byte(lead)))
	if err != nil {
		return nil, err
	}
	added.AfterExtra = trailingComma
	added.BeforeExtra = slices.Concat(comments, []byte(lead))
	*end = hujson.Extra(closing)
	switch c := container.Value.(type) {
	case *hujson.Object:
		key := hujson.Value{BeforeExtra: added.BeforeExtra, Value: hujson.String(name)}
		added.BeforeExtra = hujson.Extra(" ")
		c.Members = append(c.Members, hujson.ObjectMember{Name: key, Value: added})
	case *hujson.Array:
		c.Elements = append(c.Elements, added)
	}
	return entriesOf(container)[len(entries)].value, nil
}

// removeWhere takes entries out of a container, and keeps the comments that stood around them. It reports whether it
// took out any.
func removeWhere(container *hujson.Value, unwanted func(entry) bool) (removed bool) {
	for i := len(entriesOf(container)) - 1; i >= 0; i-- {
		if unwanted(entriesOf(container)[i]) {
			removeAt(container, i)
			removed = true
		}
	}
	return removed
}

func removeAt(container *hujson.Value, i int) {
	entries := entriesOf(container)
	gone := entries[i]
	next := endOf(container)
	if i+1 < len(entries) {
		next = &entries[i+1].first.BeforeExtra
	}
	lead := gone.first.BeforeExtra
	around := []hujson.Extra{gone.value.AfterExtra}
	if gone.first != gone.value {
		around = append(around, gone.first.AfterExtra, gone.value.BeforeExtra)
	}
	for _, extra := range around {
		if hasComment(extra) {
			lead = slices.Concat(lead, extra)
		}
	}
	switch _, nextOnOwnLine := indentOf(*next); {
	case hasComment(lead) && nextOnOwnLine && !hasComment(*next):
		*next = slices.Concat(bytes.TrimRight(lead, " \t\r\n"), *next)
	case hasComment(lead):
		*next = slices.Concat(lead, *next)
	case i == 0 && len(entries) > 1 && !hasComment(*next):
		*next = lead
	}
	if i > 0 && i+1 == len(entries) { // the entry before it is now the last, and has a trailing comma only if this had
		previous := entries[i-1].value
		if gone.value.AfterExtra == nil {
			*next = slices.Concat(previous.AfterExtra, *next)
			previous.AfterExtra = nil
		} else if previous.AfterExtra == nil {
			previous.AfterExtra = hujson.Extra{}
		}
	}
	switch c := container.Value.(type) {
	case *hujson.Object:
		c.Members = slices.Delete(c.Members, i, i+1)
	case *hujson.Array:
		c.Elements = slices.Delete(c.Elements, i, i+1)
	}
}
