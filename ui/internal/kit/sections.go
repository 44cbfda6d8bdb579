package kit

import (
	"slices"

	tea "charm.land/bubbletea/v2"
)

// Section is one list of a Sections. A type that embeds a Browser is one.
type Section interface {
	Screen
	ListView(width, height int, focused bool) []string
	ListWidth() int
	FoldedView(width int) string
	Room() (height int, pressing bool)
	WithDetail(left func() []string) []string
	Zoomed() bool
	Beyond(by int) bool
}

// Sections is a screen of lists one above another, with the detail of the one in focus. Those that are empty, or for
// which there is no room, fold to a line.
type Sections struct {
	Stage *Stage
	Lists []Section
	// Banner, if set, is a line above the lists.
	Banner func() string

	focus int
}

// ListWidth is the width of the lists.
func (s *Sections) ListWidth() int { return s.Lists[s.focus].ListWidth() }

// Focus moves to a section.
func (s *Sections) Focus(section int) { s.focus = max(0, min(section, len(s.Lists)-1)) }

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
		afterOwn := max(1, slices.IndexFunc(actions, func(a Action) bool { return a.KeyName(1) == "/" }))
		actions = slices.Insert(actions, afterOwn, next, Move("left h", "Previous section", turn(-1)))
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
				action.Keys = nil
				action.Run = func() tea.Cmd {
					s.focus = i
					return run()
				}
				actions = append(actions, action)
			}
		}
	}
	return actions
}

const (
	folded = 1
	// minUseful is the height below which part of a list is not worth showing.
	minUseful = 6
	// minInFocus has room for what an empty list says.
	minInFocus = 9
)

// heights unfolds as many lists as fit beside the one in focus, and gives what is left to that one or, if it has enough,
// to the first.
func (s *Sections) heights() []int {
	room := s.Stage.Height - len(s.banner())
	heights := slices.Repeat([]int{folded}, len(s.Lists))
	spare := room - folded*len(heights)
	grow := func(i, to int) {
		by := max(0, min(to-heights[i], spare))
		heights[i] += by
		spare -= by
	}
	wanted, _ := s.Lists[s.focus].Room()
	if wanted == 0 {
		wanted = minInFocus
	}
	grow(s.focus, min(wanted, room/2))
	maximum := max(minUseful-1, room/4) // for a list that is not in focus
	for i, list := range s.Lists {
		whole, pressing := list.Room()
		height := min(whole, maximum)
		if i != s.focus && height-folded <= spare && (height == whole || height >= minUseful || pressing) {
			grow(i, height)
		}
	}
	grow(s.focus, wanted)
	if first, _ := s.Lists[0].Room(); heights[0]+spare >= minUseful {
		grow(0, first)
	}
	grow(s.focus, room)
	return heights
}

func (s *Sections) banner() []string {
	if s.Banner == nil || s.Stage.Height < 16 {
		return nil
	}
	return []string{Fit(" "+s.Banner(), s.ListWidth())}
}

// Mouse implements Screen.
func (s *Sections) Mouse(m Mouse) tea.Cmd {
	if s.Lists[s.focus].Zoomed() || m.X >= s.ListWidth() {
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
			if height == folded {
				lines = append(lines, s.Lists[i].FoldedView(s.ListWidth()))
			} else {
				lines = append(lines, s.Lists[i].ListView(s.ListWidth(), height, i == s.focus)...)
			}
		}
		return lines
	})
}
