// Package overview is the Overview screen: a company at a glance.
package overview

import (
	"context"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// item is a line that leads somewhere.
type item struct {
	id          string
	text, aside string
	open        func() tea.Cmd
}

type screen struct {
	sh      *shell.Shell
	summary *ca.Summary
	err     error
	loading bool

	// selected is an item's id, so that the selection outlasts a refresh.
	selected string
	scrolls  [3]kit.Scroll
	targets  []target
	listed   lists
}

// lists is the three lists of links, as they were last drawn.
type lists struct {
	drawing
	attention, acting, newest []item
}

// drawing is all that the lists depend on.
type drawing struct {
	summary       *ca.Summary
	theme         *kit.Theme
	width, height int
	second        int64
}

// lists draws them again only if something has changed, since one key asks for them several times.
func (s *screen) lists() lists {
	sh := s.sh
	current := drawing{s.summary, sh.Theme, sh.Width, sh.Height, sh.Now().Unix()}
	if s.listed.drawing != current {
		s.listed = lists{current, s.attention(), s.acting(), s.newest()}
	}
	return s.listed
}

// target is where an item was last drawn.
type target struct {
	x, width, y int
	item        item
}

// New returns the screen.
func New(sh *shell.Shell, _ shell.Link) kit.Screen { return &screen{sh: sh} }

func (s *screen) load(start shell.Starter[ca.Summary]) tea.Cmd {
	s.loading = true
	limit := max(s.sh.Height, 10)
	return start(s.sh, func(ctx context.Context, c *ca.Company) (ca.Summary, error) { return c.Summary(ctx, limit) },
		func(summary ca.Summary, err error) tea.Cmd {
			s.loading = false
			s.summary = &summary
			s.err = err
			return nil
		})
}

// Open implements kit.Screen.
func (s *screen) Open() tea.Cmd { return s.load(shell.HoldingKeys) }

// Refresh implements kit.Screen.
func (s *screen) Refresh(bool) tea.Cmd {
	if s.loading {
		return nil
	}
	return s.load(shell.InBackground)
}

func (s *screen) leading(id, line, aside string, link shell.Link) item {
	return item{id, line, aside, func() tea.Cmd { return s.sh.Follow(link) }}
}

// attention lists what an operator should look at, the worst first.
func (s *screen) attention() (items []item) {
	sh, summary, now := s.sh, s.summary, s.sh.Now()
	items = s.alarms()
	if audit := summary.LastAudit; audit != nil && !audit.Valid {
		items = append(items,
			item{"audit", sh.Bad("✗ The last audit failed: " + audit.Error), text.Relative(audit.At.Time, now), func() tea.Cmd {
				flow.ShowAudit(sh, audit.Audit)
				return nil
			}})
	}
	items = append(items, s.needingAPerson()...)
	for _, r := range summary.RefusedSignIns {
		items = append(items, s.refusedSignIn(r))
	}
	for _, r := range summary.RefusedAttestations {
		items = append(items, s.refused(r))
	}
	items = append(items, s.lateWitnesses()...)
	for _, c := range summary.Unlimited {
		what := " holds a passport with the scope *"
		if c.Kind == verify.KindDelegation {
			what = " holds a delegation of every scope"
		}
		items = append(items,
			s.leading("wide "+c.ID, sh.Warn("! ")+sh.Text(c.AgentID+what), draw.Remaining(sh, c, now)+" left", flow.LinkTo(c)))
	}
	for _, g := range summary.PendingGrants {
		items = append(items, s.leading(g.ID, sh.Warn("◐ ")+sh.Text(g.AgentID+"'s grant of "+g.Capability+" is pending"),
			text.Relative(g.CreatedAt.Time, now), shell.Link{Screen: shell.Grants, Select: g.Cursor()}))
	}
	for _, c := range summary.Expiring {
		items = append(items, s.leading("ending "+c.ID, sh.Warn("◐ ")+sh.Text(c.AgentID+"'s passport is expiring"),
			draw.Remaining(sh, c, now)+" left", flow.LinkTo(c)))
	}
	if n := summary.SuspendedAgents; n > 0 {
		items = append(items, s.leading("suspended", sh.Bad("✗ ")+text.Count(n, "suspended agent"),
			"", shell.Link{Screen: shell.Agents, Filter: "suspended"}))
	}
	return append(items, s.nextSteps()...)
}

func (s *screen) nextSteps() []item {
	sh, summary := s.sh, s.summary
	step := sh.Accent("→ ")
	switch {
	case summary.Agents == 0:
		return []item{
			s.leading("start", step+"Register your first agent", "2, then n", shell.Link{Screen: shell.Agents}),
			s.leading("connect", step+"Or connect a coding agent, and watch its calls",
				"9, then c", shell.Link{Screen: shell.Calls}),
		}
	case summary.Delegations == ca.Counts{} && summary.Passports == ca.Counts{}:
		return []item{
			s.leading("start", step+"No agent has any authority yet: create a delegation",
				"3, then n", shell.Link{Screen: shell.Delegations}),
		}
	case summary.LastAudit == nil:
		return []item{{"audit", step + "The log has not been audited", "A", flow.AuditAction(sh).Run}}
	}
	return nil
}

// acting lists live delegations, where there is room for them.
func (s *screen) acting() (items []item) {
	sh := s.sh
	if !sh.Wide() || sh.Height < 24 {
		return nil
	}
	byPlace := func(a, b ca.Credential) int { return strings.Compare(a.TreePath, b.TreePath) }
	for _, c := range slices.SortedFunc(slices.Values(s.summary.Acting), byPlace) {
		state := draw.StateOf(sh, c, sh.Now())
		line := state.Ink(state.Symbol) + " " + kit.Fit(sh.Text(c.AgentID), 16) +
			sh.Dim(" for "+verify.ChainText(c.Chain[:max(1, len(c.Chain))-1]))
		if sh.Company.Foreign(c.Chain) {
			line += sh.Warn(", on " + sh.Company.ID + "'s word alone")
		}
		items = append(items, s.leading(c.ID, line, draw.Remaining(sh, c, sh.Now())+" left", flow.LinkTo(c)))
	}
	return items
}

func (s *screen) newest() (items []item) {
	sh := s.sh
	for _, e := range s.summary.Newest {
		what := draw.What(sh, e)
		if e.Fault != nil {
			what = sh.Bad("✗ altered ") + what
		}
		number := kit.Fit(sh.Dim("#"+e.Cursor()), len(s.summary.Newest[0].Cursor())+3)
		items = append(items, s.leading("#"+e.Cursor(), number+kit.Fit(draw.Who(sh, e), 15)+" "+what,
			text.Relative(e.At.Time, sh.Now()), shell.Link{Screen: shell.Log, Select: e.Cursor()}))
	}
	return items
}

// items is every link, and the position of the selected one.
func (s *screen) items() (all []item, cursor int) {
	if s.summary == nil || s.err != nil {
		return nil, 0
	}
	listed := s.lists()
	all = slices.Concat(listed.attention, listed.acting, listed.newest)
	return all, max(0, slices.IndexFunc(all, func(i item) bool { return i.id == s.selected }))
}

func (s *screen) move(by int) tea.Cmd {
	if all, cursor := s.items(); len(all) > 0 {
		s.selected = all[max(0, min(cursor+by, len(all)-1))].id
	}
	return nil
}

// Actions implements kit.Screen.
func (s *screen) Actions() []kit.Action {
	all, cursor := s.items()
	follow := kit.Act("enter", "follow", "Follow the selected line", func() tea.Cmd { return all[cursor].open() }).
		Unless(len(all) == 0, "nothing is listed")
	audit := flow.AuditAction(s.sh)
	audit.Anywhere = false // the Log screen offers it to the palette
	return append([]kit.Action{follow, audit}, kit.Movements(5, s.move)...)
}

// Mouse implements kit.Screen.
func (s *screen) Mouse(m kit.Mouse) tea.Cmd {
	if m.Wheel != 0 {
		return s.move(m.Wheel)
	}
	for _, t := range s.targets {
		if m.Y == t.y && m.X >= t.x && m.X < t.x+t.width {
			s.selected = t.item.id
			return t.item.open()
		}
	}
	return nil
}
