package kit

import (
	"slices"

	tea "charm.land/bubbletea/v2"
)

// Section is one list of a Sections. A type that embeds a Browser is one.
type Section interface {
	Screen
	ListView(width, height int, focused bool) []string
	WithDetail(left func() []string) []string
	Zoomed() bool
	Beyond(by int) bool
}

// Sections is a screen of lists one above another, with the detail of the one in focus.
type Sections struct {
	Shell *Shell
	Lists []Section
	// Share is the fraction of the height, as its denominator, that each list but the first takes.
	Share int
	// Banner, if set, is a line above the lists.
	Banner func() string

	focus int
}

func (s *Sections) each(do func(Section) tea.Cmd) tea.Cmd {
	cmds := make([]tea.Cmd, len(s.Lists))
	for i, section := range s.Lists {
		cmds[i] = do(section)
	}
	return tea.Batch(cmds...)
}

// Open implements Screen.
func (s *Sections) Open() tea.Cmd { return s.each(Section.Open) }

// Refresh implements Screen.
func (s *Sections) Refresh(changed bool) tea.Cmd {
	return s.each(func(section Section) tea.Cmd { return section.Refresh(changed) })
}

// Actions implements Screen. The other sections lend the palette what needs no selection.
func (s *Sections) Actions() []Action {
	focused := s.Lists[s.focus]
	turn := func(by int) func() tea.Cmd {
		return Just(func() { s.focus = (s.focus + by + len(s.Lists)) % len(s.Lists) })
	}
	actions := focused.Actions()
	if !focused.Zoomed() {
		next := Move("right l", "Next section", turn(1))
		next.Label = "section"
		actions = slices.Insert(actions, 1, next, Move("left h", "Previous section", turn(-1)))
		if focused.Beyond(1) && s.focus < len(s.Lists)-1 {
			actions = slices.Insert(actions, 0, Move("j down", "Down", turn(1)))
		}
		if focused.Beyond(-1) && s.focus > 0 {
			actions = slices.Insert(actions, 0, Move("k up", "Up", turn(-1)))
		}
	}
	for i, section := range s.Lists {
		for _, action := range section.Actions() {
			if run := action.Run; i != s.focus && action.Anywhere {
				action.Keys, action.Run = nil, func() tea.Cmd {
					s.focus = i
					return run()
				}
				actions = append(actions, action)
			}
		}
	}
	return actions
}

// heights gives what the others leave to the first list or, on a short screen, to the one in focus.
func (s *Sections) heights() []int {
	room := s.Shell.Height - len(s.banner())
	heights := slices.Repeat([]int{max(4, room/s.Share)}, len(s.Lists))
	tall := 0
	if heights[0] < 6 {
		tall = s.focus
	}
	heights[tall] = room - heights[0]*(len(heights)-1)
	return heights
}

func (s *Sections) banner() []string {
	if s.Banner == nil || s.Shell.Height < 16 {
		return nil
	}
	return []string{Fit(" "+s.Banner(), s.Shell.ListWidth())}
}

// Mouse implements Screen.
func (s *Sections) Mouse(m Mouse) tea.Cmd {
	if s.Lists[s.focus].Zoomed() || m.X >= s.Shell.ListWidth() {
		return s.Lists[s.focus].Mouse(m)
	}
	m.Y -= len(s.banner())
	for i, height := range s.heights() {
		if m.Y >= height {
			m.Y -= height
			continue
		}
		if s.focus != i {
			s.focus = i
			return nil
		}
		return s.Lists[i].Mouse(m)
	}
	return nil
}

// View implements Screen.
func (s *Sections) View() []string {
	return s.Lists[s.focus].WithDetail(func() []string {
		lines := s.banner()
		for i, height := range s.heights() {
			lines = append(lines, s.Lists[i].ListView(s.Shell.ListWidth(), height, i == s.focus)...)
		}
		return lines
	})
}
