package kit

import (
	"strings"

	"charm.land/bubbles/v2/textinput"
	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"
)

// Input is one line of editable text. Bubbles does the editing; the drawing is here so that the text is escaped.
type Input struct {
	model textinput.Model
	// suggested marks a default, which typing replaces and any other edit keeps.
	suggested bool
}

// NewInput returns an input with the cursor after its text.
func NewInput(value string) *Input {
	in := &Input{model: textinput.New()}
	in.model.SetVirtualCursor(false)
	in.model.Focus()
	in.Set(value)
	return in
}

// Value is the text.
func (in *Input) Value() string { return in.model.Value() }

// Set replaces the text.
func (in *Input) Set(value string) {
	in.model.SetValue(value)
	in.model.CursorEnd()
	in.suggested = false
}

// Suggest sets a default that typing replaces.
func (in *Input) Suggest(value string) {
	in.Set(value)
	in.suggested = true
}

// Type takes a key or a paste, and reports whether the text changed.
func (in *Input) Type(msg tea.Msg) bool {
	before := in.Value()
	// A space after a default adds to it.
	if key, isKey := msg.(tea.KeyPressMsg); in.suggested && (!isKey || (key.Text != "" && key.Text != " ")) {
		in.model.Reset()
	}
	in.suggested = false
	in.model, _ = in.model.Update(msg)
	return in.Value() != before
}

// word is the word being typed: the text after the last space. In an untouched default there is none.
func (in *Input) word() string {
	if in.suggested {
		return ""
	}
	value := in.Value()
	return value[strings.LastIndexByte(value, ' ')+1:]
}

func (in *Input) atEnd() bool { return in.model.Position() == len([]rune(in.Value())) }

// View draws the input in exactly width cells, scrolled to its cursor. Ghost is dim text after the value.
func (in *Input) View(t *Theme, width int, focused bool, ghost string) string {
	value := []rune(in.Value())
	ink := t.Text
	if in.suggested && focused {
		ink = t.Accent
	}
	if !focused {
		return Fit(ink(string(value[:min(len(value), width+1)]))+t.Faint(ghost), width)
	}
	at := in.model.Position()
	before := ink(string(value[max(0, at-width):at]))
	under := " "
	after := ""
	if at < len(value) {
		under = string(value[at])
		after = ink(string(value[at+1 : min(len(value), at+width)]))
	} else if rest := []rune(ghost); len(rest) > 0 {
		under = string(rest[0])
		after = t.Faint(string(rest[1:]))
	}
	if over := Width(before) - (width - 8); over > 0 {
		before = t.Faint("…") + ansi.TruncateLeft(before, over+1, "")
	}
	return Fit(before+t.Cursor(under)+after, width)
}
