// Package welcome is what the console shows in a home with no company.
package welcome

import (
	tea "charm.land/bubbletea/v2"

	"vane.local/console/ui/internal/connect"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

var wordmark = []string{
	"╻ ╻ ┏━┓ ┏┓╻ ┏━╸",
	"┃┏┛ ┣━┫ ┃┗┫ ┣╸ ",
	"┗┛  ╹ ╹ ╹ ╹ ┗━╸",
}

var explanations = []string{
	"Your own authority, kept in this home.",
	"Live sample data in a throwaway home.",
	"See all that Claude Code, Codex and others do.",
}

type screen struct {
	sh       *shell.Shell
	demo     kit.Action
	cursor   int
	choiceAt map[int]int // by line
}

// New returns the screen. Demo is the action that opens the demo.
func New(sh *shell.Shell, demo kit.Action) kit.Screen {
	demo.Keys = []string{"d"}
	demo.Label = "demo"
	return &screen{sh: sh, demo: demo}
}

// Open implements kit.Screen.
func (s *screen) Open() tea.Cmd { return nil }

// Refresh implements kit.Screen.
func (s *screen) Refresh(bool) tea.Cmd { return nil }

func (s *screen) choices() []kit.Action {
	choices := []kit.Action{flow.CreateCompanyAction(s.sh, "n c", "new company"), s.demo}
	if s.sh.Clients == nil {
		return choices
	}
	connecting := connect.Action(s.sh, "")
	connecting.Keys = []string{"a"}
	connecting.Title = "Connect your coding agent"
	return append(choices, connecting)
}

// Actions implements kit.Screen.
func (s *screen) Actions() []kit.Action {
	choices := s.choices()
	choose := kit.Move("enter", "Choose", func() tea.Cmd { return s.sh.Run(choices[s.cursor]) })
	choose.Label = "choose"
	return append(append([]kit.Action{choose}, choices...), kit.Movements(1, s.move)...)
}

func (s *screen) move(by int) tea.Cmd {
	s.cursor = max(0, min(s.cursor+by, len(s.choices())-1))
	return nil
}

// Mouse implements kit.Screen.
func (s *screen) Mouse(m kit.Mouse) tea.Cmd {
	choice, ok := s.choiceAt[m.Y]
	if m.Wheel != 0 || !ok {
		return s.move(m.Wheel)
	}
	s.cursor = choice
	return s.sh.Run(s.choices()[choice])
}

// View implements kit.Screen.
func (s *screen) View() []string {
	const width = 52
	height := 6 + 3*len(s.choices())
	sh := s.sh
	var lines []string
	for _, line := range wordmark {
		lines = append(lines, " "+sh.Title(line))
	}
	lines = append(lines, "", " "+sh.Strong("Who allowed it to do that, and can we prove it?"),
		" "+sh.Dim("Identity, delegation and a signed log for AI agents."))
	s.choiceAt = map[int]int{}
	for i, choice := range s.choices() {
		top := max(0, (sh.Height-height)/2) + len(lines)
		s.choiceAt[top+1] = i
		s.choiceAt[top+2] = i
		explanation := explanations[i]
		if choice.Blocked != "" {
			explanation = "Not available: " + choice.Blocked + "."
		}
		lines = append(lines, "",
			sh.Row(" "+sh.Key(choice.KeyName(1))+"  "+sh.Strong(choice.Title), width, i == s.cursor),
			sh.Row("    "+sh.Dim(explanation), width, i == s.cursor))
	}
	return kit.Centre(lines, sh.Width, sh.Height)
}
