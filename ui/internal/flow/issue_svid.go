package flow

import (
	"cmp"
	"context"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
)

// IssueSVID asks, then issues an SVID for an agent or, given no agent, for the company, and shows it.
func IssueSVID(sh *shell.Shell, agentID string) tea.Cmd {
	holder := cmp.Or(agentID, sh.Company.ID)
	return sh.Confirm(kit.Question{
		Title: "Issue an SVID for " + holder,
		Verb:  "issue",
		Effect: func(d *kit.Doc) {
			d.Para("For one hour, whoever holds it can prove to be " + d.Strong(holder) + ". An SVID allows no tool calls.")
		},
		Agreed: func() tea.Cmd { return issueSVID(sh, agentID) },
	})
}

func issueSVID(sh *shell.Shell, agentID string) tea.Cmd {
	return shell.HoldingKeysOrFail(sh, func(ctx context.Context, c *ca.Company) (ca.SVID, error) {
		if agentID == "" {
			return c.CompanySVID(ctx)
		}
		return c.AgentSVID(ctx, agentID)
	}, func(svid ca.SVID) tea.Cmd {
		showToken(sh, "SVID issued", "SVID", verify.Name(svid.SpiffeID), svid.Token, func(d *kit.Doc) {
			d.Exact("identity", d.Text(svid.SpiffeID))
			d.Field("lasts", "one hour. It proves identity, and allows no tool calls.")
		})
		return sh.Reload()
	})
}
