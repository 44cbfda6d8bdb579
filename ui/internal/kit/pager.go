package kit

import tea "charm.land/bubbletea/v2"

// DialogWidth is the width of a dialog's box.
func (st *Stage) DialogWidth() int { return min(st.Width-4, max(76, st.Width*3/5), 100) }

// Pager is a dialog that shows a document.
type Pager struct {
	// Extra is what can be done beside reading and closing.
	Extra []Action
	// Sticky marks what cannot be shown again, so that nothing but its own keys closes it.
	Sticky bool

	st     *Stage
	title  string
	write  func(*Doc)
	scroll Scroll
}

// NewPager returns a pager whose document write makes for each frame.
func (st *Stage) NewPager(title string, write func(*Doc)) *Pager {
	return &Pager{st: st, title: title, write: write}
}

// Question is a change that has no fields, and is made only once a person agrees to it.
type Question struct {
	Title, Verb string
	// Keys agree to it, beside enter and ctrl+s.
	Keys string
	// Effect writes what will happen.
	Effect func(*Doc)
	Agreed func() tea.Cmd
}

// Confirm asks the question.
func (st *Stage) Confirm(q Question) tea.Cmd {
	pager := st.NewPager(q.Title, q.Effect)
	agree := Act("enter ctrl+s "+q.Keys, q.Verb, "", func() tea.Cmd {
		st.Close(pager)
		return q.Agreed()
	})
	pager.Extra = []Action{agree.Deliberately()}
	st.Show(pager)
	return nil
}

// Actions implements Dialog.
func (p *Pager) Actions() []Action {
	closing := Act("esc enter q ?", "close", "", Just(func() { p.st.Close(p) }))
	closing.Deliberate = p.Sticky
	return append(append(append([]Action{}, p.Extra...), closing), p.scroll.Movements(p.st.Height-4)...)
}

// View implements Dialog.
func (p *Pager) View() []string {
	st := p.st
	width := st.DialogWidth()
	doc := st.NewDoc(width - 4)
	p.write(doc)
	if len(doc.Lines) <= st.Height-4 {
		doc.Lines = append(append([]string{""}, doc.Lines...), "")
	}
	lines, more := p.scroll.View(doc.Lines, st.Height-2)
	return st.Pane(Pane{Title: st.Title(p.title), Note: st.Dim(more), Border: st.Accent},
		Indent(lines), width, len(lines)+2)
}
