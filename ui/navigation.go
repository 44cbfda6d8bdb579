package ui

import (
	"context"
	"slices"
	"strconv"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui/internal/agents"
	"vane.local/console/ui/internal/authority"
	"vane.local/console/ui/internal/delegations"
	"vane.local/console/ui/internal/grants"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/logview"
	"vane.local/console/ui/internal/overview"
	"vane.local/console/ui/internal/passports"
	"vane.local/console/ui/internal/verifier"
	"vane.local/console/ui/internal/welcome"
)

type tab struct {
	id   kit.ScreenID
	name string
	// build is nil for Verify, of which there is only one.
	build func(*kit.Shell, kit.Link) kit.Screen
	// tour is the demo's pointer on this screen. It fits in 80 columns.
	tour string
}

var tabs = []tab{
	{kit.Overview, "Overview", overview.New, "This is acme, live. Press 3 to see who acts for whom."},
	{kit.Agents, "Agents", agents.New, "x cuts an agent off, with all that it holds. Then try 3."},
	{kit.Delegations, "Delegations", delegations.New, "v verifies a row, x revokes a whole branch. Then try 5."},
	{kit.Passports, "Passports", passports.New, "v verifies a passport step by step, r rotates it."},
	{kit.Log, "Log", logview.New, "t lets you tamper with a record, A audits all. Then try 6."},
	{kit.Verify, "Verify", nil, "e has a token for each error, m mutates, space replays."},
	{kit.Grants, "Grants", grants.New, "v mints a call and verifies it, a approves a grant."},
	{kit.CA, "CA", authority.New, "n rotates the key. On any screen, : finds every action."},
}

func tabIndex(id kit.ScreenID) int {
	return slices.IndexFunc(tabs, func(t tab) bool { return t.id == id })
}

// stop is a screen on the trail. The welcome screen has no ID.
type stop struct {
	id     kit.ScreenID
	screen kit.Screen
}

const longestTrail = 32

func (c *console) here() stop { return c.trail[len(c.trail)-1] }

func (c *console) screen() kit.Screen { return c.here().screen }

// begin starts afresh on a company, or on the welcome screen if that is nil.
func (c *console) begin(home *ca.Authority, company *ca.Company, shown *demo.Demo) {
	if home != c.sh.Authority || c.verifier == nil {
		var gallery []demo.Sample
		if shown != nil {
			gallery = shown.Gallery
		}
		c.verifier, c.touring = verifier.New(c.sh, gallery), shown != nil
	}
	c.sh.Authority, c.sh.Company, c.demo = home, company, shown
	c.tabs, c.pulse = map[kit.ScreenID]kit.Screen{}, pulse{}
	if company == nil {
		c.trail = []stop{{screen: welcome.New(c.sh, c.demoAction())}}
		return
	}
	c.trail = []stop{{kit.Overview, c.tab(kit.Overview)}}
}

func (c *console) build(link kit.Link) kit.Screen {
	if link.Screen == kit.Verify {
		return c.verifier
	}
	return tabs[tabIndex(link.Screen)].build(c.sh, link)
}

// tab returns a tab's own screen, which keeps its place between visits.
func (c *console) tab(id kit.ScreenID) kit.Screen {
	if c.tabs[id] == nil {
		c.tabs[id] = c.build(kit.Link{Screen: id})
	}
	return c.tabs[id]
}

func (c *console) openTab(id kit.ScreenID) tea.Cmd {
	c.trail = []stop{{id, c.tab(id)}}
	return c.Reload()
}

// Follow implements kit.Navigator. A link gets a screen of its own, so that the one left behind stays as it was.
func (c *console) Follow(link kit.Link) tea.Cmd {
	c.push(stop{link.Screen, c.build(link)})
	return c.Reload()
}

func (c *console) push(next stop) {
	c.trail = append(c.trail[max(0, len(c.trail)-longestTrail):], next)
}

func (c *console) goToVerify() {
	if c.here().id != kit.Verify {
		c.push(stop{kit.Verify, c.verifier})
	}
}

// Inspect implements kit.Navigator.
func (c *console) Inspect(token, source string) tea.Cmd {
	c.goToVerify()
	return c.verifier.Inspect(token, source)
}

// Demonstrate implements kit.Navigator.
func (c *console) Demonstrate(sample demo.Sample) tea.Cmd {
	c.goToVerify()
	return c.verifier.Demonstrate(sample)
}

// SwitchTo implements kit.Navigator.
func (c *console) SwitchTo(company *ca.Company) tea.Cmd {
	return c.open(c.sh.Authority, company, c.demo)
}

func (c *console) open(home *ca.Authority, company *ca.Company, shown *demo.Demo) tea.Cmd {
	c.begin(home, company, shown)
	return c.Reload()
}

// Reload implements kit.Navigator.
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
	if c.sh.Company != nil {
		for _, t := range tabs {
			actions = append(actions, kit.Act(strconv.Itoa(int(t.id)), "", "Go to "+t.name, func() tea.Cmd { return c.openTab(t.id) }))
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
		kit.Act("q ctrl+c", "", "Quit", func() tea.Cmd { return tea.Quit }))
}

// demoAction opens the demo or, from inside it, goes back to the user's own home.
func (c *console) demoAction() kit.Action {
	if c.demo != nil {
		home := c.opts.Authority
		return kit.Act("", "", "Leave the demo", func() tea.Cmd {
			return kit.Do(c.sh, func(ctx context.Context, _ *ca.Company) (*ca.Company, error) {
				return firstCompany(ctx, home, c.opts.CompanyID)
			},
				func(company *ca.Company) tea.Cmd { return c.open(home, company, nil) })
		}).Unless(home == nil, "only the demo was opened").Unless(c.server.url != "", stopServingFirst)
	}
	return kit.Act("", "", "Explore the demo", func() tea.Cmd {
		config := ca.Config{Operator: "console", Now: c.sh.Authority.Now}
		return kit.StartJob(c.sh, "Building the demo", func(ctx context.Context, _ *ca.Company, progress ca.Progress) (_ *ca.Company, err error) {
			c.ownDemoLock.Lock()
			defer c.ownDemoLock.Unlock()
			if c.ownDemo == nil {
				if c.ownDemo, err = demo.Open(ctx, config, demo.Options{Progress: progress}); err != nil {
					return nil, err
				}
			}
			return c.ownDemo.Authority.Company(ctx, demo.Company)
		}, func(company *ca.Company) tea.Cmd {
			c.sh.Dialogs, c.sh.Prompt = nil, nil // they were about the other home
			return c.open(c.ownDemo.Authority, company, c.ownDemo)
		})
	}).Unless(c.server.url != "", stopServingFirst)
}
