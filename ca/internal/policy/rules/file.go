package rules

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/verify/text"
)

// File is all of a company's lasting rules.
type File struct {
	Modes  []Mode  `json:"modes"`
	Grants []Grant `json:"grants"`
	// Capabilities has those that require a field. If it is nil, the file says nothing of them.
	Capabilities []Capability `json:"capabilities,omitzero"`
	// Remarks is what a reader of a suggestion should know. They are not escaped.
	Remarks []string `json:"-"`
}

// Note is what is known of a rule beside what it says.
type Note struct {
	// Line is where it starts in its file, if it came from one.
	Line int `json:"-"`
	// Calls is how many past calls it covers, if it has just been suggested.
	Calls int64 `json:"-"`
}

// Mode is one mode of a File.
type Mode struct {
	policy.ModeRule
	Note
}

// Grant is one grant of a File.
type Grant struct {
	policy.GrantRule
	Note
	// fieldLines has the line of each constraint, and of each other key after a dot.
	fieldLines map[string]int
}

// LineOf returns the line of a field's constraint or, for a name such as ".agent", of that key.
func (g Grant) LineOf(name string) int { return cmp.Or(g.fieldLines[name], g.Line) }

// Capability is the fields that every call of a tool must have, if a grant is to allow it.
type Capability struct {
	Name     string   `json:"name"`
	Required []string `json:"required"`
	Note
}

// AddGrant adds a grant.
func (f *File) AddGrant(rule policy.GrantRule) { f.Grants = append(f.Grants, Grant{GrantRule: rule}) }

// AddMode adds a mode, unless one is set for the same server and tool.
func (f *File) AddMode(rule policy.ModeRule) {
	if !slices.ContainsFunc(f.Modes, func(m Mode) bool { return placeOf(m.ModeRule) == placeOf(rule) }) {
		f.Modes = append(f.Modes, Mode{ModeRule: rule})
	}
}

// Sort puts the rules in the order in which they are printed.
func (f *File) Sort() {
	slices.SortStableFunc(f.Modes, func(a, b Mode) int {
		return cmp.Or(cmp.Compare(a.Server, b.Server), cmp.Compare(a.Tool, b.Tool))
	})
	slices.SortStableFunc(f.Grants, func(a, b Grant) int {
		order := cmp.Or(cmp.Compare(a.Agent, b.Agent), cmp.Compare(a.Server, b.Server), cmp.Compare(a.Tool, b.Tool))
		if order != 0 {
			return order
		}
		return cmp.Compare(a.Key(), b.Key())
	})
	slices.SortStableFunc(f.Capabilities, func(a, b Capability) int { return cmp.Compare(a.Name, b.Name) })
}

// Format writes the file with one rule to a line, or to two if it has constraints. Every line is escaped, so no name
// or value can end a comment, or act on a terminal.
func (f *File) Format() []byte {
	var out bytes.Buffer
	for _, remark := range f.Remarks {
		out.WriteString("// " + text.Escape(remark) + "\n")
	}
	sections := []string{
		section("modes", f.Modes, func(m Mode) Note { return m.Note }),
		section("grants", f.Grants, func(g Grant) Note { return g.Note }),
	}
	if f.Capabilities != nil {
		sections = append(sections, section("capabilities", f.Capabilities, func(c Capability) Note { return c.Note }))
	}
	out.WriteString("{\n" + strings.Join(sections, ",\n") + "\n}\n")
	return out.Bytes()
}

func section[T any](key string, rules []T, noteOf func(T) Note) string {
	if len(rules) == 0 {
		return `  "` + key + `": []`
	}
	var items []string
	for _, rule := range rules {
		encoded, _ := json.Marshal(rule, jsontext.SpaceAfterColon(true), jsontext.SpaceAfterComma(true)) // it is valid
		// A quote inside a string is escaped, so this finds only the key.
		item := strings.Replace(text.Escape(string(encoded)), `, "constraints": {`, ",\n      \"constraints\": {", 1)
		if calls := noteOf(rule).Calls; calls > 0 {
			item = "// Suggested: it covers " + text.Count(calls, "call") + ".\n    " + item
		}
		items = append(items, "    "+item)
	}
	return `  "` + key + "\": [\n" + strings.Join(items, ",\n") + "\n  ]"
}
