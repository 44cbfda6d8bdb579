package kit

import (
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/verify/text"
)

// Review is a dialog that shows all of something, and takes a yes only once its end has been on screen.
type Review struct {
	Title string
	// Head writes what stays in view, for each frame. Body writes the rest, which may be long and scrolls.
	Head, Body func(*Doc)
	Yes        Action
	// AlsoYes is the other ways to say yes.
	AlsoYes []Action
	// Other is what can be done without reading to the end.
	Other []Action

	st      *Stage
	scroll  Scroll
	body    *Doc
	endSeen bool
}

// OpenReview shows a review.
func (st *Stage) OpenReview(r *Review) tea.Cmd {
	r.st = st
	st.Show(r)
	return nil
}

// layout divides the dialog's height between the head and the body.
func (r *Review) layout() (head []string, bodyHeight int) {
	st := r.st
	width := st.DialogWidth() - 4
	if r.body == nil || r.body.Width != width || r.body.Theme != st.Theme {
		r.body = st.NewDoc(width)
		r.Body(r.body)
	}
	d := st.NewDoc(width)
	r.Head(d)
	d.Line(st.Faint(strings.Repeat("─", width)))
	head = d.Lines
	if maximum := st.Height - 5; len(head) > maximum {
		head = append(head[:maximum-1], st.Warn("! Make the window taller to see the rest of these lines."))
	}
	return head, st.Height - 2 - len(head)
}

// unread counts the body's lines below those in view.
func (r *Review) unread(bodyHeight int) int {
	below := max(0, len(r.body.Lines)-r.scroll.Offset()-bodyHeight)
	r.endSeen = r.endSeen || below == 0
	return below
}

// Actions implements Dialog.
func (r *Review) Actions() []Action {
	_, height := r.layout()
	r.unread(height)
	var actions []Action
	for _, yes := range append([]Action{r.Yes}, r.AlsoYes...) {
		actions = append(actions, yes.Unless(!r.endSeen, "read to the end first: space shows more").Deliberately())
	}
	if !r.endSeen {
		actions = append(actions, Act("space", "read on", "", Just(func() { r.scroll.By(height) })))
	}
	actions = append(actions, r.Other...)
	actions = append(actions, Act("esc q", "not now", "", Just(func() { r.st.Close(r) })))
	return append(actions, r.scroll.Movements(height)...)
}

// View implements Dialog.
func (r *Review) View() []string {
	st := r.st
	head, height := r.layout()
	body, more := r.scroll.View(r.body.Lines, height)
	pane := Pane{Title: st.Title(r.Title), Note: st.Dim(more), Border: st.Warn}
	if below := r.unread(height); below > 0 {
		pane.Note = st.WarnBadge(" ↓ " + text.Count(below, "more line") + " ")
	}
	lines := slices.Concat(head, body)
	return st.Pane(pane, Indent(lines), st.DialogWidth(), len(lines)+2)
}
