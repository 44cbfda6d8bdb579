// Package delegations is the Delegations screen: the tree of who acts for whom.
package delegations

import (
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
)

// companyCursor is the place of the company's own row, the root. It sorts before every other.
const companyCursor = "."

type screen struct {
	*kit.Browser[ca.TreeNode, flow.Provenance]
	sh      *shell.Shell
	view    ca.TreeView
	history *flow.History
}

// New returns the screen.
func New(sh *shell.Shell, link shell.Link) kit.Screen {
	s := &screen{sh: sh, history: flow.NewHistory(sh, link)}
	s.view = ca.TreeView{AgentID: link.AgentID, Current: !s.history.Shown}
	s.Browser = shell.List[ca.TreeNode, flow.Provenance]{
		Table: kit.Table[ca.TreeNode]{
			Title: "Delegations", Scope: link.Scope(), Cells: s.cells, Footnote: s.footnote,
			Below: s.below, Remark: s.history.Remark, Fields: flow.CredentialFields,
			Columns: []kit.Column{
				{Title: "WHO ACTS", Width: 26, Grow: 1},
				{Title: "STATUS", Width: 8},
				{Title: "SCOPES", Width: 9, Grow: 2},
				{Title: "ENDS", Width: 7, Right: true},
			},
		},
		Timed: true, Fetch: fetch(s.view), Describe: s.describe, Enter: s.enter,
		Markable: func(n ca.TreeNode) bool { return flow.Revocable(sh, n.Credential) },
		Load: func(ctx context.Context, c *ca.Company, n ca.TreeNode) (flow.Provenance, error) {
			return flow.LoadProvenance(ctx, c, n.Credential)
		},
	}.Browse(sh, link)
	return s
}

// fetch reads the tree, with the company as its first row.
func fetch(view ca.TreeView) shell.Fetch[ca.TreeNode] {
	return func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.TreeNode, error) {
		nodes, err := c.Tree(ctx, view, p)
		reachesTop := p.From <= companyCursor
		if p.Backward {
			reachesTop = p.From != companyCursor && len(nodes) < p.Limit
		}
		if reachesTop && p.Filter == "" && view.AgentID == "" {
			nodes = slices.Insert(nodes, 0, ca.TreeNode{Credential: ca.Credential{TreePath: companyCursor}})
		}
		return nodes, err
	}
}

func (s *screen) folded(n ca.TreeNode) bool {
	return n.HasChildren && slices.Contains(s.view.Folded, n.Cursor())
}

func (s *screen) setFolded(cursor string, folded bool) {
	// A load under way may be reading the old slice.
	s.view.Folded = slices.DeleteFunc(slices.Clone(s.view.Folded), func(c string) bool { return c == cursor })
	if folded {
		s.view.Folded = append(s.view.Folded, cursor)
	}
	s.Requery(fetch(s.view).Bind(s.sh))
}

func (s *screen) fold(n ca.TreeNode, folded bool) func() tea.Cmd {
	return func() tea.Cmd {
		s.setFolded(n.Cursor(), folded)
		return s.Open()
	}
}

// foldOrClimb folds an open node, and from any other goes to its parent.
func (s *screen) foldOrClimb(n ca.TreeNode) func() tea.Cmd {
	if n.HasChildren && !s.folded(n) {
		return s.fold(n, true)
	}
	return func() tea.Cmd {
		if n.DelegationID == "" {
			return s.Select("")
		}
		return shell.HoldingKeysOrFail(s.sh, func(ctx context.Context, c *ca.Company) (ca.Credential, error) {
			return c.Credential(ctx, "", n.DelegationID)
		},
			func(parent ca.Credential) tea.Cmd { return s.Select(parent.TreePath) })
	}
}

// made unfolds the way to a new node, and selects it.
func (s *screen) made(c ca.Credential) tea.Cmd {
	if c.TreePath == "" {
		return s.Open()
	}
	for _, cursor := range s.view.Folded {
		if len(cursor) < len(c.TreePath) && c.TreePath[:len(cursor)] == cursor {
			s.setFolded(cursor, false)
		}
	}
	return s.Reveal(c.TreePath)
}

func (s *screen) enter(n ca.TreeNode) kit.Action {
	switch n.Kind {
	case verify.KindDelegation:
		return flow.GoTo(s.sh, "enter", "records", "Go to the records made under this delegation or below it",
			shell.Link{Screen: shell.Log, DelegationID: n.ID})
	case verify.KindPassport:
		return flow.GoTo(s.sh, "enter", "passport", "Go to the passport", flow.LinkTo(n.Credential))
	default:
		return flow.GoTo(s.sh, "enter", "agents", "Go to the company's agents", shell.Link{Screen: shell.Agents})
	}
}

func (s *screen) revokeMarked(then func() tea.Cmd) flow.Cut {
	var marked []ca.Credential
	for _, n := range s.Marked() {
		marked = append(marked, n.Credential)
	}
	return flow.RevokeTogether(marked, then)
}

// Actions implements kit.Screen.
func (s *screen) Actions() []kit.Action {
	sh := s.sh
	n, _ := s.Selected()
	var from *ca.Credential
	status := n.StatusAt(sh.Now())
	if n.Kind == verify.KindDelegation && status == ca.Live {
		from = &n.Credential
	}
	under := func(action kit.Action) kit.Action {
		return sh.Changing(action).
			Unless(n.Kind != verify.KindDelegation, "select a delegation first").
			Unless(from == nil, "this delegation is "+string(status))
	}
	delegate := sh.Changing(kit.Act("n", "delegate", "Delegate to an agent", func() tea.Cmd {
		return flow.Delegate(sh, "", from, s.made)
	})).Global()
	verifying, copying := flow.TokenActions(sh, n.Credential)
	issue := kit.Act("p", "passport", "Issue a passport from the delegation", func() tea.Cmd {
		return flow.IssuePassport(sh, n.AgentID, from, s.made)
	})
	attest := kit.Act("a", "attest", "Attest an action under the delegation", func() tea.Cmd {
		return flow.Attest(sh, n.AgentID, from, func(verify.Record) tea.Cmd { return s.Open() })
	})
	revoke := flow.RevokeAction(sh, "Revoke the delegation or passport, and all derived from it", n.Credential)
	renew := flow.RotateAction(sh, n.Credential, s.made)
	if n.Kind == verify.KindDelegation {
		renew = sh.Changing(kit.Act("r", "renew", "Renew the delegation: delegate the same again", func() tea.Cmd {
			return flow.Renew(sh, n.Credential, s.made)
		}))
	}
	history := s.history.Action(func() tea.Cmd {
		s.view.Current = !s.history.Shown
		s.Requery(fetch(s.view).Bind(sh))
		return s.Open()
	})
	own := []kit.Action{
		delegate,
		under(issue),
		under(attest),
		flow.OnMarked(sh, s, revoke, s.revokeMarked),
		verifying,
		renew,
	}
	var folding []kit.Action
	if !s.Zoomed() {
		folding = flow.Needing(
			n.ID == "" || n.Continues != nil,
			"a filtered tree does not fold",
			kit.Act("space", "fold", "Fold or unfold the branch", s.fold(n, !s.folded(n))).
				Unless(!n.HasChildren, "nothing is derived from this row"),
			kit.Move("h left", "Fold, or go to the parent", s.foldOrClimb(n)),
			kit.Move("l right", "Unfold", s.fold(n, false)),
		)
	}
	return slices.Concat(own, folding, s.Browser.Actions(),
		[]kit.Action{history, exportAction(sh)}, copying, flow.CredentialLinks(sh, n.Credential))
}
