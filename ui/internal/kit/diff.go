package kit

import (
	"strings"

	"github.com/aymanbagabas/go-udiff"
)

// Diff adds every line of two texts, marked as removed, added or kept. Unless maximum is 0, it stops after about so many
// bytes, and says so.
func (d *Doc) Diff(before, after string, maximum int) {
	written := 0
	for _, line := range diffLines(before, after) {
		content := strings.TrimSuffix(line.Content, "\n")
		written += len(content)
		if maximum > 0 && written > maximum {
			d.Line(d.Warn("! The rest is not shown here."))
			return
		}
		d.diffLine(line.Kind, content)
	}
}

// Patch adds text that is a diff already.
func (d *Doc) Patch(patch string) {
	for line := range strings.Lines(patch) {
		switch line = strings.TrimSuffix(line, "\n"); {
		case strings.HasPrefix(line, "+"):
			d.diffLine(udiff.Insert, line[1:])
		case strings.HasPrefix(line, "-"):
			d.diffLine(udiff.Delete, line[1:])
		case strings.HasPrefix(line, " "):
			d.diffLine(udiff.Equal, line[1:])
		default:
			d.Line(Chop(d.Info(line), d.Width)...)
		}
	}
}

func (d *Doc) diffLine(kind udiff.OpKind, content string) {
	lead, ink := "  ", d.Dim
	switch kind {
	case udiff.Delete:
		lead, ink = "− ", d.Bad
	case udiff.Insert:
		lead, ink = "+ ", d.Good
	case udiff.Equal:
	}
	for _, piece := range Chop(ink(showTabs(content)), d.Width-2) {
		d.Line(ink(lead) + piece)
	}
}

// DiffSize counts the lines that turn one text into another.
func DiffSize(before, after string) (added, removed int) {
	for _, line := range diffLines(before, after) {
		switch line.Kind {
		case udiff.Insert:
			added++
		case udiff.Delete:
			removed++
		case udiff.Equal:
		}
	}
	return added, removed
}

// diffLines returns every line of both texts.
func diffLines(before, after string) (lines []udiff.Line) {
	everyLine := len(before) + len(after)
	diff, err := udiff.ToUnifiedDiff("", "", before, udiff.Lines(before, after), everyLine)
	if err == nil && len(diff.Hunks) == 1 {
		return diff.Hunks[0].Lines
	}
	whole := func(s string, kind udiff.OpKind) {
		for line := range strings.Lines(s) {
			lines = append(lines, udiff.Line{Kind: kind, Content: line})
		}
	}
	if before == after {
		whole(before, udiff.Equal)
	} else {
		whole(before, udiff.Delete)
		whole(after, udiff.Insert)
	}
	return lines
}
