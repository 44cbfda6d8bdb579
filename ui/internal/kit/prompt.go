package kit

import (
	"context"
	"strings"

	tea "charm.land/bubbletea/v2"
)

// Prompt asks for one value on the status line, and applies it as it is typed.
type Prompt struct {
	Label, Help string
	// Edit makes typing add to the first value, in place of replacing it.
	Edit bool
	// Change applies a value. Final is true on enter, and on esc, which applies the first value again.
	// An error is shown, and keeps enter from closing the prompt.
	Change func(value string, final bool) (tea.Cmd, error)
	// Fault gives an error that background work has found in the value. It may be nil.
	Fault func() error
	// Suggest offers completions for the word being typed. It runs in the background, and may be nil.
	Suggest func(ctx context.Context, word string) ([]string, error)

	offered []string
	st      *Stage
	input   *Input
	initial string
	err     error
}

// Ask opens a prompt.
func (st *Stage) Ask(p *Prompt, initial string) {
	p.st = st
	p.input = NewInput(initial)
	p.initial = initial
	p.input.suggested = !p.Edit
	st.Prompt = p
}

// Actions implements Dialog.
func (p *Prompt) Actions() []Action {
	finish := func(value string) (cmd tea.Cmd) {
		cmd, p.err = p.Change(value, true)
		if p.err == nil {
			p.st.Prompt = nil
		}
		return cmd
	}
	actions := []Action{
		Act("enter", "done", "", func() tea.Cmd { return finish(p.input.Value()) }),
		Act("esc", "cancel", "", func() tea.Cmd { return finish(p.initial) }),
	}
	if p.completion() != "" {
		actions = append(actions, Act("tab right", "complete", "", p.complete))
	}
	return actions
}

// completion is what the first suggestion would add to the word being typed.
func (p *Prompt) completion() string {
	if len(p.offered) == 0 || !p.input.atEnd() {
		return ""
	}
	return strings.TrimPrefix(p.offered[0], p.input.word())
}

func (p *Prompt) complete() tea.Cmd {
	p.input.Set(p.input.Value() + p.completion())
	return p.changed()
}

func (p *Prompt) changed() (applied tea.Cmd) {
	applied, p.err = p.Change(p.input.Value(), false)
	p.offered = nil
	word := p.input.word()
	if p.Suggest == nil || word == "" {
		return applied
	}
	look := func(ctx context.Context) ([]string, error) { return p.Suggest(ctx, word) }
	return tea.Batch(applied, HoldingKeys(p.st, look, func(offered []string, _ error) tea.Cmd {
		if p.input.word() == word { // a failure shows in the list, and here just offers nothing
			p.offered = offered
		}
		return nil
	}))
}

// Type implements Typist.
func (p *Prompt) Type(msg tea.Msg) tea.Cmd {
	if !p.input.Type(msg) {
		return nil
	}
	return p.changed()
}

// View implements Dialog, with one line.
func (p *Prompt) View() []string {
	st := p.st
	label := st.Title(p.Label) + " "
	err := p.err
	if err == nil && p.Fault != nil && len(p.offered) == 0 {
		err = p.Fault()
	}
	aside := st.Dim(p.Help)
	if err != nil {
		aside = st.Bad("✗ " + err.Error())
	} else if len(p.offered) > 1 {
		aside = st.Info(strings.Join(p.offered[1:], "  "))
	}
	ghost := p.completion()
	width := min(max(16, Width(p.input.Value()+ghost)+10), st.Width-2-Width(label))
	if err != nil {
		width = min(width, max(st.Width/2, st.Width-4-Width(label+aside)))
	}
	return []string{Spread(label+p.input.View(st.Theme, width, true, ghost), aside, st.Width-2)}
}
