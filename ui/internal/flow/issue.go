// Package flow holds the forms and actions that several screens offer.
package flow

import (
	"context"
	"fmt"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
)

// Made is told of a new credential, so that a screen can select it.
type Made func(ca.Credential) tea.Cmd

// Reload is the Made of a screen that does not list credentials.
func Reload(sh *kit.Shell) Made { return func(ca.Credential) tea.Cmd { return sh.Reload() } }

type issued struct {
	ca.Credential
	token string
}

func lookUp(ctx context.Context, c *ca.Company, jti, token string, err error) (issued, error) {
	if err != nil {
		return issued{}, err
	}
	credential, err := c.Credential(ctx, "", jti)
	return issued{credential, token}, err
}

// Delegate opens the form for a new delegation. The agent and the parent may each be given or not.
func Delegate(sh *kit.Shell, agentID string, parent *ca.Credential, made Made) tea.Cmd {
	from, agent, scopes := newSource(sh, "from", sh.Company.ID+" itself", parent), AgentField(agentID), scopesField()
	actingOn := &kit.Field{
		Name: "actingOn", Label: "acting on", Placeholder: "this company", Extra: true,
		Help: "Another company to act for. Only this company's word will stand behind that.",
	}
	limit := func() { from.limit(scopes) }
	from.Changed = kit.Just(limit)
	var unknown newcomer
	form := &kit.Form{Title: "Delegate", Verb: "delegate", Fields: []*kit.Field{from.Field, agent, scopes, actingOn}}
	form.Submit = func() tea.Cmd {
		request := ca.DelegationRequest{AgentID: agent.Value(), From: from.Value(), ActingOn: actingOn.Value(), Scopes: scopesOf(scopes.Value())}
		return kit.Save(form, func(ctx context.Context, c *ca.Company) (issued, error) {
			if err := unknown.admit(ctx, c, request.AgentID); err != nil {
				return issued{}, err
			}
			d, err := c.Delegate(ctx, request)
			return lookUp(ctx, c, d.ID, d.Token, err)
		}, func(d issued) tea.Cmd {
			sh.Say("Delegated " + verify.ChainText(d.Chain))
			return made(d.Credential)
		})
	}
	opened := form.Open(sh)
	limit()
	return tea.Batch(opened, from.load(nil, limit))
}

// IssuePassport opens the form for a new passport. The agent and the delegation may each be given or not.
func IssuePassport(sh *kit.Shell, agentID string, delegation *ca.Credential, made Made) tea.Cmd {
	agent, from, scopes := AgentField(agentID), newSource(sh, "delegation", "none: straight from "+sh.Company.ID, delegation), scopesField()
	ttl := DurationField("ttl", "lifetime", "1h", "From 1s to 24h, and never past the end of the delegation.")
	binding := func(name, label, help string) *kit.Field {
		return &kit.Field{Name: name, Label: label, Help: help, Placeholder: "any", Extra: true}
	}
	nonce := binding("nonce", "nonce", "32 hex digits that a verifier handed out.")
	audience := binding("audience", "recipient", "The one service that should accept it.")
	requestHash := binding("requestHash", "request hash", "The SHA-256 of the one request that it is good for.")
	limit := func() { from.limit(scopes) }
	agent.Changed, from.Changed = func() tea.Cmd { return from.load(agent, limit) }, kit.Just(limit)
	var unknown newcomer
	form := &kit.Form{Title: "Issue a passport", Verb: "issue", Fields: []*kit.Field{agent, from.Field, scopes, ttl.Field, nonce, audience, requestHash}}
	form.Submit = func() tea.Cmd {
		request := ca.PassportRequest{
			AgentID: agent.Value(), Delegation: from.Value(), Scopes: scopesOf(scopes.Value()), TTL: new(ttl.Duration()),
			Nonce: nonce.Value(), Audience: audience.Value(), RequestHash: requestHash.Value(),
		}
		return kit.Save(form, func(ctx context.Context, c *ca.Company) (issued, error) {
			if err := unknown.admit(ctx, c, request.AgentID); err != nil {
				return issued{}, err
			}
			p, err := c.IssuePassport(ctx, request)
			return lookUp(ctx, c, p.ID, p.Token, err)
		}, showPassport(sh, "Passport issued", made))
	}
	switch {
	case delegation != nil:
		form.Start = scopes
	case agentID != "":
		form.Start = from.Field
	}
	opened := form.Open(sh)
	limit()
	return tea.Batch(opened, from.load(agent, limit))
}

// rotatePassport asks, then replaces a passport.
func rotatePassport(sh *kit.Shell, old ca.Credential, made Made) tea.Cmd {
	pager := kit.NewPager(sh, "Rotate passport "+kit.Short(old.ID), func(d *kit.Doc) {
		d.Para(d.Strong(old.AgentID) + " gets a new passport with the same scopes and lifetime. The one that it holds now stops working at once.")
	})
	pager.Extra = []kit.Action{kit.Act("enter r", "rotate", "", func() tea.Cmd {
		sh.Close(pager)
		return kit.Do(sh, func(ctx context.Context, c *ca.Company) (issued, error) {
			p, err := c.RotatePassport(ctx, old.ID)
			return lookUp(ctx, c, p.ID, p.Token, err)
		}, showPassport(sh, "Passport rotated", made))
	})}
	sh.Show(pager)
	return nil
}

func showPassport(sh *kit.Shell, title string, made Made) func(issued) tea.Cmd {
	return func(p issued) tea.Cmd {
		showToken(sh, title, "passport", p.AgentID, p.token, func(d *kit.Doc) {
			d.Field("chain", verify.ChainText(p.Chain))
			d.Field("scopes", d.Scopes(p.Scopes))
			d.Time("expires", p.ExpiresAt.Time)
		})
		return made(p.Credential)
	}
}

// IssueSVID issues an SVID for an agent or, given no agent, for the company, and shows it.
func IssueSVID(sh *kit.Shell, agentID string) tea.Cmd {
	return kit.Do(sh, func(ctx context.Context, c *ca.Company) (ca.SVID, error) {
		if agentID == "" {
			return c.CompanySVID(ctx)
		}
		return c.AgentSVID(ctx, agentID)
	}, func(svid ca.SVID) tea.Cmd {
		showToken(sh, "SVID issued", "SVID", verify.Name(svid.SpiffeID), svid.Token, func(d *kit.Doc) {
			d.Exact("identity", d.Text(svid.SpiffeID))
			d.Field("lasts", "one hour. It proves who this is, and allows no tool.")
		})
		return sh.Reload()
	})
}

// Attest opens the form for a new record. The delegation may be given or not.
func Attest(sh *kit.Shell, agentID string, delegation *ca.Credential, made func(verify.Record) tea.Cmd) tea.Cmd {
	agent, under := AgentField(agentID), newSource(sh, "under", "no delegation", delegation)
	action := &kit.Field{Name: "actionType", Label: "action", Help: "What the agent did, such as document-search."}
	payload := &kit.Field{Name: "payload", Label: "payload", Default: "{}", Help: "Any JSON. It stays in the log for ever, so keep secrets out."}
	agent.Changed = func() tea.Cmd { return under.load(agent, func() {}) }
	form := &kit.Form{Title: "Attest an action", Verb: "attest", Fields: []*kit.Field{agent, under.Field, action, payload}}
	form.Submit = func() tea.Cmd {
		attestation := ca.Attestation{AgentID: agent.Value(), Delegation: under.Value(), ActionType: action.Value(), Payload: []byte(payload.Value())}
		return kit.Save(form, func(ctx context.Context, c *ca.Company) (verify.Record, error) { return c.Attest(ctx, attestation) },
			func(record verify.Record) tea.Cmd {
				sh.Say(fmt.Sprintf("Recorded %s by %s as #%d", attestation.ActionType, attestation.AgentID, record.Index))
				return made(record)
			})
	}
	opened := form.Open(sh)
	return tea.Batch(opened, agent.Changed())
}
