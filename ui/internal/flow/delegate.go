package flow

import (
	"context"
	"fmt"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Draft is what the form for a delegation opens with. Any of it may be missing.
type Draft struct {
	AgentID, ActingOn string
	Parent            *ca.Credential
	Scopes            verify.Scopes
	Lifetime          time.Duration
	// Purpose says why the form is filled in, and Warning what might be overlooked.
	Purpose, Warning string
}

// DraftLike drafts a delegation of the same authority and length as a credential. Where the delegation above that has
// ended or would cut the new one short, it takes the longest-lived of the same chain.
func DraftLike(ctx context.Context, c *ca.Company, old ca.Credential, now time.Time) (Draft, error) {
	draft := Draft{AgentID: old.AgentID, Scopes: old.Scopes, Lifetime: old.ExpiresAt.Sub(old.IssuedAt.Time)}
	if old.DelegationID == "" {
		if c.Foreign(old.Chain) {
			draft.ActingOn = verify.Name(old.Chain[0])
		}
		return draft, nil
	}
	parent, err := c.Credential(ctx, "", old.DelegationID)
	if err != nil {
		return draft, err
	}
	if parent.StatusAt(now) == ca.Live {
		draft.Parent = &parent
	}
	others, err := c.LiveCredentials(ctx, verify.KindDelegation, parent.AgentID, maxOffered)
	for _, other := range others {
		covers := other.Scopes == nil || (old.Scopes != nil && len(other.Scopes.Uncovered(old.Scopes)) == 0)
		if covers && slices.Equal(other.Chain, parent.Chain) {
			draft.Parent = &other
			break
		}
	}
	return draft, err
}

// Renew opens the form for a delegation like one that is ending or has ended.
func Renew(sh *shell.Shell, old ca.Credential, made Made) tea.Cmd {
	now := sh.Now()
	draft := func(ctx context.Context, c *ca.Company) (Draft, error) { return DraftLike(ctx, c, old, now) }
	return shell.HoldingKeysOrFail(sh, draft, func(d Draft) tea.Cmd { return DelegateAs(sh, d, made) })
}

// Delegate opens the form for a new delegation. The agent and the parent may each be given or not.
func Delegate(sh *shell.Shell, agentID string, parent *ca.Credential, made Made) tea.Cmd {
	return DelegateAs(sh, Draft{AgentID: agentID, Parent: parent}, made)
}

// DelegateAs opens the form for a new delegation, filled in.
func DelegateAs(sh *shell.Shell, draft Draft, made Made) tea.Cmd {
	from := newSource(sh, "from", sh.Company.ID+" itself", draft.Parent)
	agent := AgentField(sh, draft.AgentID)
	scopes := ScopesField(sh)
	lifetime := DurationField(
		"ttl",
		"lifetime",
		typed(draft.Lifetime),
		"Up to 90d. It cannot outlast the parent delegation.",
	)
	lifetime.Extra = draft.Lifetime == 0
	actingOn := &kit.Field{
		Name:        "actingOn",
		Label:       "acting on",
		Default:     draft.ActingOn,
		Placeholder: "this company",
		Extra:       true,
		Help:        "Another company to act for. That company signs nothing to confirm it.",
	}
	limit := func() {
		from.limit(scopes)
		if draft.Scopes != nil {
			scopes.SetDefault(draft.Scopes.String())
		}
	}
	from.Changed = kit.Just(limit)
	var unknown newcomer
	form := &kit.Form{
		Title:  "Delegate",
		Verb:   "delegate",
		Fields: []*kit.Field{from.Field, agent, scopes, lifetime.Field, actingOn},
	}
	form.Intro = Preface(draft.Purpose, draft.Warning)
	if draft.Lifetime != 0 {
		form.Start = lifetime.Field
	}
	form.Submit = func() tea.Cmd {
		request := ca.DelegationRequest{
			AgentID:  agent.Value(),
			From:     from.Value(),
			ActingOn: actingOn.Value(),
			Scopes:   ScopesOf(scopes.Value()),
			TTL:      new(lifetime.Duration()),
		}
		return shell.Save(sh, form, func(ctx context.Context, c *ca.Company) (issued, error) {
			if err := unknown.admit(ctx, c, request.AgentID); err != nil {
				return issued{}, err
			}
			d, err := c.Delegate(ctx, request)
			return lookUp(ctx, c, d.ID, d.Token, err)
		}, func(d issued) tea.Cmd {
			life := d.ExpiresAt.Sub(d.IssuedAt.Time)
			done := "Delegated " + verify.ChainText(d.Chain) + " for " + text.Span(life)
			if life < *request.TTL*9/10 {
				done += ", which is when its parent ends"
			}
			sh.Say(done)
			return made(d.Credential)
		})
	}
	opened := sh.OpenForm(form)
	limit()
	return tea.Batch(opened, from.load(nil, limit))
}

// Preface is the intro of a form that was filled in for a purpose. With none it is nil.
func Preface(purpose, warning string) func(*kit.Doc) {
	if purpose == "" {
		return nil
	}
	return func(d *kit.Doc) {
		d.Para(d.Text(purpose))
		if warning != "" {
			d.Hang(d.Warn("! "), d.Warn(warning))
		}
	}
}

// typed writes a lifetime as a person would type it, rounded to its largest unit. None is an hour.
func typed(lifetime time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case lifetime >= 2*day:
		return fmt.Sprintf("%dd", lifetime.Round(day)/day)
	case lifetime >= time.Hour:
		return fmt.Sprintf("%dh", lifetime.Round(time.Hour)/time.Hour)
	case lifetime >= time.Minute:
		return fmt.Sprintf("%dm", lifetime.Round(time.Minute)/time.Minute)
	case lifetime > 0:
		return fmt.Sprintf("%ds", lifetime/time.Second)
	}
	return "1h"
}
