// Package passports is the Passports screen.
package passports

import (
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
)

type screen struct {
	*kit.Browser[ca.Credential, flow.Provenance]
	sh      *shell.Shell
	agentID string
	history *flow.History
}

// New returns the screen.
func New(sh *shell.Shell, link shell.Link) kit.Screen {
	s := &screen{sh: sh, agentID: link.AgentID, history: flow.NewHistory(sh, link)}
	s.Browser = shell.List[ca.Credential, flow.Provenance]{
		Table: kit.Table[ca.Credential]{
			Title: "Passports", Scope: link.Scope(), Cells: s.cells, Below: s.below, Empty: s.empty,
			Remark: s.history.Remark, Fields: flow.CredentialFields,
			Columns: []kit.Column{
				{Title: "STATUS", Width: 10},
				{Title: "JTI", Width: 8, From: 70},
				{Title: "AGENT", Width: 14, Grow: 1},
				{Title: "SCOPES", Width: 14, Grow: 9},
				{Title: "LEFT", Width: 6, From: 64},
				{Width: 7, Right: true},
			},
		},
		Timed: true, Load: flow.LoadProvenance, Enter: s.enter,
		Fetch:    s.fetch(),
		Markable: func(c ca.Credential) bool { return flow.Revocable(sh, c) },
		Describe: func(d *kit.Doc, c ca.Credential, p flow.Provenance) string {
			return flow.DescribeCredential(d, sh.Company, c, p)
		},
	}.Browse(sh, link)
	return s
}

func (s *screen) fetch() shell.Fetch[ca.Credential] {
	filter := ca.CredentialFilter{Kind: verify.KindPassport, AgentID: s.agentID, Current: !s.history.Shown}
	return func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Credential, error) {
		return c.Credentials(ctx, filter, p)
	}
}

func (s *screen) empty() (string, []string) {
	return "No live passports", []string{
		s.sh.Dim(
			"A passport is the short-lived token that an agent shows to a tool. It says who the agent is, what it may do, and who allowed that.",
		),
		s.sh.Hint("n", "issues one"),
	}
}

func (s *screen) cells(c ca.Credential) []string {
	sh, now := s.sh, s.sh.Now()
	scopes := draw.Scopes(sh, c.Scopes)
	if c.StatusAt(now) != ca.Live {
		scopes = sh.Dim(c.Scopes.String())
	}
	return []string{
		draw.StateOf(sh, c, now).String(),
		sh.Dim(kit.Short(c.ID)),
		sh.Text(c.AgentID),
		scopes,
		draw.LifeBar(sh, c, now, 6),
		draw.Remaining(sh, c, now),
	}
}

func (s *screen) below(c ca.Credential) string {
	if c.TargetOrg != "" {
		return s.sh.Dim("            ↳ cross-org, for " + c.TargetOrg)
	}
	if c.RotatedFrom == "" {
		return ""
	}
	return s.sh.Dim("            ↳ rotated from " + kit.Short(c.RotatedFrom))
}

func (s *screen) enter(c ca.Credential) kit.Action {
	if c.DelegationID == "" {
		return flow.GoTo(s.sh, "enter", "records", "Go to its agent's records",
			shell.Link{Screen: shell.Log, AgentID: c.AgentID})
	}
	return flow.GoToCredential(s.sh, "enter", "delegation", "Go to the delegation that it comes from", c.DelegationID)
}

// Actions implements kit.Screen.
func (s *screen) Actions() []kit.Action {
	sh := s.sh
	c, _ := s.Selected()
	made := func(c ca.Credential) tea.Cmd { return s.Reveal(c.Cursor()) }
	issue := sh.Changing(kit.Act("n", "new", "Issue a passport", func() tea.Cmd {
		return flow.IssuePassport(sh, s.agentID, nil, made)
	})).Global()
	verifying, copying := flow.TokenActions(sh, c)
	revoke := flow.OnMarked(sh, s, flow.RevokeAction(sh, "Revoke the passport", c), func(then func() tea.Cmd) flow.Cut {
		return flow.RevokeTogether(s.Marked(), then)
	})
	history := s.history.Action(func() tea.Cmd {
		s.Requery(s.fetch().Bind(sh))
		return s.Open()
	})
	return slices.Concat([]kit.Action{issue, verifying, flow.RotateAction(sh, c, made), revoke},
		s.Browser.Actions(), []kit.Action{history}, copying, flow.CredentialLinks(sh, c))
}
