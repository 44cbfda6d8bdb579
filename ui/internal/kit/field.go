package kit

import (
	"context"
	"errors"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"
)

// Field is one line of a Form.
type Field struct {
	// Name is the name by which errors find the field.
	Name, Label, Default, Help string
	// Placeholder says what an empty field means. A field with none is required.
	Placeholder string
	// Choices makes the field a selector in place of text.
	Choices []Choice
	// Suggest offers completions for the word being typed.
	Suggest func(ctx context.Context, word string) ([]string, error)
	// Allows, if set, keeps only the completions that could be accepted.
	Allows func(string) bool
	// Check vets the value on leaving the field.
	Check func(string) error
	// Changed is told of each new value.
	Changed func() tea.Cmd
	// Extra fields come last. Enter submits before reaching them, and tab goes on to them.
	Extra bool
	// Secret lets anything be pasted in. Other fields refuse what is unfit, since what they hold may be logged.
	Secret bool

	input   *Input
	chosen  int
	edited  bool
	offered []string
	err     error
}

// Choice is one option of a selector.
type Choice struct{ Value, Label string }

// Value is the chosen option's value, or the text without its outer spaces.
func (f *Field) Value() string {
	if f.Choices != nil {
		return f.Choices[f.chosen].Value
	}
	return strings.TrimSpace(f.input.Value())
}

// SetDefault selects a choice, or fills in text that has not been edited. It leaves Default as it is.
func (f *Field) SetDefault(value string) {
	f.chosen = max(0, slices.IndexFunc(f.Choices, func(c Choice) bool { return c.Value == value }))
	if !f.edited {
		f.input.Suggest(value)
	}
}

func (f *Field) validate() bool {
	f.err = nil
	if f.Choices == nil && f.Value() == "" && f.Placeholder == "" {
		f.err = errors.New("this is required")
	} else if f.Check != nil && f.Value() != "" {
		f.err = f.Check(f.Value())
	}
	return f.err == nil
}

func (f *Field) word() string { return f.input.word() }

// suggestions leaves out what the field already holds.
func (f *Field) suggestions() []string {
	word := f.word()
	held := strings.Fields(f.input.Value())
	return slices.DeleteFunc(slices.Clone(f.offered), func(s string) bool {
		return !strings.HasPrefix(s, word) || (s != word && slices.Contains(held, s)) || (f.Allows != nil && !f.Allows(s))
	})
}

// completion is what the first suggestion would add to the word being typed.
func (f *Field) completion() string {
	suggestions := f.suggestions()
	if (f.input.suggested && f.input.Value() != "") || !f.input.atEnd() || len(suggestions) == 0 ||
		slices.Contains(suggestions, f.word()) {
		return ""
	}
	return strings.TrimPrefix(suggestions[0], f.word())
}
