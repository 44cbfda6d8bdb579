// Package agents is the Agents screen.
package agents

import (
	"context"
	"fmt"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

const mostListed, mostRecords = 6, 20

// holdings is a sample of what an agent holds and has done.
type holdings struct {
	credentials []ca.Credential
	grants      []ca.Grant
	records     []ca.Entry
}

type screen struct {
	*kit.Browser[ca.Agent, holdings]
	sh *kit.Shell
}

// New returns the screen.
func New(sh *kit.Shell, link kit.Link) kit.Screen {
	s := &screen{sh: sh}
	s.Browser = (&kit.Browser[ca.Agent, holdings]{
		Table: kit.Table[ca.Agent]{
			Title: "Agents", Cells: s.cells, Empty: s.empty,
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
		Fetch: func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Agent, error) { return c.Agents(ctx, p) },
		Enter: func(a ca.Agent) kit.Action {
			return flow.GoTo(sh, "enter", "passports", "Go to the agent's passports", kit.Link{Screen: kit.Passports, AgentID: a.ID})
		},
	}).Init(sh, link)
	return s
}

func load(ctx context.Context, c *ca.Company, agent ca.Agent) (h holdings, err error) {
	for _, kind := range []verify.Kind{verify.KindDelegation, verify.KindPassport} {
		live, err := c.LiveCredentials(ctx, kind, agent.ID, mostListed)
		if err != nil {
			return h, err
		}
		h.credentials = append(h.credentials, live...)
	}
	if h.grants, err = c.Grants(ctx, ca.GrantFilter{AgentID: agent.ID, Status: verify.GrantActive}, ca.Page{Limit: mostListed}); err != nil {
		return h, err
	}
	h.records, err = c.Entries(ctx, ca.RecordFilter{AgentID: agent.ID}, ca.Page{Limit: mostRecords})
	return h, err
}

func (s *screen) empty() (string, []string) {
	return "No agents yet", []string{
		s.sh.Dim("An agent is a program that acts for " + s.sh.Company.ID + ". Registering gives it an identity, to which you can then delegate and issue passports."),
		s.sh.Hint("n", "registers one"),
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
	live, action, when := sh.Faint("–"), sh.Faint("–"), ""
	if a.LivePassports > 0 {
		live = text.Number(a.LivePassports) + sh.Dim(" live")
	}
	if a.LastAction != "" {
		action, when = sh.Text(a.LastAction), sh.Dim(text.Relative(a.LastActionAt.Time, sh.Now()))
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

	d.Heading("Holds")
	d.Para(text.Count(a.LivePassports, "live passport") + " " + d.Key("P") + d.Faint(" · ") + text.Count(a.LiveDelegations, "live delegation") + " " + d.Key("D"))
	for _, c := range h.credentials {
		state := d.StateOf(c, d.Now)
		d.Line(kit.Spread(kit.Clip(state.Ink(state.Symbol)+" "+kit.Fit(string(c.Kind), 11)+d.Dim(kit.Short(c.ID))+"  "+d.Scopes(c.Scopes), d.Width-6),
			d.Remaining(c, d.Now), d.Width))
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
	for _, e := range h.records[:min(len(h.records), max(mostListed, s.sh.Height-len(d.Lines)-restOfDetail))] {
		d.Line(d.Dim(fmt.Sprintf("#%-4d %9s", e.Record.Index, kit.Clock(e.At.Time, d.Now))) + "  " + d.Deed(e))
	}
	d.Line(d.Hint("L", "shows them all"))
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
	onAgent := flow.Needing(ok, "select an agent first",
		credential(kit.Act("p", "passport", "Issue the agent a passport", func() tea.Cmd { return flow.IssuePassport(sh, a.ID, nil, flow.Reload(sh)) })),
		credential(kit.Act("d", "delegate", "Delegate to the agent", func() tea.Cmd { return flow.Delegate(sh, a.ID, nil, flow.Reload(sh)) })),
		credential(kit.Act("x", "suspend", "Suspend the agent, and revoke all that it holds", func() tea.Cmd { return Suspend(sh, a) })),
		sh.Changing(kit.Act("r", "resume", "Resume the agent", func() tea.Cmd { return s.resume(a) })).Unless(ok && !a.Suspended(), a.ID+" is not suspended"),
	)
	more := flow.Needing(ok, "select an agent first", slices.Concat([]kit.Action{
		credential(kit.Act("s v", "SVID", "Get an SVID for the agent", func() tea.Cmd { return flow.IssueSVID(sh, a.ID) })),
		credential(kit.Act("a", "attest", "Attest an action by the agent", func() tea.Cmd {
			return flow.Attest(sh, a.ID, nil, func(verify.Record) tea.Cmd { return sh.Reload() })
		})),
		credential(kit.Act("e", "", "Change the agent's host, key or metadata", func() tea.Cmd { return s.register(a) })),
		flow.GoTo(sh, "C", "", "Go to the agent's grants", kit.Link{Screen: kit.Grants, AgentID: a.ID}),
		flow.GoTo(sh, "P", "", "Go to the agent's passports", kit.Link{Screen: kit.Passports, AgentID: a.ID}),
		flow.GoTo(sh, "D", "", "Go to the agent's delegations", kit.Link{Screen: kit.Delegations, AgentID: a.ID}),
		flow.GoTo(sh, "L", "records", "Go to the agent's records", kit.Link{Screen: kit.Log, AgentID: a.ID}),
	}, flow.CopyActions(sh, "SPIFFE ID", a.ID+"-spiffe-id.txt", flow.Text(a.SpiffeID)))...)
	register := sh.Changing(kit.Act("n", "new", "Register an agent", func() tea.Cmd { return s.register(ca.Agent{}) })).Global()
	return slices.Concat([]kit.Action{register}, onAgent, s.Browser.Actions(), more)
}

// register opens the form for a new agent or, given one, for changing it.
func (s *screen) register(agent ca.Agent) tea.Cmd {
	id := &kit.Field{Name: "agentId", Label: "ID", Default: agent.ID, Help: "Letters, digits and . _ - such as researcher-1."}
	metadata := &kit.Field{Name: "metadata", Label: "metadata", Placeholder: "none", Help: `A JSON object, such as {"team": "legal"}.`}
	host, key := flow.NameField("host", "host", (*ca.Company).Hosts), flow.PublicKeyField("made here, if it has a host")
	host.Placeholder, host.Help = "none", "Where it makes calls from. Hosts are added on the Grants screen."
	form := &kit.Form{Title: "Register an agent", Verb: "register", Fields: []*kit.Field{id, metadata, host, key}}
	if agent.ID != "" {
		form.Title, form.Verb, form.Fields = "Change "+agent.ID, "save", []*kit.Field{host, key, metadata}
	}
	for _, field := range []*kit.Field{metadata, host, key} {
		if field.Extra = agent.ID == "" || field != host; agent.ID != "" {
			field.Placeholder = "as it is"
		}
	}
	form.Submit = func() tea.Cmd {
		request, typedKey := ca.AgentRequest{AgentID: agent.ID, Host: host.Value()}, key.Value()
		if agent.ID == "" {
			request.AgentID = id.Value()
		}
		if metadata.Value() != "" {
			request.Metadata = []byte(metadata.Value())
		}
		return kit.Save(form, func(ctx context.Context, c *ca.Company) (_ ca.Registration, err error) {
			if request.PublicKey, err = flow.ReadPublicKey(typedKey); err != nil {
				return ca.Registration{}, err
			}
			return c.RegisterAgent(ctx, request)
		}, func(r ca.Registration) tea.Cmd {
			if s.sh.Say("Registered " + r.SpiffeID); r.Updated {
				s.sh.Say("Updated " + r.AgentID + ", which was registered already")
			}
			return s.Reveal(r.AgentID)
		})
	}
	return form.Open(s.sh)
}

// Suspend lists all that will fall with an agent, asks for a reason, and cuts it off.
func Suspend(sh *kit.Shell, a ca.Agent) tea.Cmd {
	return flow.Cut{
		Title: "Suspend " + a.ID, Verb: "suspend", Done: "Suspended " + a.ID,
		Effect:  "Its SVIDs and calls are refused, and it gets nothing new, until it is resumed. Its passports and every delegation through it are revoked for good.",
		Fallout: func(ctx context.Context, c *ca.Company) ([]ca.Credential, error) { return c.AgentFallout(ctx, a.ID) },
		Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
			suspension, err := c.SuspendAgent(ctx, a.ID, reason)
			return suspension.Cascade, err
		},
	}.Confirm(sh)
}

func (s *screen) resume(a ca.Agent) tea.Cmd {
	return kit.Do(s.sh, func(ctx context.Context, c *ca.Company) (ca.Agent, error) { return c.ResumeAgent(ctx, a.ID) }, func(ca.Agent) tea.Cmd {
		s.sh.Say("Resumed " + a.ID + ". What was revoked stays revoked.")
		return s.sh.Reload()
	})
}
