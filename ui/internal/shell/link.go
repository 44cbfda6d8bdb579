package shell

import (
	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui/internal/kit"
)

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
	Calls
)

// Link is a place in the console.
type Link struct {
	Screen ScreenID
	// AgentID and DelegationID narrow the screen's list.
	AgentID, DelegationID string
	// Select is the cursor of the row to select.
	Select, Filter string
	// Section is the list to focus, on a screen that has several.
	Section int
}

// The sections of the Calls screen.
const (
	CallsSection = iota
	WaitingSection
	ToolsSection
)

// The sections of the CA screen.
const (
	KeysSection = iota
	APIKeysSection
	CompaniesSection
	WebhooksSection
	WitnessesSection
	PartnersSection
	OperatorsSection
)

// Scope says what the link narrows a list to, or is empty.
func (l Link) Scope() string {
	switch {
	case l.DelegationID != "":
		return "under delegation " + kit.Short(l.DelegationID)
	case l.AgentID != "":
		return "of " + l.AgentID
	}
	return ""
}

// Navigator is the frame, as the screens see it.
type Navigator interface {
	// Follow goes to a place, from which esc comes back.
	Follow(Link) tea.Cmd
	// Explain shows who allowed a record.
	Explain(index int64) tea.Cmd
	// Inspect verifies a token. Source says where it came from.
	Inspect(token, source string) tea.Cmd
	// Demonstrate verifies a sample, with the question that it comes with.
	Demonstrate(demo.Sample) tea.Cmd
	// SwitchTo shows another company.
	SwitchTo(*ca.Company) tea.Cmd
	// Reload loads the screen again after a change made here.
	Reload() tea.Cmd
}

// Why gives W for a record.
func (sh *Shell) Why(index int64) kit.Action {
	return kit.Act("W", "why", "Show who allowed it, with the proof", func() tea.Cmd { return sh.Explain(index) })
}
