package kit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/charmbracelet/x/ansi"

	"vane.local/console/verify/text"
)

// Table is how a Browser draws its rows.
type Table[T any] struct {
	Title string
	// Scope says what a link narrowed the list to.
	Scope string
	// Remark gives styled words for after the title, such as what the list leaves out. It may be nil.
	Remark func() string
	// Fields names the fields that a filter may have.
	Fields string
	// Roomy gives the list more of a wide screen, and its detail less.
	Roomy bool
	// Pressing keeps the list from being folded away while it has rows.
	Pressing bool
	Columns  []Column
	// Cells gives a styled cell for each column.
	Cells func(T) []string
	// Above gives a line to put between two rows, or "". It may be nil.
	Above func(previous, row T) string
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
	// Whole widens the column to its widest cell on show, for a value that must not be cut short. Most, if set,
	// is as far as it widens.
	Whole bool
	Most  int
}

const columnGap = 2

func columnWidths(columns []Column, width int) []int {
	widths := make([]int, len(columns))
	spare, shares := width+columnGap, 0
	for i, column := range columns {
		if width >= column.From {
			widths[i] = column.Width
			spare = spare - column.Width - columnGap
			shares += column.Grow
		}
	}
	for i, column := range columns {
		if widths[i] > 0 && column.Grow > 0 {
			extra := spare * column.Grow / shares
			widths[i] = max(1, widths[i]+extra)
			spare -= extra
			shares -= column.Grow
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

func (b *Browser[T, D]) heading(title string) string {
	st := b.list.st
	heading := title
	if b.Scope != "" {
		heading += " " + st.Text(b.Scope)
	}
	if b.list.filter != "" {
		heading += " " + st.Warn("/"+b.list.filter)
	}
	if b.Remark != nil {
		heading = strings.TrimSuffix(heading+" "+b.Remark(), " ")
	}
	return heading
}

// Room returns the height that would show the whole list, which is 0 for an empty one, and whether it is Pressing.
func (b *Browser[T, D]) Room() (height int, pressing bool) {
	if len(b.list.rows) == 0 && b.list.err == nil {
		return 0, false
	}
	height = len(b.list.rows) + 3
	for _, row := range b.list.rows {
		if b.Below != nil && height < b.list.st.Height && b.Below(row) != "" {
			height++
		}
	}
	return height, b.Pressing
}

// FoldedView draws the list as one line.
func (b *Browser[T, D]) FoldedView(width int) string {
	st, l := b.list.st, &b.list
	count := text.Number(len(l.rows))
	switch {
	case !l.loaded:
		count = ""
	case len(l.rows) == 0:
		count = "none"
	case l.moreBefore || l.moreAfter:
		count += "+"
	}
	line := Clip(st.Faint(" ▸ ")+b.heading(st.Strong(b.Title)+" "+st.Dim(count))+" ", width)
	return line + st.Faint(strings.Repeat("┄", max(0, width-Width(line)-1))) + spaces(min(1, width-Width(line)))
}

// ListView draws the list's pane.
func (b *Browser[T, D]) ListView(width, height int, focused bool) []string {
	st, l := b.list.st, &b.list
	pane := Pane{Title: b.heading(st.Strong(b.Title))}
	if focused {
		pane = Pane{Title: b.heading(st.Title(b.Title)), Border: st.Accent}
	}
	b.rowAtLine = nil
	if len(l.rows) == 0 {
		return st.Pane(pane, b.emptyView(width-2, height-2), width, height)
	}

	b.drawn.keepFor(drawing{l.windows, st.Theme, st.Now().Unix()}, len(l.rows))
	first, end := l.visible(height-3, func(i int) int {
		row := b.drawnRow(i)
		return min(1, len(row.above)) + 1 + min(1, len(row.below))
	})
	columns := slices.Clone(b.Columns)
	titles := make([]string, len(b.Columns))
	for x, column := range columns {
		titles[x] = st.Dim(column.Title)
		for i := first; column.Whole && i < end; i++ {
			cell := min(Width(b.drawnRow(i).cells[x]), cmp.Or(column.Most, width))
			columns[x].Width = max(columns[x].Width, cell)
		}
	}
	rowLook := look{width: width - 2}
	if len(b.marks) > 0 {
		rowLook.gutter = "  "
	}
	rowLook.widths = columnWidths(columns, width-4-len(rowLook.gutter))
	lines := []string{Fit(" "+rowLook.gutter+joinCells(columns, rowLook.widths, titles), width-2)}
	for i := first; i < end; i++ {
		rowLook.marked = len(b.marks) > 0 && b.isMarked(l.rows[i])
		rowLook.selected = focused && i == l.cursor
		for _, line := range b.drawnRow(i).set(st.Theme, columns, rowLook) {
			lines = append(lines, line)
			b.rowAtLine = append(b.rowAtLine, i)
		}
	}
	var footnote []string
	if b.Footnote != nil && l.filter == "" {
		footnote = b.Footnote(len(l.rows), width-2)
	}
	lines = append(lines, Block(footnote, width-2, height-2-len(lines))...)
	pane.Note = b.position(arrows(first > 0 || l.moreBefore, end < len(l.rows) || l.moreAfter))
	return st.frame(pane, lines[:max(0, height-2)], width, height)
}

// position is for the foot of the list's frame.
func (b *Browser[T, D]) position(more string) string {
	switch st, l := b.list.st, &b.list; {
	case l.leaving && l.filter != "":
		return st.Warn("searching…")
	case len(b.marks) > 0:
		return st.Warn("■ "+text.Number(len(b.marks))+" marked") + st.Dim(strings.TrimRight(" "+more, " "))
	case l.moreBefore || l.moreAfter:
		return st.Dim(more)
	default:
		return st.Dim(strings.TrimSpace(fmt.Sprintf("%d of %d %s", l.cursor+1, len(l.rows), more)))
	}
}

func (b *Browser[T, D]) emptyView(width, height int) []string {
	switch st, l := b.list.st, &b.list; {
	case l.filterError() != nil:
		keys := st.Hint("/", "changes it") + "  " + st.Hint("esc", "goes back")
		return st.Notice(width, height, "The filter cannot be read", st.Bad("✗ "+l.err.Error()), keys)
	case l.err != nil:
		return st.Notice(width, height, "This list cannot be read", st.Bad("✗ "+l.err.Error()), st.Dim(st.HintOf(l.err)))
	case !l.loaded:
		return nil
	case l.leaving && l.filter != "" && !b.Timed:
		return st.Notice(width, height, "Searching…")
	case l.filter != "":
		return st.Notice(width, height, "Nothing matches "+l.filter, st.Hint("esc", "goes back"))
	case b.Scope != "" || b.Empty == nil:
		return st.Notice(width, height, "Nothing here yet", st.Hint("esc", "goes back"))
	default:
		title, paragraphs := b.Empty()
		return st.Notice(width, height, title, paragraphs...)
	}
}
