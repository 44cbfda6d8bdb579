// Package agents is the Agents screen.
package agents

import (
	"context"
	"fmt"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/connect"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

const maxListed, maxRecords = 6, 20

// holdings is a sample of what an agent holds and has done.
type holdings struct {
	credentials []ca.Credential
	logins      []ca.Login
	grants      []ca.Grant
	records     []ca.Entry
}

type screen struct {
	*kit.Browser[ca.Agent, holdings]
	sh *shell.Shell
}

// New returns the screen.
func New(sh *shell.Shell, link shell.Link) kit.Screen {
	s := &screen{sh: sh}
	s.Browser = shell.List[ca.Agent, holdings]{
		Table: kit.Table[ca.Agent]{
			Title: "Agents", Cells: s.cells, Empty: s.empty, Fields: "agent: scope:",
			Columns: []kit.Column{
				{Title: "STATUS", Width: 11},
				{Title: "AGENT", Width: 16, Grow: 1},
				{Title: "SPIFFE ID", Width: 36, Grow: 3, From: 106, Tail: true},
				{Title: "PASSPORTS", Width: 9, Right: true},
				{Title: "LAST ACTION", Width: 14, Grow: 2},
				{Title: "WHEN", Width: 7, Right: true, From: 66},
			},
		},
		Timed: true, Load: load, Describe: s.describe,
		Markable: func(a ca.Agent) bool { return !a.Suspended() },
		Fetch:    func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Agent, error) { return c.Agents(ctx, p) },
		Enter: func(a ca.Agent) kit.Action {
			return flow.GoTo(sh, "enter", "passports", "Go to the agent's passports",
				shell.Link{Screen: shell.Passports, AgentID: a.ID})
		},
	}.Browse(sh, link)
	return s
}

func load(ctx context.Context, c *ca.Company, agent ca.Agent) (h holdings, err error) {
	for _, kind := range []verify.Kind{verify.KindDelegation, verify.KindPassport} {
		live, err := c.LiveCredentials(ctx, kind, agent.ID, maxListed)
		if err != nil {
			return h, err
		}
		h.credentials = append(h.credentials, live...)
	}
	h.logins, err = c.Logins(ctx, agent.ID)
	if err != nil {
		return h, err
	}
	h.grants, err = c.Grants(ctx, ca.GrantFilter{AgentID: agent.ID, Status: verify.GrantActive}, ca.Page{Limit: maxListed})
	if err != nil {
		return h, err
	}
	h.records, err = c.Entries(ctx, ca.RecordFilter{AgentID: agent.ID}, ca.Page{Limit: maxRecords})
	return h, err
}

func (s *screen) empty() (string, []string) {
	return "No agents yet", []string{
		s.sh.Dim(
			"An agent is a program that acts for " + s.sh.Company.ID + ". Register an agent to give it an identity. " +
				"You can then delegate to it and issue it passports.",
		),
		s.sh.Hint("n", "registers one") + "   " + s.sh.Hint("c", "connects a coding agent, or an MCP server"),
	}
}

func (s *screen) state(a ca.Agent) string {
	if a.Suspended() {
		return s.sh.Bad("✗ suspended")
	}
	return s.sh.Good("● active")
}

func (s *screen) cells(a ca.Agent) []string {
	sh := s.sh
	live := sh.Faint("–")
	action := sh.Faint("–")
	when := ""
	if a.LivePassports > 0 {
		live = text.Number(a.LivePassports) + sh.Dim(" live")
	}
	if a.LastAction != "" {
		action = sh.Text(a.LastAction)
		when = sh.Dim(text.Relative(a.LastActionAt.Time, sh.Now()))
	}
	return []string{s.state(a), sh.Text(a.ID), sh.Dim(a.SpiffeID), live, action, when}
}

func (s *screen) describe(d *kit.Doc, a ca.Agent, h holdings) string {
	d.Bytes([]byte(a.SpiffeID), d.Accent)
	d.Gap()
	d.Field("status", s.state(a))
	d.Field("reason", d.Bad(a.Reason))
	d.Time("suspended", a.SuspendedAt.Time)
	d.Time("registered", a.RegisteredAt.Time)
	d.Field("host", d.Text(a.Host))
	d.Exact("own key", d.Text(a.Thumbprint))
	for _, login := range h.logins[:min(len(h.logins), maxListed)] {
		d.Link("login", d.Text(flow.LoginName(login))+" "+d.Dim(loginUse(login, d.Now)), "o", "ends it")
	}

	d.Heading("Holds")
	d.Para(text.Count(a.LivePassports, "live passport") + " " + d.Key("P") +
		d.Faint(" · ") + text.Count(a.LiveDelegations, "live delegation") + " " + d.Key("D"))
	for _, c := range h.credentials {
		state := draw.StateOf(d, c, d.Now)
		d.Line(kit.Spread(kit.Clip(state.Ink(state.Symbol)+" "+kit.Fit(string(c.Kind), 11)+d.Dim(kit.Short(c.ID))+
			"  "+draw.Scopes(d, c.Scopes), d.Width-6), draw.Remaining(d, c, d.Now), d.Width))
	}
	for _, g := range h.grants {
		line := d.Good("● ") + kit.Fit("grant", 11) + d.Info(g.Capability)
		if a.Suspended() {
			line = d.Dim("○ " + kit.Fit("grant", 11) + g.Capability + ", unusable while suspended")
		}
		if !g.ExpiredAt(d.Now) {
			d.Line(kit.Spread(line, d.Key("C"), d.Width))
		}
	}

	d.Heading("Latest records")
	const restOfDetail = 10
	for _, e := range h.records[:min(len(h.records), max(maxListed, s.sh.Height-len(d.Lines)-restOfDetail))] {
		d.Line(d.Dim(fmt.Sprintf("#%-4d %9s", e.Record.Index, kit.Clock(e.At.Time, d.Now))) + "  " + draw.Deed(d, e))
	}
	d.Line(d.Hint("L", "shows them all") + d.Faint(" · ") + d.Hint("T", "its tool calls"))
	if a.Metadata != nil {
		d.Heading("Metadata")
		d.JSON(a.Metadata)
	}
	return a.ID
}

// Actions implements kit.Screen.
func (s *screen) Actions() []kit.Action {
	sh := s.sh
	a, ok := s.Selected()
	credential := func(action kit.Action) kit.Action {
		return sh.Changing(action).Unless(a.Suspended(), a.ID+" is suspended, and r resumes it")
	}
	issue := kit.Act("p", "passport", "Issue the agent a passport", func() tea.Cmd {
		return flow.IssuePassport(sh, a.ID, nil, flow.Reload(sh))
	})
	delegate := kit.Act("d", "delegate", "Delegate to the agent", func() tea.Cmd {
		return flow.Delegate(sh, a.ID, nil, flow.Reload(sh))
	})
	suspend := kit.Act("x", "suspend", "Suspend the agent, and revoke its tokens", func() tea.Cmd {
		return flow.SuspensionOf(a.ID).Confirm(sh)
	})
	suspend = sh.Withdrawing(suspend).
		Unless(!ok, "select an agent first").
		Unless(a.Suspended(), a.ID+" is suspended, and r resumes it")
	resume := kit.Act("r", "resume", "Resume the agent", func() tea.Cmd { return s.askToResume(a) })
	removeSecret := kit.Act("S", "", "Remove all the agent's secrets", func() tea.Cmd { return s.removeSecret(a) })
	logOut := kit.Act("o", "", "End one of the agent's logins", func() tea.Cmd { return s.logOut(a) })
	onAgent := slices.Concat(
		[]kit.Action{credential(connect.Action(sh, a.ID))},
		flow.Needing(ok, "select an agent first", credential(issue), credential(delegate)),
		[]kit.Action{flow.OnMarked(sh, s, suspend, s.suspendMarked)},
		flow.Needing(ok, "select an agent first", sh.Changing(resume).Unless(ok && !a.Suspended(), a.ID+" is not suspended")),
	)
	more := flow.Needing(ok, "select an agent first", slices.Concat([]kit.Action{
		credential(kit.Act("s v", "SVID", "Get an SVID for the agent", func() tea.Cmd { return flow.IssueSVID(sh, a.ID) })),
		credential(kit.Act("a", "attest", "Attest an action by the agent", func() tea.Cmd {
			return flow.Attest(sh, a.ID, nil, func(verify.Record) tea.Cmd { return sh.Reload() })
		})),
		credential(kit.Act("e", "", "Change the agent's host, key or metadata", func() tea.Cmd { return s.register(a) })),
		sh.Withdrawing(removeSecret).Unless(ok && !a.HasSecret, a.ID+" has no secret"),
		sh.Withdrawing(logOut),
		flow.GoTo(sh, "T", "", "Go to the agent's tool calls", shell.Link{Screen: shell.Calls, AgentID: a.ID}),
		flow.GoTo(sh, "C", "", "Go to the agent's grants", shell.Link{Screen: shell.Grants, AgentID: a.ID}),
		flow.GoTo(sh, "P", "", "Go to the agent's passports", shell.Link{Screen: shell.Passports, AgentID: a.ID}),
		flow.GoTo(sh, "D", "", "Go to the agent's delegations", shell.Link{Screen: shell.Delegations, AgentID: a.ID}),
		flow.GoTo(sh, "L", "records", "Go to the agent's records", shell.Link{Screen: shell.Log, AgentID: a.ID}),
	}, flow.CopyActions(sh, "SPIFFE ID", a.ID+"-spiffe-id.txt", flow.Text(a.SpiffeID)))...)
	register := sh.Changing(kit.Act("n", "new", "Register an agent", func() tea.Cmd { return s.register(ca.Agent{}) })).
		Global()
	return slices.Concat(
		[]kit.Action{register},
		onAgent,
		s.Browser.Actions(),
		more,
		[]kit.Action{connect.CodeAction(sh, a.ID)},
	)
}
