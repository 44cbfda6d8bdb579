package kit

import (
	"fmt"
	"strings"
)

const fieldIndent = 16

// View implements Dialog.
func (f *Form) View() []string {
	st := f.st
	width := st.DialogWidth()
	fields := st.NewDoc(width - 4)
	var focusedFrom, focusedTo int
	for i, field := range f.Fields {
		from := len(fields.Lines)
		field.draw(fields, i == f.focus)
		if i == f.focus {
			focusedFrom = from
			focusedTo = len(fields.Lines) - 1
		}
	}
	if f.err != nil {
		fields.Gap()
		fields.Error(f.err)
		focusedTo = len(fields.Lines) - 1
	}
	intro := st.NewDoc(width - 4)
	if f.Intro != nil {
		f.Intro(intro)
	}
	// Many fields scroll, so that they never push out a warning above them.
	room := st.Height - 4
	fieldRoom := room
	if len(intro.Lines) > 0 {
		fieldRoom = max(room-len(intro.Lines)-1, room/2, focusedTo-focusedFrom+1)
	}
	var fieldScroll Scroll
	fieldScroll.Show(focusedFrom, focusedTo, min(room, fieldRoom))
	fieldLines, moreFields := fieldScroll.View(fields.Lines, min(room, fieldRoom))

	lines := []string{""}
	if shown, more := f.scroll.View(intro.Lines, room-len(fieldLines)-1); len(shown) > 0 {
		lines = append(append(lines, shown...), Right(st.Dim(more), width-4))
	}
	pane := Pane{Title: st.Title(f.Title), Border: st.Accent}
	if f.Danger {
		pane = Pane{Title: st.Bad(f.Title), Border: st.Bad}
	}
	pane.Note = st.Dim(moreFields)
	if f.busy {
		pane.Note = st.Warn("working…")
	}
	lines = append(append(lines, fieldLines...), "")
	return st.Pane(pane, Indent(lines), width, len(lines)+2)
}

func (f *Field) draw(d *Doc, focused bool) {
	label := d.Dim("  " + f.Label)
	if focused {
		label = d.Title("› " + f.Label)
	}
	d.Line(Fit(label, fieldIndent) + f.valueView(d.Theme, d.Width-fieldIndent, focused))
	if f.err != nil {
		d.Hang(spaces(fieldIndent)+d.Bad("✗ "), d.Bad(f.err.Error()))
		if hint := d.hintOf(f.err); hint != "" {
			d.Hang(spaces(fieldIndent+2), d.Dim(hint))
		}
	} else if focused && f.Help != "" {
		d.Hang(spaces(fieldIndent), d.Dim(f.Help))
	}
	if suggestions := f.suggestions(); focused && len(suggestions) > 0 {
		d.Line(spaces(fieldIndent) + Clip(d.Info(strings.Join(suggestions, "  ")), d.Width-fieldIndent))
	}
}

func (f *Field) valueView(t *Theme, width int, focused bool) string {
	switch {
	case len(f.Choices) > 1 && focused:
		return Spread(t.Key("‹ ")+Clip(t.Text(f.Choices[f.chosen].Label), width-12)+t.Key(" ›"),
			t.Dim(fmt.Sprintf("%d/%d", f.chosen+1, len(f.Choices))), width)
	case f.Choices != nil:
		return Fit(t.Text(f.Choices[f.chosen].Label), width)
	case f.input.Value() == "" && f.Placeholder != "":
		return f.input.View(t, width, focused, f.Placeholder)
	case focused && f.word() != "": // with nothing typed, a completion would look like a default
		return f.input.View(t, width, focused, f.completion())
	}
	return f.input.View(t, width, focused, "")
}
