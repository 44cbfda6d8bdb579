package kit

import "slices"

// drawnRows keeps rows as they were drawn, so that moving the selection does not draw them all again.
type drawnRows struct {
	drawing
	rows []drawnRow
}

// drawing is all that the look of a row depends on.
type drawing struct {
	window int
	theme  *Theme
	second int64
}

type drawnRow struct {
	cells        []string
	above, below string
	// lines is the row as it last went in the pane, with the lines above and below it.
	lines []string
	look  look
}

// look is how a row is set in its pane.
type look struct {
	widths           []int
	width            int
	gutter           string
	marked, selected bool
}

func (l look) equals(other look) bool {
	return l.width == other.width && l.gutter == other.gutter && l.marked == other.marked &&
		l.selected == other.selected && slices.Equal(l.widths, other.widths)
}

// set gives the row's lines, each exactly as wide as the inside of the pane.
func (row *drawnRow) set(t *Theme, columns []Column, l look) []string {
	if row.look.equals(l) {
		return row.lines
	}
	row.look = l
	row.lines = nil
	add := func(line string, selected bool) {
		row.lines = append(row.lines, t.Row(Clip(line, l.width-2), l.width, selected))
	}
	mark := l.gutter
	if l.marked {
		mark = t.Warn("■ ")
	}
	if row.above != "" {
		add(l.gutter+row.above, false)
	}
	add(mark+joinCells(columns, l.widths, row.cells), l.selected)
	if row.below != "" {
		add(l.gutter+row.below, l.selected)
	}
	return row.lines
}

func (d *drawnRows) keepFor(current drawing, rows int) {
	if d.drawing != current {
		*d = drawnRows{current, make([]drawnRow, rows)}
	}
}

func (b *Browser[T, D]) drawnRow(i int) *drawnRow {
	row := &b.drawn.rows[i]
	if row.cells == nil {
		row.cells = b.Cells(b.list.rows[i])
		if b.Above != nil && i > 0 {
			row.above = b.Above(b.list.rows[i-1], b.list.rows[i])
		}
		if b.Below != nil {
			row.below = b.Below(b.list.rows[i])
		}
	}
	return row
}
