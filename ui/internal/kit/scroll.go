package kit

import (
	tea "charm.land/bubbletea/v2"
)

// Scroll is a position in lines that may not all fit.
type Scroll struct{ offset int }

// By moves the position. View keeps it within the lines.
func (s *Scroll) By(lines int) { s.offset = max(0, s.offset+lines) }

// Offset is the first line in view.
func (s *Scroll) Offset() int { return s.offset }

// Show moves just enough to bring the lines from first to last into view, or as many as fit from first.
func (s *Scroll) Show(first, last, height int) { s.offset = min(first, max(s.offset, last-height+1)) }

// View returns the lines in view, and arrows that say where there are more.
func (s *Scroll) View(lines []string, height int) (visible []string, more string) {
	height = max(0, height)
	s.offset = max(0, min(s.offset, len(lines)-height))
	end := min(len(lines), s.offset+height)
	return lines[s.offset:end], arrows(s.offset > 0, end < len(lines))
}

func arrows(above, below bool) string {
	switch {
	case above && below:
		return "↑↓ more"
	case above:
		return "↑ more"
	case below:
		return "↓ more"
	}
	return ""
}

// Movements gives the usual keys for scrolling.
func (s *Scroll) Movements(page int) []Action {
	return Movements(page, func(n int) tea.Cmd {
		s.By(n)
		return nil
	})
}
