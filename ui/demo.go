package ui

import (
	"context"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// demoPace is the time between the demo's calls, which a room can follow.
const demoPace = 1200 * time.Millisecond

// demoTraffic is the state of the demo's scripted agents.
type demoTraffic struct {
	// wanted is false for a console whose demo must stay still.
	wanted, paused bool
	// stepping is true while a call is under way or due.
	stepping bool
	// coderAsked is true once the coding agent has waited for a person.
	coderAsked bool
}

func (c *console) demoIsLive() bool {
	return c.demo != nil && c.traffic.wanted && !c.demo.Authority.ReadOnly()
}

// stepDemo makes the demo's next call, and so on for as long as it is on show and not paused.
func (c *console) stepDemo() tea.Cmd {
	if !c.demoIsLive() || c.traffic.paused || c.traffic.stepping {
		return nil
	}
	c.traffic.stepping = true
	shown := c.demo
	step := func(ctx context.Context, _ *ca.Company) (struct{}, error) { return struct{}{}, shown.Step(ctx) }
	return shell.InBackground(c.sh, step, func(_ struct{}, err error) tea.Cmd {
		c.traffic.coderAsked = c.traffic.coderAsked || c.pulse.waiting.newest.Client != ""
		if err != nil {
			c.sh.Note("The demo's agents have paused. Press z to resume them: " + err.Error())
			c.traffic.paused = true
		}
		return c.sh.After(demoPace, func() tea.Cmd {
			c.traffic.stepping = false
			return c.stepDemo()
		})
	})
}

func (c *console) pauseAction() kit.Action {
	return kit.Act("z", "", "Pause or resume the demo's agents", func() tea.Cmd {
		c.traffic.paused = !c.traffic.paused
		return c.stepDemo()
	})
}

func (c *console) demoBadge() string {
	if c.demoIsLive() && c.traffic.paused {
		return c.sh.WarnBadge(" DEMO paused ")
	}
	return c.sh.WarnBadge(" DEMO ")
}

// tourLine is the demo's pointer: what to do here, or about a call that is waiting.
func (c *console) tourLine() string {
	// The tour comes back to Calls between its other screens, and a tab exists once it has been visited.
	hasSeen := func(id shell.ScreenID) bool { return c.tabs[id] != nil }
	isOver := hasSeen(shell.Delegations) && hasSeen(shell.Log) && hasSeen(shell.Grants)
	switch here := c.here(); {
	case here.name != "":
		return "Each line is proved. w saves the evidence, esc goes back."
	case isOver && here.id != shell.Grants && (here.id != shell.Calls || c.pulse.waiting.count == 0):
		return "That was the tour. Quit, and try: vane connect claude"
	case here.id != shell.Calls:
		return tabs[tabIndex(here.id)].tour
	case c.pulse.waiting.count == 1 && c.pulse.waiting.newest.Client != "":
		return "claude asks: a shows it, and A always allows such lines."
	case c.pulse.waiting.count > 0:
		return "A payment waits for you: a shows it, a again approves."
	case !hasSeen(shell.Delegations):
		return tabs[tabIndex(shell.Calls)].tour
	case c.traffic.paused:
		return "The agents are paused. z lets them go on."
	case !hasSeen(shell.Log):
		return "f follows: what you revoked is refused. Then press 5."
	case !c.traffic.coderAsked && c.opts.DemoHook != nil:
		return "Watch claude work. It will soon ask to run a command."
	default:
		return "Last, press 7 and p: vane proposes rules from history."
	}
}

// demoAction opens the demo or, from inside it, goes back to the user's own home.
func (c *console) demoAction() kit.Action {
	action := kit.Act("", "", "Explore the demo", c.exploreDemo)
	if c.demo != nil {
		action = kit.Act("", "", "Leave the demo", c.leaveDemo).Unless(c.opts.Authority == nil, "only the demo was opened")
	}
	return action.Unless(c.server.url != "", stopServingFirst)
}

func (c *console) leaveDemo() tea.Cmd {
	home := c.opts.Authority
	find := func(ctx context.Context, _ *ca.Company) (*ca.Company, error) {
		return firstCompany(ctx, home, c.opts.CompanyID)
	}
	return shell.HoldingKeysOrFail(c.sh, find, func(company *ca.Company) tea.Cmd { return c.open(home, company, nil) })
}

func (c *console) exploreDemo() tea.Cmd {
	config := ca.Config{Operator: "console", Person: "presenter", Now: c.sh.Authority.Now}
	build := func(ctx context.Context, _ *ca.Company, progress ca.Progress) (_ *ca.Company, err error) {
		c.ownDemoLock.Lock()
		defer c.ownDemoLock.Unlock()
		if c.ownDemo == nil {
			c.ownDemo, err = demo.Open(ctx, config, demo.Options{Progress: progress, Hook: c.opts.DemoHook})
		}
		if err != nil {
			return nil, err
		}
		return c.ownDemo.Authority.Company(ctx, demo.Company)
	}
	return shell.StartJob(c.sh, "Building the demo", build, func(company *ca.Company) tea.Cmd {
		c.sh.Dialogs = nil
		c.sh.Prompt = nil // they were about the other home
		return tea.Batch(c.open(c.ownDemo.Authority, company, c.ownDemo), c.stepDemo())
	})
}
