package ui

import (
	"cmp"
	"slices"
	"strconv"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui/internal/agents"
	"vane.local/console/ui/internal/authority"
	"vane.local/console/ui/internal/calls"
	"vane.local/console/ui/internal/delegations"
	"vane.local/console/ui/internal/grants"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/logview"
	"vane.local/console/ui/internal/overview"
	"vane.local/console/ui/internal/passports"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/ui/internal/verifier"
	"vane.local/console/ui/internal/welcome"
	"vane.local/console/ui/internal/why"
)

type tab struct {
	id   shell.ScreenID
	name string
	// build is nil for Verify, of which there is only one.
	build func(*shell.Shell, shell.Link) kit.Screen
	// tour is the demo's pointer on this screen. It fits in 80 columns.
	tour string
}

var tabs = []tab{
	{shell.Overview, "Overview", overview.New, "This is acme, live. Press 9 to watch its agents' calls."},
	{shell.Agents, "Agents", agents.New, "x suspends an agent, with its tokens. Then press 3."},
	{shell.Delegations, "Delegations", delegations.New, "On web-crawler, x revokes a branch. Then press 9."},
	{shell.Passports, "Passports", passports.New, "v verifies a passport step by step, r rotates it."},
	{shell.Log, "Log", logview.New, "t tampers with a copy, A audits. Then esc, and 6."},
	{shell.Verify, "Verify", nil, "e shows example tokens, m mutates one. Then press 9."},
	{shell.Grants, "Grants", grants.New, "Last, p proposes rules. Then try vane connect."},
	{shell.CA, "CA", authority.New, "n rotates the key. On any screen, : finds every action."},
	{shell.Calls, "Calls", calls.New, "W shows who allowed a call. Then press 3. z pauses."},
}

func tabIndex(id shell.ScreenID) int {
	return slices.IndexFunc(tabs, func(t tab) bool { return t.id == id })
}

// stop is a screen on the trail. The welcome screen has no ID.
type stop struct {
	id     shell.ScreenID
	screen kit.Screen
	// name is set for a screen that has no tab, and id is then the tab that it was reached from.
	name string
}

const maxTrail = 32

func (c *console) here() stop { return c.trail[len(c.trail)-1] }

func (c *console) screen() kit.Screen { return c.here().screen }

// begin starts afresh on a company, or on the welcome screen if that is nil.
func (c *console) begin(home *ca.Authority, company *ca.Company, shown *demo.Demo) {
	if home != c.sh.Authority || c.verifier == nil {
		var gallery []demo.Sample
		if shown != nil {
			gallery = shown.Gallery
		}
		c.verifier = verifier.New(c.sh, gallery)
		c.touring = shown != nil
	}
	c.sh.Authority = home
	c.sh.Company = company
	c.demo = shown
	c.noteSite()
	c.tabs = map[shell.ScreenID]kit.Screen{}
	c.pulse = pulse{}
	c.rungFor = 0
	if company == nil {
		c.trail = []stop{{screen: welcome.New(c.sh, c.demoAction())}}
		return
	}
	c.trail = []stop{{id: shell.Overview, screen: c.tab(shell.Overview)}}
}

// noteSite tells the screens how an agent would reach the home on show.
func (c *console) noteSite() {
	c.sh.Site = shell.Site(*c.opts.Site)
	c.sh.Clients = c.opts.Clients
	if c.demo != nil {
		c.sh.Clients = nil // no real client may be tied to a home that is about to be deleted
		c.sh.Site = shell.Site{Program: c.opts.Site.Program, Home: c.demo.Home()}
	}
	c.sh.Site.URL = cmp.Or(c.server.url, c.sh.Site.URL)
}

func (c *console) build(link shell.Link) kit.Screen {
	if link.Screen == shell.Verify {
		return c.verifier
	}
	return tabs[tabIndex(link.Screen)].build(c.sh, link)
}

// tab returns a tab's own screen, which keeps its place between visits.
func (c *console) tab(id shell.ScreenID) kit.Screen {
	if c.tabs[id] == nil {
		c.tabs[id] = c.build(shell.Link{Screen: id})
	}
	return c.tabs[id]
}

func (c *console) openTab(id shell.ScreenID) tea.Cmd {
	c.trail = []stop{{id: id, screen: c.tab(id)}}
	return c.Reload()
}

// Follow implements shell.Navigator. A link gets a screen of its own, so that the one left behind stays as it was.
func (c *console) Follow(link shell.Link) tea.Cmd {
	if alreadyHere := len(c.trail) == 1 && link == (shell.Link{Screen: c.here().id}); !alreadyHere {
		c.push(stop{id: link.Screen, screen: c.build(link)})
	}
	return c.Reload()
}

// Explain implements shell.Navigator.
func (c *console) Explain(index int64) tea.Cmd {
	c.push(stop{id: c.here().id, screen: why.New(c.sh, index), name: "Why"})
	return c.Reload()
}

func (c *console) push(next stop) {
	c.trail = append(c.trail[max(0, len(c.trail)-maxTrail):], next)
}

func (c *console) goToVerify() {
	if c.here().id != shell.Verify {
		c.push(stop{id: shell.Verify, screen: c.verifier})
	}
}

// Inspect implements shell.Navigator.
func (c *console) Inspect(token, source string) tea.Cmd {
	c.goToVerify()
	return c.verifier.Inspect(token, source)
}

// Demonstrate implements shell.Navigator.
func (c *console) Demonstrate(sample demo.Sample) tea.Cmd {
	c.goToVerify()
	return c.verifier.Demonstrate(sample)
}

// SwitchTo implements shell.Navigator.
func (c *console) SwitchTo(company *ca.Company) tea.Cmd {
	return c.open(c.sh.Authority, company, c.demo)
}

func (c *console) open(home *ca.Authority, company *ca.Company, shown *demo.Demo) tea.Cmd {
	c.begin(home, company, shown)
	return c.Reload()
}

// Reload implements shell.Navigator.
func (c *console) Reload() tea.Cmd { return tea.Batch(c.screen().Open(), c.readPulse(false)) }

// frameActions is what works on every screen.
func (c *console) frameActions() []kit.Action {
	var actions []kit.Action
	if len(c.trail) > 1 {
		actions = append(actions, kit.Move("esc", "Back", func() tea.Cmd {
			c.trail = c.trail[:len(c.trail)-1]
			return c.Reload()
		}))
	} else if c.touring {
		actions = append(actions, kit.Act("esc", "", "End the tour", kit.Just(func() { c.touring = false })))
	}
	if c.demoIsLive() {
		actions = append(actions, c.pauseAction())
	}
	if c.sh.Company != nil {
		for _, t := range tabs {
			actions = append(actions,
				kit.Act(strconv.Itoa(int(t.id)), "", "Go to "+t.name, func() tea.Cmd { return c.openTab(t.id) }))
		}
		turn := func(by int) func() tea.Cmd {
			return func() tea.Cmd { return c.openTab(tabs[(tabIndex(c.here().id)+by+len(tabs))%len(tabs)].id) }
		}
		actions = append(actions, kit.Move("tab", "Next screen", turn(1)), kit.Move("shift+tab", "Previous screen", turn(-1)))
	}
	return append(actions,
		kit.Move(":", "Find any action, company or ID", c.openPalette),
		kit.Act("ctrl+v", "", "Verify what is on the clipboard", func() tea.Cmd { return c.sh.ReadClipboard(c.paste) }),
		kit.Act("?", "", "Help", c.openHelp),
		c.suspendAction(),
		// The rest of a text would go to the shell.
		kit.Act("q ctrl+c", "", "Quit", func() tea.Cmd { return tea.Quit }).Deliberately())
}

func (c *console) suspendAction() kit.Action {
	return kit.Act("ctrl+z", "", "Back to the shell, until fg", func() tea.Cmd { return tea.Suspend }).
		Unless(c.sh.Remote, "over SSH, press enter, ~ and ctrl+z to suspend the client").
		Unless(!c.suspendable, "no shell started this console, so none could resume it").
		Unless(c.server.url != "", "stop the HTTP API first: its callers would hang").
		Unless(c.sh.Job != nil, "a long task is running").
		Deliberately()
}
