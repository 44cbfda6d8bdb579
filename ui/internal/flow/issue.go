// Package flow holds the forms and actions that several screens offer.
package flow

import (
	"context"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
)

// Made is told of a new credential, so that a screen can select it.
type Made func(ca.Credential) tea.Cmd

// Reload is the Made of a screen that does not list credentials.
func Reload(sh *shell.Shell) Made { return func(ca.Credential) tea.Cmd { return sh.Reload() } }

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

// IssuePassport opens the form for a new passport. The agent and the delegation may each be given or not.
func IssuePassport(sh *shell.Shell, agentID string, delegation *ca.Credential, made Made) tea.Cmd {
	agent := AgentField(sh, agentID)
	from := newSource(sh, "delegation", "none: straight from "+sh.Company.ID, delegation)
	scopes := ScopesField(sh)
	ttl := DurationField("ttl", "lifetime", "1h", "From 1s to 24h. It cannot outlast the delegation.")
	binding := func(name, label, help string) *kit.Field {
		return &kit.Field{Name: name, Label: label, Help: help, Placeholder: "any", Extra: true}
	}
	nonce := binding("nonce", "nonce", "32 hex digits that a verifier handed out.")
	audience := binding("audience", "recipient", "The only service that should accept the passport.")
	requestHash := binding(
		"requestHash",
		"request hash",
		"The SHA-256 of the only request that the passport is valid for.",
	)
	target := targetField(ttl)
	limit := func() { from.limit(scopes) }
	agent.Changed = func() tea.Cmd { return from.load(agent, limit) }
	from.Changed = kit.Just(limit)
	var unknown newcomer
	form := &kit.Form{
		Title:  "Issue a passport",
		Verb:   "issue",
		Fields: []*kit.Field{agent, from.Field, scopes, ttl.Field, nonce, audience, requestHash, target},
	}
	form.Submit = func() tea.Cmd {
		targetOrg := target.Value()
		request := ca.PassportRequest{
			AgentID: agent.Value(), Delegation: from.Value(), Scopes: ScopesOf(scopes.Value()), TTL: new(ttl.Duration()),
			Nonce: nonce.Value(), Audience: audience.Value(), RequestHash: requestHash.Value(),
		}
		return shell.Save(sh, form, func(ctx context.Context, c *ca.Company) (issued, error) {
			if err := unknown.admit(ctx, c, request.AgentID); err != nil {
				return issued{}, err
			}
			return issueFor(ctx, c, targetOrg, request)
		}, showPassport(sh, "Passport issued", made))
	}
	switch {
	case delegation != nil:
		form.Start = scopes
	case agentID != "":
		form.Start = from.Field
	}
	opened := sh.OpenForm(form)
	limit()
	return tea.Batch(opened, from.load(agent, limit))
}

// rotatePassport asks, then replaces a passport.
func rotatePassport(sh *shell.Shell, old ca.Credential, made Made) tea.Cmd {
	rotate := func(ctx context.Context, c *ca.Company) (issued, error) {
		p, err := c.RotatePassport(ctx, old.ID)
		return lookUp(ctx, c, p.ID, p.Token, err)
	}
	return sh.Confirm(kit.Question{
		Title: "Rotate passport " + kit.Short(old.ID),
		Verb:  "rotate",
		Keys:  "r",
		Effect: func(d *kit.Doc) {
			d.Para(d.Strong(old.AgentID) + " gets a new passport with the same scopes and lifetime. " +
				"Its current passport stops working at once.")
		},
		Agreed: func() tea.Cmd { return shell.HoldingKeysOrFail(sh, rotate, showPassport(sh, "Passport rotated", made)) },
	})
}

func showPassport(sh *shell.Shell, title string, made Made) func(issued) tea.Cmd {
	return func(p issued) tea.Cmd {
		if p.TargetOrg != "" {
			title = "Cross-org token for " + p.TargetOrg
		}
		showToken(sh, title, "passport", p.AgentID, p.token, func(d *kit.Doc) {
			d.Field("chain", verify.ChainText(p.Chain))
			d.Field("scopes", draw.Scopes(d, p.Scopes))
			d.Time("expires", p.ExpiresAt.Time)
		})
		return made(p.Credential)
	}
}
