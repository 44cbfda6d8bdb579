// Package authority is the CA screen: signing keys, API keys and companies.
package authority

import (
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ui/internal/kit"
)

// section is one of the screen's three lists.
type section interface {
	kit.Screen
	ListView(width, height int, focused bool) []string
	WithDetail(left func() []string) []string
	Zoomed() bool
	Beyond(by int) bool
}

type screen struct {
	sh       *kit.Shell
	sections []section
	focus    int
}

// New returns the screen.
func New(sh *kit.Shell, link kit.Link) kit.Screen {
	return &screen{sh: sh, sections: []section{newKeys(sh, link), newAPIKeys(sh), newCompanies(sh)}}
}

func (s *screen) each(do func(section) tea.Cmd) tea.Cmd {
	cmds := make([]tea.Cmd, len(s.sections))
	for i, section := range s.sections {
		cmds[i] = do(section)
	}
	return tea.Batch(cmds...)
}

// Open implements kit.Screen.
func (s *screen) Open() tea.Cmd { return s.each(section.Open) }

// Refresh implements kit.Screen.
func (s *screen) Refresh(changed bool) tea.Cmd {
	return s.each(func(section section) tea.Cmd { return section.Refresh(changed) })
}

// Actions implements kit.Screen. The other sections lend the palette what needs no selection.
func (s *screen) Actions() []kit.Action {
	focused := s.sections[s.focus]
	turn := func(by int) func() tea.Cmd {
		return kit.Just(func() { s.focus = (s.focus + by + len(s.sections)) % len(s.sections) })
	}
	actions := focused.Actions()
	if !focused.Zoomed() {
		next := kit.Move("right l", "Next section", turn(1))
		next.Label = "section"
		actions = slices.Insert(actions, 0, next, kit.Move("left h", "Previous section", turn(-1)))
		if focused.Beyond(1) && s.focus < len(s.sections)-1 {
			actions = slices.Insert(actions, 0, kit.Move("j down", "Down", turn(1)))
		}
		if focused.Beyond(-1) && s.focus > 0 {
			actions = slices.Insert(actions, 0, kit.Move("k up", "Up", turn(-1)))
		}
	}
	for i, section := range s.sections {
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

// heights shares the screen among the sections.
func (s *screen) heights() []int {
	third := s.sh.Height / 3
	return []int{s.sh.Height - 2*third, third, third}
}

// Mouse implements kit.Screen.
func (s *screen) Mouse(m kit.Mouse) tea.Cmd {
	if s.sections[s.focus].Zoomed() || m.X >= s.sh.ListWidth() {
		return s.sections[s.focus].Mouse(m)
	}
	for i, height := range s.heights() {
		if m.Y >= height {
			m.Y -= height
			continue
		}
		if s.focus != i {
			s.focus = i
			return nil
		}
		return s.sections[i].Mouse(m)
	}
	return nil
}

// View implements kit.Screen.
func (s *screen) View() []string {
	return s.sections[s.focus].WithDetail(func() (lines []string) {
		for i, height := range s.heights() {
			lines = append(lines, s.sections[i].ListView(s.sh.ListWidth(), height, i == s.focus)...)
		}
		return lines
	})
}
