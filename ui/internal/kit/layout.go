package kit

import (
	"strings"
	"unicode/utf8"

	"charm.land/lipgloss/v2"
	"github.com/charmbracelet/x/ansi"
)

// wideWidth is the width from which a list has its detail beside it.
const wideWidth = 110

// Width is the number of cells that a styled line takes.
func Width(line string) int {
	// Most lines hold only styles, ASCII and the console's own symbols, and need no search for graphemes.
	width := 0
	for rest := line; rest != ""; {
		size := 1
		switch c := rest[0]; {
		case ' ' <= c && c <= '~':
			width++
		case c == '\x1b':
			size = strings.IndexByte(rest, 'm') + 1
		default:
			size = symbolSize(rest)
			width++
		}
		if size == 0 {
			return ansi.StringWidth(line)
		}
		rest = rest[size:]
	}
	return width
}

// symbolSize is the bytes of the one-cell symbol with which s starts, or 0.
func symbolSize(s string) int {
	r, size := utf8.DecodeRuneInString(s)
	if ('─' <= r && r <= '◐') || strings.ContainsRune("·–…→↑↓↳✓✗", r) {
		return size
	}
	return 0
}

func spaces(n int) string { return strings.Repeat(" ", max(0, n)) }

// Clip shortens a styled line to at most width cells.
func Clip(line string, width int) string {
	if Width(line) <= width {
		return line
	}
	return ansi.Truncate(line, max(0, width), "…")
}

// Fit clips or pads a styled line to exactly width cells.
func Fit(line string, width int) string {
	if used := Width(line); used <= width {
		return line + spaces(width-used)
	}
	line = Clip(line, width)
	return line + spaces(width-Width(line))
}

// Right is Fit, padding on the left.
func Right(line string, width int) string { return Fit(spaces(width-Width(line))+line, width) }

// Spread puts one piece at each end of a line. If they do not fit, the right one gives way.
func Spread(left, right string, width int) string {
	if room := width - Width(left) - 2; room >= 8 || Width(right) <= room {
		right = Clip(right, room)
		return left + spaces(width-Width(left)-Width(right)) + right
	}
	return Fit(left, width)
}

// Wrap breaks styled text into lines at spaces where it can, and keeps its styles across the breaks.
func Wrap(styled string, width int) []string {
	if Width(styled) <= width {
		return strings.Split(styled, "\n")
	}
	// Lip Gloss would break a name such as web-crawler at its hyphen.
	const unbreakable = "\u2011"
	if strings.Contains(styled, unbreakable) {
		return strings.Split(lipgloss.Wrap(styled, max(1, width), ""), "\n")
	}
	wrapped := lipgloss.Wrap(strings.ReplaceAll(styled, "-", unbreakable), max(1, width), "")
	return strings.Split(strings.ReplaceAll(wrapped, unbreakable, "-"), "\n")
}

// Chop breaks styled text into lines of exactly width cells, for text such as a hash in which a space is no break.
func Chop(styled string, width int) []string {
	var out strings.Builder
	writer := lipgloss.NewWrapWriter(&out)
	_, _ = writer.Write([]byte(ansi.Hardwrap(styled, max(1, width), true))) // a Builder cannot fail
	_ = writer.Close()
	return strings.Split(out.String(), "\n")
}

// Block makes lines exactly width by height.
func Block(lines []string, width, height int) []string {
	block := make([]string, max(0, height))
	for i := range block {
		if i < len(lines) {
			block[i] = Fit(lines[i], width)
		} else {
			block[i] = spaces(width)
		}
	}
	return block
}

// Beside joins blocks of one height from left to right.
func Beside(first []string, rest ...[]string) []string {
	joined := append([]string(nil), first...)
	for _, block := range rest {
		for i := range min(len(joined), len(block)) {
			joined[i] += block[i]
		}
	}
	return joined
}

// Centre puts lines, as one left-aligned block, in the middle of an area.
func Centre(lines []string, width, height int) []string {
	widest := 0
	for _, line := range lines {
		widest = max(widest, Width(line))
	}
	placed := make([]string, max(0, (height-len(lines))/2), max(height, len(lines)))
	for _, line := range lines {
		placed = append(placed, spaces((width-widest)/2)+line)
	}
	return Block(placed, width, height)
}

// Indent moves lines one cell in, off a pane's border.
func Indent(lines []string) []string {
	indented := make([]string, len(lines))
	for i, line := range lines {
		indented[i] = " " + line
	}
	return indented
}

// Pane is a rounded frame with a title above and a note below, both already styled.
type Pane struct {
	Title, Note string
	// Badge goes at the far end of the title's line.
	Badge string
	// Border is the frame's ink. The default is faint.
	Border Ink
}

// Pane draws lines inside a frame that is width by height overall.
func (t *Theme) Pane(p Pane, lines []string, width, height int) []string {
	return t.frame(p, Block(lines, width-2, height-2), width, height)
}

// frame is Pane for a block that fills it exactly.
func (t *Theme) frame(p Pane, block []string, width, height int) []string {
	if width < 6 || height < 2 {
		return Block(nil, width, height)
	}
	border := p.Border
	if border == nil {
		border = t.Faint
	}
	label := func(s string, room int) (string, string) {
		if s != "" {
			s = " " + Clip(s, room-6) + " "
		}
		return s, strings.Repeat("─", max(0, room-3-Width(s)))
	}
	corner := border("╮")
	if p.Badge != "" {
		corner = " " + p.Badge + " " + border("─╮")
	}
	title, afterTitle := label(p.Title, width+1-Width(corner))
	note, beforeNote := label(p.Note, width)
	side := border("│")
	pane := append(make([]string, 0, height), border("╭─")+title+border(afterTitle)+corner)
	for _, line := range block {
		pane = append(pane, side+line+side)
	}
	return append(pane, border("╰"+beforeNote)+note+border("─╯"))
}

// Overlay centres a box on a faded background.
func (t *Theme) Overlay(background, box []string, width int) []string {
	top := max(0, (len(background)-len(box))/3)
	out := make([]string, len(background))
	for y, line := range background {
		plain := ansi.Strip(line)
		if y < top || y >= top+len(box) {
			out[y] = t.Faint(plain)
			continue
		}
		row := box[y-top]
		left := max(0, (width-Width(row))/2)
		right := width - left - Width(row)
		if left <= 2 { // so thin a strip would show only a second border
			out[y] = spaces(left) + row + spaces(right)
			continue
		}
		tail := ansi.TruncateLeft(plain, width-right, "")
		if Width(tail) > right { // the box's edge fell inside a wide character
			tail = " " + ansi.TruncateLeft(plain, width-right+1, "")
		}
		out[y] = Fit(t.Faint(ansi.Truncate(plain, left, "")), left) + row + Fit(t.Faint(tail), right)
	}
	return out
}

// Bar draws a share from 0 to 1.
func (t *Theme) Bar(share float64, width int, filled Ink) string {
	cells := min(width, max(0, int(share*float64(width)+0.999)))
	return filled(strings.Repeat("━", cells)) + t.Faint(strings.Repeat("─", width-cells))
}
