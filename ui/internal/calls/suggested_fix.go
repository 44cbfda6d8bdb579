package calls

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/grants"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// openSuggestedFix opens the form that would allow a refused call, filled in.
func openSuggestedFix(sh *shell.Shell, call ca.Call) tea.Cmd {
	tool := ca.Tool{Name: call.Tool, Server: call.Server, Mode: ca.ModeBlocked}
	now := sh.Now()
	switch call.Code {
	case guard.ToolBlocked:
		find := func(ctx context.Context, c *ca.Company) (ca.ToolDetail, error) { return detailOf(ctx, c, tool) }
		return shell.HoldingKeys(sh, find, func(found ca.ToolDetail, _ error) tea.Cmd { return askForMode(sh, found.Tool) })
	case guard.ToolChanged:
		return reviewChange(sh, tool)
	case verify.CapabilityDenied, verify.ConstraintViolated, guard.ApprovalDenied, guard.ApprovalUsed:
		draft := func(ctx context.Context, c *ca.Company) (grants.Draft, error) {
			return grants.DraftFor(ctx, c, call)
		}
		return shell.HoldingKeysOrFail(sh, draft, func(d grants.Draft) tea.Cmd { return grants.Offer(sh, d) })
	case verify.ScopeDenied, verify.PassportRevoked, verify.TokenExpired:
		draft := func(ctx context.Context, c *ca.Company) (flow.Draft, error) { return delegationFor(ctx, c, call, now) }
		return shell.HoldingKeysOrFail(sh, draft, func(d flow.Draft) tea.Cmd {
			return flow.DelegateAs(sh, d, flow.Reload(sh))
		})
	default:
		sh.Note("No rule can allow this call. Its token must be fixed (" + string(call.Code) + ").")
		return nil
	}
}

// delegationFor drafts a delegation like the call's own, with the scope that it lacked.
func delegationFor(ctx context.Context, c *ca.Company, call ca.Call, now time.Time) (flow.Draft, error) {
	held, err := c.Credential(ctx, "", cmp.Or(call.DelegationID, call.TokenID))
	if err != nil {
		return flow.Draft{}, err
	}
	draft, err := flow.DraftLike(ctx, c, held, now)
	if !call.Change.Resource && draft.Scopes != nil {
		needed := verify.Scopes{scopeOf(call.Tool)}
		draft.Scopes = slices.Concat(draft.Scopes, draft.Scopes.Uncovered(needed))
		if parent := draft.Parent; parent != nil && parent.Scopes != nil && len(parent.Scopes.Uncovered(needed)) > 0 {
			draft.Parent = nil
		}
	}
	draft.Purpose = "This lets " + call.AgentID + " call " + call.Tool + ", once it asks for a passport again."
	var warnings []string
	if held.Status == ca.Revoked {
		warnings = append(warnings, "This restores authority that was revoked "+text.Relative(held.RevokedAt.Time, now)+".")
	}
	if draft.Parent == nil && len(held.Chain) > 2 {
		above := verify.Name(held.Chain[len(held.Chain)-2])
		warnings = append(warnings, above+" cannot delegate that, so this delegation comes straight from "+c.ID+".")
	}
	draft.Warning = strings.Join(warnings, " ")
	return draft, err
}
