package kit

import (
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"
)

// Form asks for the fields of one change, and shows each error beside its field.
type Form struct {
	Title string
	// Verb names what submitting does.
	Verb string
	// Intro writes what goes above the fields. It may be long, and scrolls.
	Intro  func(*Doc)
	Fields []*Field
	// Start is the field to focus first. The default is the first that is required and empty.
	Start *Field
	// Danger marks a change that cannot be undone.
	Danger bool
	// Submit starts the change, usually with Save.
	Submit func() tea.Cmd

	st     *Stage
	focus  int
	scroll Scroll
	busy   bool
	err    error
}

// OpenForm shows a form.
func (st *Stage) OpenForm(f *Form) tea.Cmd {
	f.st = st
	f.SetFields(f.Fields)
	f.focus = max(0, slices.IndexFunc(f.Fields, func(field *Field) bool {
		return field == f.Start || (f.Start == nil && field.Choices == nil && field.Default == "" && field.Placeholder == "")
	}))
	st.Show(f)
	return f.suggest()
}

// SetFields changes which fields there are. Those before the one in focus must stay.
func (f *Form) SetFields(fields []*Field) {
	for _, field := range fields {
		if field.input == nil {
			field.input = NewInput("")
			field.SetDefault(field.Default)
		}
	}
	f.Fields = fields
	f.focus = min(f.focus, len(fields)-1)
}

func (f *Form) moveTo(field *Field) tea.Cmd {
	f.focus = slices.Index(f.Fields, field)
	return f.suggest()
}

// Save runs a form's change. Success closes the form, and an error leaves it open with all that was typed.
func Save[T any](f *Form, work Work[T], done func(T) tea.Cmd) tea.Cmd {
	f.busy = true
	return HoldingKeys(f.st, work, func(result T, err error) tea.Cmd {
		f.busy = false
		if err != nil {
			f.reject(err)
			return nil
		}
		f.st.Close(f)
		return done(result)
	})
}

// Actions implements Dialog.
func (f *Form) Actions() []Action {
	if f.busy {
		return nil
	}
	field := f.Fields[f.focus]
	actions := []Action{Act("enter ctrl+s", f.Verb, "", f.submit).Deliberately()}
	if f.focus+1 < len(f.Fields) && !f.Fields[f.focus+1].Extra {
		actions = []Action{Act("enter", "next", "", f.next), Act("ctrl+s", f.Verb, "", f.submit).Deliberately()}
	}
	step := func(by int) func() tea.Cmd {
		return func() tea.Cmd {
			if len(f.Fields) == 1 {
				f.scroll.By(by)
			}
			return f.moveTo(f.Fields[(f.focus+by+len(f.Fields))%len(f.Fields)])
		}
	}
	switch {
	case len(field.Choices) > 1:
		actions = append(actions, Act("right l space", "change", "", f.choose(1)), Move("left h", "", f.choose(-1)))
	case field.completion() != "" && field.word() != "":
		actions = append(actions, Act("tab right", "complete", "", f.complete))
	case field.completion() != "":
		actions = append(actions, Act("right", "complete", "", f.complete))
	}
	moveLabel := "move"
	if len(f.Fields) == 1 {
		moveLabel = ""
	}
	return append(actions, Act("down tab", moveLabel, "", step(1)), Move("up shift+tab", "", step(-1)),
		Move("pgdown", "", Just(func() { f.scroll.By(f.st.Height / 2) })), Move("pgup", "",
			Just(func() { f.scroll.By(-f.st.Height / 2) })), Act("esc", "cancel", "", Just(func() { f.st.Close(f) })))
}

func (f *Form) next() tea.Cmd {
	if !f.Fields[f.focus].validate() {
		return nil
	}
	return f.moveTo(f.Fields[f.focus+1])
}

func (f *Form) submit() tea.Cmd {
	f.err = nil
	for _, field := range f.Fields {
		if !field.validate() {
			return f.moveTo(field)
		}
	}
	return f.Submit()
}

func (f *Form) choose(by int) func() tea.Cmd {
	return func() tea.Cmd {
		field := f.Fields[f.focus]
		field.chosen = (field.chosen + by + len(field.Choices)) % len(field.Choices)
		return f.changed()
	}
}

func (f *Form) complete() tea.Cmd {
	field := f.Fields[f.focus]
	field.input.Set(field.input.Value() + field.completion())
	return f.changed()
}

// Type implements Typist.
func (f *Form) Type(msg tea.Msg) tea.Cmd {
	field := f.Fields[f.focus]
	if pasted, ok := msg.(tea.PasteMsg); ok && !field.Secret {
		if err := f.st.Unfit(pasted.Content); err != nil {
			field.err = err
			return nil
		}
	}
	if f.busy || field.Choices != nil || !field.input.Type(msg) {
		return nil
	}
	return f.changed()
}

func (f *Form) changed() tea.Cmd {
	field := f.Fields[f.focus]
	field.edited = true
	field.err = nil
	f.err = nil
	if field.Changed == nil {
		return f.suggest()
	}
	return tea.Batch(f.suggest(), field.Changed())
}

func (f *Form) suggest() tea.Cmd {
	field := f.Fields[f.focus]
	if field.Suggest == nil {
		return nil
	}
	word := field.word()
	return HoldingKeys(f.st,
		func(ctx context.Context) ([]string, error) {
			return field.Suggest(ctx, word)
		},
		func(offered []string, _ error) tea.Cmd { // a failure shows on submitting, and here just offers nothing
			if field.word() == word {
				field.offered = offered
			}
			return nil
		})
}
