package ui

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

func (c *console) openPalette() tea.Cmd {
	var items []kit.Item
	add := func(action kit.Action, aside string) {
		listed := slices.ContainsFunc(items, func(item kit.Item) bool { return item.Title == action.Title })
		if !action.Movement && !listed {
			items = append(items, kit.Item{Action: action, Aside: aside})
		}
	}
	for _, action := range c.screen().Actions() {
		add(action, "")
	}
	for _, item := range c.otherScreensActions() {
		add(item.Action, item.Aside)
	}
	for _, action := range append(c.frameActions(), c.sh.Local(c.serverAction()), c.sh.Local(c.demoAction())) {
		add(action, "")
	}
	// What can be done now comes first.
	slices.SortStableFunc(items, func(a, b kit.Item) int { return min(1, len(a.Blocked)) - min(1, len(b.Blocked)) })

	home := c.sh.Authority
	picker := c.sh.NewPicker("Find an action, agent, company, jti, #record or time", items)
	picker.Search = shell.Bind(c.sh, func(ctx context.Context, company *ca.Company, query string) ([]kit.Item, error) {
		if company == nil {
			return nil, nil
		}
		return c.places(ctx, company, query, home.Now())
	})
	c.sh.Show(picker)
	return shell.HoldingKeysOrFail(c.sh, func(ctx context.Context, _ *ca.Company) ([]*ca.Company, error) {
		return home.Companies(ctx, ca.Page{Limit: maxCompanies})
	},
		func(companies []*ca.Company) tea.Cmd {
			for _, company := range companies {
				if c.sh.Company == nil || company.ID != c.sh.Company.ID {
					picker.Add(kit.Pick("Switch company to "+company.ID, "", func() tea.Cmd { return c.SwitchTo(company) }))
				}
			}
			return nil
		})
}

const (
	maxCompanies = 200
	maxPlaces    = 5
)

// otherScreensActions has first those that need no row, so that of two with one title the one that can run is kept.
func (c *console) otherScreensActions() []kit.Item {
	var ready, needingRow []kit.Item
	for _, t := range tabs {
		onShow := t.id == c.here().id && c.here().name == ""
		if c.sh.Company == nil || onShow {
			continue
		}
		for _, action := range c.tab(t.id).Actions() {
			item := kit.Item{Action: c.fromAfar(t, action), Aside: t.name}
			switch {
			case slices.Contains([]string{"enter", "esc", "/"}, action.KeyName(1)):
			case action.Anywhere:
				ready = append(ready, item)
			default:
				needingRow = append(needingRow, item)
			}
		}
	}
	return append(ready, needingRow...)
}

// fromAfar adapts another screen's action. One that needs a row never acts on a selection that the user cannot see.
func (c *console) fromAfar(t tab, action kit.Action) kit.Action {
	run := action.Run
	key := action.KeyName(1)
	action.Keys = nil
	if action.Anywhere {
		action.Run = func() tea.Cmd {
			opened := c.openTab(t.id)
			return tea.Batch(opened, run())
		}
		return action
	}
	action.Blocked = ""
	action.Run = func() tea.Cmd {
		c.sh.Note(action.Title + ": select it, then press " + key)
		return c.openTab(t.id)
	}
	return action
}

// places finds what a query names. It runs in the background, and only the items' actions touch the console.
func (c *console) places(ctx context.Context, company *ca.Company, query string, now time.Time) ([]kit.Item, error) {
	var items []kit.Item
	goTo := func(title, aside string, link shell.Link) {
		items = append(items, kit.Pick(title, aside, func() tea.Cmd { return c.Follow(link) }))
	}
	if index, err := strconv.ParseInt(strings.TrimPrefix(query, "#"), 10, 64); err == nil && index >= 0 {
		if head, err := company.Checkpoint(ctx); err == nil && index < head.TreeSize {
			goTo(fmt.Sprint("Record #", index), "Log", shell.Link{Screen: shell.Log, Select: fmt.Sprint(index)})
		}
	}
	if at, err := ca.ParseMoment(query, now); err == nil && strings.ContainsAny(query, ":-smhd") {
		if index, err := company.RecordAt(ctx, at); err == nil {
			goTo("The log at "+text.Date(at), fmt.Sprint("#", index), shell.Link{Screen: shell.Log, Select: fmt.Sprint(index)})
		}
	}
	name, suspending := strings.CutPrefix(query, "suspend ")
	named, err := company.Agents(ctx, ca.Page{From: name, Limit: maxPlaces})
	if err != nil {
		return nil, err
	}
	for _, agent := range named {
		switch link := (shell.Link{Screen: shell.Agents, Select: agent.ID}); {
		case !strings.HasPrefix(agent.ID, name):
		case suspending:
			items = append(items, kit.Pick("Suspend "+agent.ID, agent.Status, func() tea.Cmd {
				suspend := func() tea.Cmd { return tea.Batch(c.Follow(link), flow.SuspensionOf(agent.ID).Confirm(c.sh)) }
				return c.sh.Run(c.sh.Withdrawing(kit.Action{Run: suspend}))
			}))
		default:
			goTo("Agent "+agent.ID, agent.Status, link)
		}
	}
	if len(query) < 4 {
		return items, nil
	}
	credentials, err := company.CredentialsWithPrefix(ctx, query, maxPlaces)
	for _, credential := range credentials {
		goTo(fmt.Sprintf("%s's %s %s", credential.AgentID, credential.Kind, kit.Short(credential.ID)),
			string(credential.Status), flow.LinkTo(credential))
	}
	return items, err
}
