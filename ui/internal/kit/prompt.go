package kit

import (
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

	sh      *Shell
	input   *Input
	initial string
	err     error
}

// Ask opens a prompt.
func (sh *Shell) Ask(p *Prompt, initial string) {
	p.sh, p.input, p.initial = sh, NewInput(initial), initial
	p.input.suggested = !p.Edit
	sh.Prompt = p
}

// Actions implements Dialog.
func (p *Prompt) Actions() []Action {
	finish := func(value string) (cmd tea.Cmd) {
		if cmd, p.err = p.Change(value, true); p.err == nil {
			p.sh.Prompt = nil
		}
		return cmd
	}
	return []Action{
		Act("enter", "done", "", func() tea.Cmd { return finish(p.input.Value()) }),
		Act("esc", "cancel", "", func() tea.Cmd { return finish(p.initial) }),
	}
}

// Type implements Typist.
func (p *Prompt) Type(msg tea.Msg) (cmd tea.Cmd) {
	if p.input.Type(msg) {
		cmd, p.err = p.Change(p.input.Value(), false)
	}
	return cmd
}

// View implements Dialog, with one line.
func (p *Prompt) View() []string {
	sh := p.sh
	label, aside := sh.Title(p.Label)+" ", sh.Dim(p.Help)
	if p.err != nil {
		aside = sh.Bad("✗ " + p.err.Error())
	}
	width := min(max(16, Width(p.input.Value())+10), sh.Width-2-Width(label))
	if p.err != nil {
		width = min(width, max(sh.Width/2, sh.Width-4-Width(label+aside)))
	}
	return []string{Spread(label+p.input.View(sh.Theme, width, true, ""), aside, sh.Width-2)}
}
