package kit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/charmbracelet/x/ansi"
)

// Table is how a Browser draws its rows.
type Table[T any] struct {
	Title string
	// Scope says what a link narrowed the list to.
	Scope   string
	Columns []Column
	// Cells gives a styled cell for each column.
	Cells func(T) []string
	// Below gives a row's second line, or "". It may be nil.
	Below func(T) string
	// Footnote gives styled lines to put under a short list. It may be nil.
	Footnote func(rows, width int) []string
	// Empty gives the title and paragraphs that say what the list is for.
	Empty func() (string, []string)
}

// Column is one column of a table.
type Column struct {
	Title string
	// Width is the least that it takes, and Grow its share of what is left over.
	Width, Grow int
	// From is the table width below which it is left out.
	From  int
	Right bool
	// Tail cuts the start of a cell that is too long, in place of its end.
	Tail bool
	// Whole widens the column to its widest cell on show, for a value that must not be cut short.
	Whole bool
}

const columnGap = 2

func columnWidths(columns []Column, width int) []int {
	widths := make([]int, len(columns))
	spare, shares := width+columnGap, 0
	for i, column := range columns {
		if width >= column.From {
			widths[i] = column.Width
			spare, shares = spare-column.Width-columnGap, shares+column.Grow
		}
	}
	for i, column := range columns {
		if widths[i] > 0 && column.Grow > 0 {
			extra := spare * column.Grow / shares
			widths[i], spare, shares = max(1, widths[i]+extra), spare-extra, shares-column.Grow
		}
	}
	return widths
}

func joinCells(columns []Column, widths []int, cells []string) string {
	var drawn []string
	for i, cell := range cells {
		switch {
		case widths[i] == 0:
		case columns[i].Tail && Width(cell) > widths[i]:
			drawn = append(drawn, Fit(ansi.TruncateLeft(cell, Width(cell)-widths[i]+1, "…"), widths[i]))
		case columns[i].Right:
			drawn = append(drawn, Right(cell, widths[i]))
		default:
			drawn = append(drawn, Fit(cell, widths[i]))
		}
	}
	return strings.Join(drawn, spaces(columnGap))
}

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
	cells         []string
	widths        []int
	joined, below string
}

func (d *drawnRows) keepFor(current drawing, rows int) {
	if d.drawing != current {
		*d = drawnRows{current, make([]drawnRow, rows)}
	}
}

func (b *Browser[T, D]) drawnRow(i int) *drawnRow {
	row := &b.drawn.rows[i]
	if row.cells == nil {
		if row.cells = b.Cells(b.list.rows[i]); b.Below != nil {
			row.below = b.Below(b.list.rows[i])
		}
	}
	return row
}

// ListView draws the list's pane.
func (b *Browser[T, D]) ListView(width, height int, focused bool) []string {
	sh, l := b.list.sh, &b.list
	pane := Pane{Title: sh.Strong(b.Title)}
	if focused {
		pane = Pane{Title: sh.Title(b.Title), Border: sh.Accent}
	}
	if b.Scope != "" {
		pane.Title += " " + sh.Text(b.Scope)
	}
	if l.filter != "" {
		pane.Title += " " + sh.Warn("/"+l.filter)
	}
	if b.rowAtLine = nil; len(l.rows) == 0 {
		return sh.Pane(pane, b.emptyView(width-2, height-2), width, height)
	}

	b.drawn.keepFor(drawing{l.windows, sh.Theme, sh.Now().Unix()}, len(l.rows))
	first, end := l.visible(height-3, func(i int) int { return 1 + min(1, len(b.drawnRow(i).below)) })
	columns, titles := slices.Clone(b.Columns), make([]string, len(b.Columns))
	for x, column := range columns {
		titles[x] = sh.Dim(column.Title)
		for i := first; column.Whole && i < end; i++ {
			columns[x].Width = max(columns[x].Width, Width(b.drawnRow(i).cells[x]))
		}
	}
	widths := columnWidths(columns, width-4)
	lines := []string{" " + joinCells(columns, widths, titles)}
	for i := first; i < end; i++ {
		row := b.drawnRow(i)
		if !slices.Equal(row.widths, widths) {
			row.widths, row.joined = widths, joinCells(columns, widths, row.cells)
		}
		for _, line := range []string{row.joined, Clip(row.below, width-4)} {
			if line != "" {
				lines = append(lines, sh.Row(line, width-2, focused && i == l.cursor))
				b.rowAtLine = append(b.rowAtLine, i)
			}
		}
	}
	if b.Footnote != nil && l.filter == "" {
		lines = append(lines, b.Footnote(len(l.rows), width-2)...)
	}
	switch more := arrows(first > 0 || l.moreBefore, end < len(l.rows) || l.moreAfter); {
	case l.leaving && l.filter != "":
		pane.Note = sh.Warn("searching…")
	case l.moreBefore || l.moreAfter:
		pane.Note = sh.Dim(more)
	default:
		pane.Note = sh.Dim(strings.TrimSpace(fmt.Sprintf("%d of %d %s", l.cursor+1, len(l.rows), more)))
	}
	return sh.Pane(pane, lines, width, height)
}

func (b *Browser[T, D]) emptyView(width, height int) []string {
	switch sh, l := b.list.sh, &b.list; {
	case l.err != nil:
		return sh.Notice(width, height, "This list cannot be read", sh.Bad("✗ "+l.err.Error()), sh.Dim(HintOf(l.err)))
	case !l.loaded:
		return nil
	case l.leaving && l.filter != "" && !b.Timed:
		return sh.Notice(width, height, "Searching…")
	case l.filter != "":
		return sh.Notice(width, height, "Nothing matches "+l.filter, sh.Hint("esc", "goes back"))
	case b.Scope != "" || b.Empty == nil:
		return sh.Notice(width, height, "Nothing here yet", sh.Hint("esc", "goes back"))
	default:
		title, paragraphs := b.Empty()
		return sh.Notice(width, height, title, paragraphs...)
	}
}
