package kit

// DialogWidth is the width of a dialog's box.
func (sh *Shell) DialogWidth() int { return min(sh.Width-4, max(76, sh.Width*3/5), 100) }

// Pager is a dialog that shows a document.
type Pager struct {
	// Extra is what can be done beside reading and closing.
	Extra []Action
	// Sticky marks what cannot be shown again, so that nothing but its own keys closes it.
	Sticky bool

	sh     *Shell
	title  string
	write  func(*Doc)
	scroll Scroll
}

// NewPager returns a pager whose document write makes for each frame.
func NewPager(sh *Shell, title string, write func(*Doc)) *Pager {
	return &Pager{sh: sh, title: title, write: write}
}

// Actions implements Dialog.
func (p *Pager) Actions() []Action {
	closing := Act("esc enter q ?", "close", "", Just(func() { p.sh.Close(p) }))
	return append(append(append([]Action{}, p.Extra...), closing), p.scroll.Movements(p.sh.Height-4)...)
}

// View implements Dialog.
func (p *Pager) View() []string {
	sh := p.sh
	width := sh.DialogWidth()
	doc := sh.NewDoc(width - 4)
	p.write(doc)
	if len(doc.Lines) <= sh.Height-4 {
		doc.Lines = append(append([]string{""}, doc.Lines...), "")
	}
	lines, more := p.scroll.View(doc.Lines, sh.Height-2)
	return sh.Pane(Pane{Title: sh.Title(p.title), Note: sh.Dim(more), Border: sh.Accent}, Indent(lines), width, len(lines)+2)
}
