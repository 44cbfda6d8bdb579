package kit

import (
	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
)

// Screen is one of the console's tabs.
type Screen interface {
	// Open loads the screen each time that it is shown.
	Open() tea.Cmd
	// Refresh reloads in the background. It is called on each change to the home, and once a second without one.
	Refresh(changed bool) tea.Cmd
	// Actions is all that the screen can do now. Keys, help, the footer and the palette are made from it.
	Actions() []Action
	Mouse(Mouse) tea.Cmd
	// View draws the screen at the shell's size.
	View() []string
}

// Mouse is a click or a turn of the wheel, placed within the screen's own area.
type Mouse struct {
	X, Y int
	// Wheel is the lines to scroll, or 0 for a click.
	Wheel int
}

// Dialog is a box over the screen, which takes all input while it is open.
type Dialog interface {
	Actions() []Action
	View() []string
}

// Typist is a Dialog with a field: keys that are none of its actions, and pastes, are its text.
type Typist interface {
	Type(tea.Msg) tea.Cmd
}

// ScreenID is a tab's number, and so its key.
type ScreenID int

// The screens.
const (
	Overview ScreenID = iota + 1
	Agents
	Delegations
	Passports
	Log
	Verify
	Grants
	CA
)

// Link is a place in the console.
type Link struct {
	Screen ScreenID
	// AgentID and DelegationID narrow the screen's list.
	AgentID, DelegationID string
	// Select is the cursor of the row to select.
	Select, Filter string
}

// Scope says what the link narrows a list to, or is empty.
func (l Link) Scope() string {
	switch {
	case l.DelegationID != "":
		return "under delegation " + Short(l.DelegationID)
	case l.AgentID != "":
		return "of " + l.AgentID
	}
	return ""
}

// Navigator is the frame, as the screens see it.
type Navigator interface {
	// Follow goes to a place, from which esc comes back.
	Follow(Link) tea.Cmd
	// Inspect verifies a token. Source says where it came from.
	Inspect(token, source string) tea.Cmd
	// Demonstrate verifies a sample, with the question that it comes with.
	Demonstrate(demo.Sample) tea.Cmd
	// SwitchTo shows another company.
	SwitchTo(*ca.Company) tea.Cmd
	// Reload loads the screen again after a change made here.
	Reload() tea.Cmd
}
