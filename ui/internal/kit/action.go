package kit

import (
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"
)

// Action is one thing that a key does.
type Action struct {
	// Keys are named as Bubble Tea names them. An action with none is in the palette only.
	Keys []string
	// Label is a word or two for the footer. An action with none stays out of it.
	Label string
	// Title says what it does, in help and in the palette.
	Title string
	// Blocked says why it cannot be done now.
	Blocked string
	// Anywhere offers it in the palette on every screen, since it needs no selected row.
	Anywhere bool
	// Movement keeps it out of the palette.
	Movement bool
	// Deliberate marks what pasted text must never do. Its key counts only when a person pressed it, alone.
	Deliberate bool
	Run        func() tea.Cmd
}

// Act makes an action. Keys are separated by spaces.
func Act(keys, label, title string, run func() tea.Cmd) Action {
	return Action{Keys: strings.Fields(keys), Label: label, Title: title, Run: run}
}

// Move makes an action that only moves about.
func Move(keys, title string, run func() tea.Cmd) Action {
	action := Act(keys, "", title, run)
	action.Movement = true
	return action
}

// Just adapts a change of state that starts no work.
func Just(change func()) func() tea.Cmd {
	return func() tea.Cmd {
		change()
		return nil
	}
}

// Unless blocks the action if the condition holds. The first reason given is the one kept.
func (a Action) Unless(condition bool, why string) Action {
	if condition && a.Blocked == "" {
		a.Blocked = why
	}
	return a
}

// Global marks the action as one that needs no selected row.
func (a Action) Global() Action {
	a.Anywhere = true
	return a
}

// Unlabelled keeps the action out of the footer.
func (a Action) Unlabelled() Action {
	a.Label = ""
	return a
}

// Deliberately marks the action as one that pasted text must never run.
func (a Action) Deliberately() Action {
	a.Deliberate = true
	return a
}

// Find returns the action that has a key.
func Find(actions []Action, key string) (Action, bool) {
	i := slices.IndexFunc(actions, func(a Action) bool { return slices.Contains(a.Keys, key) })
	if i < 0 {
		return Action{}, false
	}
	return actions[i], true
}

// Run runs an action, or says why it cannot be done.
func (st *Stage) Run(a Action) tea.Cmd {
	if a.Blocked != "" {
		st.Note("Not available: " + a.Blocked)
		return nil
	}
	return a.Run()
}

var keySymbols = map[string]string{"up": "↑", "down": "↓", "left": "←", "right": "→", "pgdown": "pgdn"}

// KeyName writes up to maximum of the action's keys.
func (a Action) KeyName(maximum int) string {
	names := slices.Clone(a.Keys[:min(maximum, len(a.Keys))])
	for i, name := range names {
		if symbol, ok := keySymbols[name]; ok {
			names[i] = symbol
		}
	}
	return strings.Join(names, " ")
}

// Hint draws a key and what it does.
func (t *Theme) Hint(key, does string) string { return t.Key(key) + " " + t.Dim(does) }

// Hints draws the labelled actions that work now, as many as fit.
func (t *Theme) Hints(actions []Action, width int) string {
	var line string
	for _, a := range actions {
		if a.Label == "" || a.Blocked != "" || len(a.Keys) == 0 {
			continue
		}
		if longer := line + t.Hint(a.KeyName(1), a.Label); Width(longer) <= width {
			line = longer + "  "
		}
	}
	return strings.TrimSuffix(line, "  ")
}

// Movements gives the usual keys for moving through something.
func Movements(page int, by func(int) tea.Cmd) []Action {
	step := func(n int) func() tea.Cmd { return func() tea.Cmd { return by(n) } }
	return []Action{
		Move("j down", "Down", step(1)), Move("k up", "Up", step(-1)),
		Move("pgdown ctrl+d ctrl+f", "Page down", step(page)), Move("pgup ctrl+u ctrl+b", "Page up", step(-page)),
		Move("g home", "First", step(-Far)), Move("G end", "Last", step(Far)),
	}
}

// Far is a move that reaches the end of anything.
const Far = 1 << 30
