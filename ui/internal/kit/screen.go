package kit

import (
	tea "charm.land/bubbletea/v2"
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
	// View draws the screen at the stage's size.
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
