package flow

import (
	"cmp"
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

func revocationOf(c ca.Credential) Cut {
	what := c.AgentID + "'s " + string(c.Kind)
	cut := Cut{
		Title:  "Revoke " + what + " " + kit.Short(c.ID),
		Verb:   "revoke",
		Done:   "Revoked " + what,
		Effect: "It stops working at once, and this cannot be undone.",
		Apply: func(ctx context.Context, company *ca.Company, reason string) ([]ca.Credential, error) {
			revocation, err := company.Revoke(ctx, c.Kind, c.ID, reason)
			return revocation.Cascade, err
		},
	}
	if c.Kind == verify.KindDelegation || c.Kind == verify.KindPassport {
		cut.Fallout = func(ctx context.Context, company *ca.Company) ([]ca.Credential, error) {
			return company.Fallout(ctx, c.Kind, c.ID)
		}
	}
	return cut
}

// revocationsOf gives a credential's revocation and, where its agent would only sign in again, its delegation's.
func revocationsOf(ctx context.Context, company *ca.Company, c ca.Credential) ([]Cut, error) {
	own := revocationOf(c)
	if c.Kind != verify.KindPassport {
		return []Cut{own}, nil
	}
	delegation, err := company.RenewsUnder(ctx, c.ID)
	if err != nil || delegation == nil {
		return []Cut{own}, err
	}
	own.Warning = c.AgentID + " can sign in, so it will just get a new passport. To cut it off, revoke its delegation."
	return []Cut{own, revocationOf(*delegation)}, nil
}

// RevokeAction gives x for a passport or a delegation. It is blocked while the credential's ID is empty.
func RevokeAction(sh *shell.Shell, title string, c ca.Credential) kit.Action {
	find := func(ctx context.Context, company *ca.Company) ([]Cut, error) { return revocationsOf(ctx, company, c) }
	return sh.Withdrawing(kit.Act("x", "revoke", title, func() tea.Cmd { return chooseCut(sh, find) })).
		Unless(c.ID == "", "select a delegation or a passport first").
		Unless(c.Status == ca.Revoked, "it is already revoked")
}

// SuspensionOf is the cut that suspends an agent.
func SuspensionOf(agentID string) Cut {
	return Cut{
		Title: "Suspend " + agentID,
		Verb:  "suspend",
		Done:  "Suspended " + agentID,
		Effect: "Until the agent is resumed, its SVIDs and calls are refused and it gets no new tokens. Its " +
			"passports and every delegation through it are revoked permanently.",
		Fallout: func(ctx context.Context, c *ca.Company) ([]ca.Credential, error) { return c.AgentFallout(ctx, agentID) },
		Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
			suspension, err := c.SuspendAgent(ctx, agentID, reason)
			return suspension.Cascade, err
		},
	}
}

// CutOff offers to revoke what a call was made under, or to suspend its agent.
func CutOff(sh *shell.Shell, call ca.Call) tea.Cmd {
	now := sh.Now()
	return chooseCut(sh, func(ctx context.Context, c *ca.Company) (cuts []Cut, _ error) {
		agent, err := c.Agent(ctx, call.AgentID)
		if err != nil || agent.Suspended() {
			return nil, err
		}
		if call.Server == "" {
			return []Cut{SuspensionOf(agent.ID)}, nil
		}
		held, err := c.Credential(ctx, "", cmp.Or(call.DelegationID, call.TokenID))
		if err != nil {
			return nil, err
		}
		if held.StatusAt(now) == ca.Live {
			revocation, err := revocationWithWarning(ctx, c, held)
			if err != nil {
				return nil, err
			}
			if call.Client != "" {
				revocation.Effect += ` Running "vane connect" again gives the agent a new delegation.`
			}
			cuts = append(cuts, revocation)
		}
		return append(cuts, SuspensionOf(agent.ID)), nil
	})
}

// revocationWithWarning tells of what the agent would still hold.
func revocationWithWarning(ctx context.Context, c *ca.Company, held ca.Credential) (Cut, error) {
	cut := revocationOf(held)
	others, err := c.StillHolds(ctx, held.ID)
	if len(others) > 0 {
		left := tally(others)
		cut.Warning = held.AgentID + " also holds " + left + ", which this does not revoke. " +
			"To stop the agent altogether, suspend it."
		cut.Remains = "It still holds " + left + "."
	}
	return cut, err
}

// Together is the cut that withdraws several things in one transaction. What names them, as "3 agents".
func Together(what string, cut ca.Cut, then func() tea.Cmd) Cut {
	return Cut{
		Title:   "Revoke " + what,
		Verb:    "revoke",
		Done:    "Revoked " + what,
		Effect:  "Everything listed stops working at once. If any part fails, nothing is revoked. This cannot be undone.",
		Then:    then,
		Fallout: func(ctx context.Context, c *ca.Company) ([]ca.Credential, error) { return c.CutFallout(ctx, cut) },
		Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
			fell, err := c.Withdraw(ctx, cut, reason)
			return besides(fell, cut.Tokens), err
		},
	}
}

func besides(credentials []ca.Credential, jtis []string) []ca.Credential {
	named := map[string]bool{}
	for _, jti := range jtis {
		named[jti] = true
	}
	return slices.DeleteFunc(credentials, func(c ca.Credential) bool { return named[c.ID] })
}

// RevokeTogether is Together for credentials.
func RevokeTogether(credentials []ca.Credential, then func() tea.Cmd) Cut {
	var cut ca.Cut
	for _, c := range credentials {
		cut.Tokens = append(cut.Tokens, c.ID)
	}
	together := Together(tally(credentials), cut, then)
	together.inAll = true
	return together
}

// Marks is a list whose rows can be marked.
type Marks interface {
	CountMarked() int
	Unmark()
}

// OnMarked replaces a row's x while rows are marked. The cut is given what to do once it is made.
func OnMarked(sh *shell.Shell, list Marks, onRow kit.Action, cut func(then func() tea.Cmd) Cut) kit.Action {
	if list.CountMarked() == 0 {
		return onRow
	}
	then := func() tea.Cmd {
		list.Unmark()
		return sh.Reload()
	}
	label := onRow.Label + " " + text.Number(list.CountMarked())
	return sh.Withdrawing(
		kit.Act("x", label, "Withdraw all that is marked", func() tea.Cmd { return cut(then).Confirm(sh) }),
	)
}

// RotateAction gives r for a passport.
func RotateAction(sh *shell.Shell, c ca.Credential, made Made) kit.Action {
	status := c.StatusAt(sh.Now())
	return sh.Changing(kit.Act("r", "rotate", "Rotate the passport", func() tea.Cmd { return rotatePassport(sh, c, made) })).
		Unless(c.Kind != verify.KindPassport, "select a passport first").
		Unless(c.TargetOrg != "", "a cross-org token is not rotated: issue another").
		Unless(status != ca.Live, "this passport is "+string(status))
}
