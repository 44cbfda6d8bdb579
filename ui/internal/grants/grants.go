package grants

import (
	"context"
	"maps"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// parties is the agent and the capability that a grant joins.
type parties struct {
	agent      ca.Agent
	capability ca.Capability
}

type grants struct {
	*kit.Browser[ca.Grant, parties]
	sh      *shell.Shell
	agentID string
}

func newGrants(sh *shell.Shell, link shell.Link) kit.Section {
	g := &grants{sh: sh, agentID: link.AgentID}
	filter := ca.GrantFilter{AgentID: link.AgentID}
	g.Browser = shell.List[ca.Grant, parties]{
		Table: kit.Table[ca.Grant]{
			Title: "Grants", Scope: link.Scope(), Cells: g.cells, Fields: "agent: tool: since: until:",
			Empty: func() (string, []string) {
				return "A grant lets an agent call a capability, within limits.", []string{
					sh.Hint("p", "proposes grants from the calls that agents have made."),
					sh.Hint("n", "makes one by hand."),
				}
			},
			Columns: []kit.Column{
				{Title: "STATUS", Width: 9},
				{Title: "AGENT", Width: 14, Grow: 1},
				{Title: "MAY CALL", Width: 10, Grow: 1},
				{Title: "CONSTRAINTS", Width: 12, Grow: 8},
				{Title: "USED", Width: 5, Whole: true, Right: true},
			},
		},
		Timed: true, Load: loadParties, Describe: g.describe,
		Markable: func(grant ca.Grant) bool {
			return grant.Status == verify.GrantActive || grant.Status == verify.GrantPending
		},
		Fetch: func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Grant, error) {
			return c.Grants(ctx, filter, p)
		},
		Enter: func(grant ca.Grant) kit.Action {
			return flow.GoTo(sh, "enter", "records", "Go to the grant's changes and calls",
				shell.Link{Screen: shell.Log, AgentID: grant.AgentID, Filter: grant.ID})
		},
	}.Browse(sh, link)
	return g
}

func loadParties(ctx context.Context, c *ca.Company, grant ca.Grant) (p parties, err error) {
	p.agent, err = c.Agent(ctx, grant.AgentID)
	if err == nil {
		p.capability, err = c.Capability(ctx, grant.Capability)
	}
	return p, err
}

func (g *grants) state(grant ca.Grant) string {
	switch sh := g.sh; {
	case grant.Status == verify.GrantActive && grant.ExpiredAt(sh.Now()):
		return sh.Dim("○ expired")
	case grant.AgentSuspended:
		return sh.Dim("○ on hold")
	case grant.Status == verify.GrantActive && grant.Idle != "":
		return sh.Warn("○ idle")
	case grant.Status == verify.GrantActive:
		return sh.Good("● active")
	case grant.Status == verify.GrantPending:
		return sh.Warn("◐ pending")
	default:
		return sh.Bad("✗ " + string(grant.Status))
	}
}

// rules reads a grant's constraints for showing. A damaged grant allows no call, whatever is shown.
func rules(grant ca.Grant, required []string) *verify.Grant {
	constraints, _ := verify.ParseConstraints(grant.Constraints)
	return &verify.Grant{Constraints: constraints, Required: required}
}

// Allows draws a grant's limits and constraints on one line.
func Allows(on kit.Themed, grant ca.Grant) string {
	t := on.Inks()
	var parts []string
	for _, limit := range grant.Limits {
		part := t.Info(limit)
		if i := slices.IndexFunc(grant.Left, func(l ca.LimitLeft) bool { return l.Limit == limit }); i >= 0 {
			part += " " + drawLeft(t, grant.Left[i])
		}
		parts = append(parts, part)
	}
	constraints := rules(grant, nil).Constraints
	for _, field := range slices.Sorted(maps.Keys(constraints)) {
		part := t.Info(field) + " " + t.Dim(constraints[field].String())
		if slices.Contains(grant.UnknownFields, field) {
			part = t.Warn("! no field "+field) + " " + t.Dim(constraints[field].String())
		} else if brief := briefly(field, constraints[field]); brief != "" {
			part = t.Text(brief)
		}
		parts = append(parts, part)
	}
	if parts == nil && grant.OnlyFields == nil {
		return t.Dim("none")
	} else if parts == nil {
		return t.Dim(grant.Rule().Words())
	}
	return strings.Join(parts, t.Dim(", "))
}

// briefly gives just the commands or folders of a coding agent's grant, and is empty for any other constraint.
func briefly(field string, c verify.Constraint) string {
	switch {
	case field == "@paths" && c.Folders() != nil:
		return "under " + strings.Join(c.Folders(), ", ")
	case field == "url" && c.Hosts != nil:
		return "on " + strings.Join(c.Hosts, ", ")
	case field == "command":
		return strings.Join(slices.Concat(c.Commands, c.LocalCommands), ", ")
	}
	return ""
}

func drawLeft(t *kit.Theme, limit ca.LimitLeft) string {
	if string(limit.Left) == "0" {
		return t.Warn("! none left")
	}
	return t.Text(string(limit.Left)) + t.Dim(" left")
}

func (g *grants) cells(grant ca.Grant) []string {
	sh := g.sh
	used := sh.Faint("–")
	if grant.Calls > 0 {
		used = sh.Dim(text.Number(grant.Calls))
	}
	state := g.state(grant)
	isInForce := grant.Status == verify.GrantActive && !grant.AgentSuspended && grant.Idle == ""
	if left := grant.ExpiresAt.Sub(sh.Now()); left > 0 && isInForce {
		state = sh.Good("● for " + text.Brief(left))
	}
	return []string{state, sh.Text(grant.AgentID), sh.Text(grant.Capability), Allows(sh, grant), used}
}

func (g *grants) describe(d *kit.Doc, grant ca.Grant, p parties) string {
	d.Field("status", g.state(grant))
	d.Field("reason", d.Text(grant.Reason))
	d.Field("server", d.Text(grant.Server))
	if grant.Calls == 0 {
		d.Field("used", d.Dim("never"))
	} else {
		d.Field("used", "for "+text.Count(grant.Calls, "call")+d.Dim(", last "+text.Relative(grant.LastUsedAt.Time, d.Now)))
	}
	for _, limit := range grant.Left {
		d.Field("limit", d.Info(limit.Limit)+"  "+drawLeft(d.Theme, limit))
	}
	d.Time("made", grant.CreatedAt.Time)
	d.Time("expires", grant.ExpiresAt.Time)
	if grant.ExpiresAt.IsZero() {
		d.Field("expires", "never")
	}
	d.Exact("ID", d.Text(grant.ID))
	d.Field("host", d.Text(p.agent.Host))
	switch {
	case p.agent.Suspended():
		d.Hang(d.Warn("! "), d.Warn(grant.AgentID+" is suspended, so its calls are refused."))
	case grant.Idle != "":
		d.Hang(d.Warn("! "), d.Warn("It is idle: "+grant.Idle+"."))
	case p.agent.ID != "" && p.agent.Host == "" && grant.Server == "":
		d.Hang(
			d.Warn("! "),
			d.Warn(grant.AgentID+" has no host, so it cannot make call tokens. Calls through a guard need no host."),
		)
	}
	if warning := grant.Warning(); warning != "" {
		d.Hang(d.Warn("! "), d.Warn(warning))
	}
	d.Heading("Arguments")
	limits := rules(grant, p.capability.Required)
	checks := limits.Check(verify.Args{})
	for _, check := range checks {
		need := d.Dim("if given")
		if slices.Contains(p.capability.Required, check.Field) || limits.Constraints[check.Field].Required {
			need = d.Warn("required")
		}
		asked := d.Dim("of any value")
		if _, limited := limits.Constraints[check.Field]; limited {
			asked = d.Text(check.Expected)
		}
		d.Hang(need+"  ", d.Info(text.Clip(check.Field))+" "+asked)
	}
	switch {
	case len(grant.OnlyFields) > 0:
		d.Hang(d.Dim("if given  "), d.Info(strings.Join(grant.OnlyFields, ", "))+" "+d.Dim("of any value, and no other"))
	case grant.OnlyFields != nil:
		d.Line(d.Dim("No other field may be given."))
	case len(checks) == 0:
		d.Line("Any arguments are allowed.")
	}
	return grant.AgentID + "'s grant of " + grant.Capability
}

// Actions implements kit.Screen.
func (g *grants) Actions() []kit.Action {
	sh := g.sh
	grant, ok := g.Selected()
	notPending := ok && grant.Status != verify.GrantPending
	ended := grant.Status == verify.GrantRevoked || grant.Status == verify.GrantDenied
	approve := kit.Act("a", "approve", "Approve the pending grant", func() tea.Cmd { return g.askToApprove(grant) })
	deny := kit.Act("d", "deny", "Deny the pending grant", g.withdraw(grant, "Deny", "Denied", (*ca.Company).DenyGrant))
	mint := kit.Act("v m", "mint a call", "Mint a call under the grant, and verify it",
		func() tea.Cmd { return g.mint(grant) })
	revoke := kit.Act("x", "revoke", "Revoke the grant", g.withdraw(grant, "Revoke", "Revoked", (*ca.Company).RevokeGrant))
	revoke = sh.Withdrawing(revoke).
		Unless(!ok, "select a grant first").
		Unless(ended, "this grant is already "+string(grant.Status))
	onGrant := flow.Needing(ok, "select a grant first",
		sh.Changing(approve).Unless(notPending, "this grant is not pending"),
		sh.Withdrawing(deny).Unless(notPending, "this grant is not pending"),
		sh.Changing(mint).Unless(grant.Server != "", "a grant for one server does not apply to call tokens"),
	)
	onGrant = append(onGrant, flow.OnMarked(sh, g, revoke, g.revokeMarked))
	add := sh.Changing(kit.Act("n", "new", "Grant a capability to an agent", func() tea.Cmd {
		draft := Draft{Rule: ca.GrantRule{Agent: g.agentID}}
		return openForm(sh, draft, func(made ca.Grant) tea.Cmd { return g.Reveal(made.Cursor()) })
	})).Global()
	suggest := sh.ForRole(ca.RoleApprover, kit.Act("p", "propose", "Propose rules from the recorded calls", func() tea.Cmd {
		return propose(sh, g.agentID)
	})).
		Global()
	return slices.Concat([]kit.Action{add, suggest}, onGrant, g.Browser.Actions())
}

func (g *grants) revokeMarked(then func() tea.Cmd) flow.Cut {
	var marked ca.Cut
	var names []string
	for _, grant := range g.Marked() {
		marked.Grants = append(marked.Grants, grant.ID)
		names = append(names, grant.AgentID+"'s "+grant.Capability)
	}
	cut := flow.Together(text.Count(len(names), "grant"), marked, then)
	cut.Named = names
	return cut
}

func (g *grants) askToApprove(grant ca.Grant) tea.Cmd {
	return g.sh.Confirm(kit.Question{
		Title: "Approve " + grant.AgentID + "'s grant of " + grant.Capability,
		Verb:  "approve",
		Effect: func(d *kit.Doc) {
			d.Para(d.Strong(grant.AgentID) + " may call " + d.Strong(grant.Capability) + " from now on.")
			d.Gap()
			d.Field("server", d.Text(grant.Server))
			d.Field("allows", d.Text(grant.Rule().Words()))
			d.Time("expires", grant.ExpiresAt.Time)
			if grant.ExpiresAt.IsZero() {
				d.Field("expires", "never")
			}
		},
		Agreed: func() tea.Cmd { return g.approve(grant) },
	})
}

func (g *grants) approve(grant ca.Grant) tea.Cmd {
	done := grant.AgentID + " may now call " + grant.Capability
	return shell.Change(g.sh, done, func(ctx context.Context, c *ca.Company) error {
		_, err := c.ApproveGrant(ctx, grant.ID, "")
		return err
	})
}

func (g *grants) withdraw(
	grant ca.Grant, verb, done string, change func(*ca.Company, context.Context, string, string) (ca.Grant, error),
) func() tea.Cmd {
	what := grant.AgentID + "'s grant of " + grant.Capability
	return func() tea.Cmd {
		return flow.Cut{
			Title:  verb + " " + what,
			Verb:   strings.ToLower(verb),
			Done:   done + " " + what,
			Effect: "The grant will no longer allow any call. This cannot be undone.",
			Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
				_, err := change(c, ctx, grant.ID, reason)
				return nil, err
			},
		}.Confirm(g.sh)
	}
}

func (g *grants) mint(grant ca.Grant) tea.Cmd {
	mint := func(ctx context.Context, c *ca.Company) (string, error) {
		minted, err := c.MintCall(ctx, grant.AgentID, grant.Capability)
		return minted.Token, err
	}
	return shell.HoldingKeysOrFail(g.sh, func(ctx context.Context, c *ca.Company) (parties, error) {
		if _, err := mint(ctx, c); err != nil { // so that a refusal leaves the user here
			return parties{}, err
		}
		return loadParties(ctx, c, grant)
	}, func(p parties) tea.Cmd {
		return g.sh.Demonstrate(demo.Sample{
			Title:   grant.AgentID + " calls " + grant.Capability,
			Mint:    mint,
			Args:    exampleArgs(rules(grant, p.capability.Required)),
			Options: verify.Options{Call: verify.CallOptions{Capability: grant.Capability}},
		})
	})
}

// exampleArgs makes arguments to start from, taking each value from its constraint where that names one.
func exampleArgs(grant *verify.Grant) string {
	args := map[string]jsontext.Value{}
	for _, field := range slices.Concat(grant.Required, slices.Collect(maps.Keys(grant.Constraints))) {
		args[field] = exampleValue(grant.Constraints[field])
	}
	encoded, _ := json.Marshal(args, json.Deterministic(true)) // each value came from valid JSON
	return string(encoded)
}

func exampleValue(c verify.Constraint) jsontext.Value {
	example := "example"
	switch {
	case c.Equals != nil:
		return c.Equals
	case len(c.In) > 0:
		return c.In[0]
	case c.Max != nil:
		return c.Max
	case c.Min != nil:
		return c.Min
	case c.Folders() != nil:
		example = c.Folders()[0]
	case c.Commands != nil:
		example = c.Commands[0]
	case len(c.Hosts) > 0:
		example = "https://" + strings.Replace(c.Hosts[0], "*", "www", 1)
	}
	quoted, _ := jsontext.AppendQuote(nil, example) // it came from valid JSON
	return quoted
}
