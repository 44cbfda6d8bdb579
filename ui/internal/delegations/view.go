package delegations

import (
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
)

// deepestDrawn keeps room for the name in a chain of any depth.
const deepestDrawn = 6

func (s *screen) cells(n ca.TreeNode) []string {
	sh, now := s.sh, s.sh.Now()
	if n.ID == "" {
		return []string{sh.Strong(sh.Company.ID), "", "", ""}
	}
	state := draw.StateOf(sh, n.Credential, now)
	ink := sh.Text
	if n.StatusAt(now) != ca.Live {
		ink = sh.Dim
	}
	name := ink(n.AgentID)
	if n.Kind == verify.KindPassport {
		name = sh.Dim("passport " + kit.Short(n.ID))
		if n.StatusAt(now) == ca.Live {
			state.Symbol = "◆"
		}
	}
	allows := draw.Allows(sh, n.Credential, now)
	if s.reasonOverflows(n) {
		allows = sh.Dim(n.Scopes.String())
	}
	return []string{
		sh.Faint(branches(n)) + state.Ink(state.Symbol) + " " + name + s.remark(n),
		state.Ink(state.Word), allows, draw.Remaining(sh, n.Credential, now),
	}
}

// below gives a revocation's reason a line of its own where its column is too narrow for it.
func (s *screen) below(n ca.TreeNode) string {
	if !s.reasonOverflows(n) {
		return ""
	}
	rails := strings.NewReplacer("├", "│", "└", " ", "╰", " ", "─", " ").Replace(branches(n))
	under := "  "
	if n.HasChildren && !s.folded(n) && n.Continues != nil {
		under = "│ "
	}
	return s.sh.Faint(rails+under) + s.sh.Dim("↳ "+n.Reason)
}

func (s *screen) reasonOverflows(n ca.TreeNode) bool {
	const otherColumns = 60
	return len(n.Reason) > 9+(s.ListWidth()-otherColumns)*2/3
}

// remark says what a row's place in the tree does not.
func (s *screen) remark(n ca.TreeNode) string {
	sh := s.sh
	var remark string
	switch {
	case len(n.Chain) < 2:
	case n.Continues == nil && n.Kind == verify.KindPassport:
		remark = sh.Dim(" of " + n.AgentID)
	case n.Continues == nil:
		remark = sh.Dim(" for " + verify.Name(n.Chain[len(n.Chain)-2]))
	case n.DelegationID == "" && sh.Company.Foreign(n.Chain):
		remark = sh.Warn(" for " + verify.Name(n.Chain[0]) + " !")
	case n.DelegationID == "" && n.Chain[0] != sh.Company.SpiffeID:
		remark = sh.Dim(" for " + verify.Name(n.Chain[0]))
	}
	if s.folded(n) && n.Continues != nil {
		remark += sh.Accent(" ▸ …")
	}
	return remark
}

func branches(n ca.TreeNode) string {
	if depth := len(n.Continues); depth > deepestDrawn {
		n.Continues = n.Continues[depth-deepestDrawn+1:]
		return "┄ " + n.Branches()
	}
	return n.Branches()
}

func (s *screen) footnote(rows, width int) []string {
	if rows > 1 || s.view.AgentID != "" {
		return nil
	}
	sh := s.sh
	return sh.Notice(width, sh.Height-6, "No live delegations", sh.Dim("A delegation lets an agent act for "+
		sh.Company.ID+", or for another agent, with no more authority than it is given. Revoking a delegation also "+
		"revokes everything derived from it."),
		sh.Hint("n", "delegates to an agent"))
}

func (s *screen) describe(d *kit.Doc, n ca.TreeNode, p flow.Provenance) string {
	company := s.sh.Company
	if n.ID == "" {
		d.Bytes([]byte(company.SpiffeID), d.Accent)
		d.Gap()
		d.Para("All authority starts here. Each hop down can only narrow its scopes and shorten its life.")
		d.Heading("Legend")
		d.Line(
			d.Good("●")+" a live delegation",
			d.Good("◆")+" a live passport",
			d.Warn("◐")+" ends within ten minutes",
			d.Dim("○")+" expired",
			d.Bad("✗")+" revoked",
			d.Warn("!")+" for another company, on "+d.Text(company.ID)+"'s word alone",
		)
		return company.ID
	}
	title := flow.DescribeCredential(d, company, n.Credential, p)
	if n.Kind == verify.KindDelegation && len(n.Chain) > 1 {
		d.Heading("The act claim")
		if company.Profile == verify.ProfileCounsel {
			d.Para(d.Dim("The counsel profile puts the first actor outermost."))
		}
		act, _ := json.Marshal(company.Profile.Nest(n.Chain[1:])) // plain strings; nothing is drawn on a failure
		d.JSON(act)
	}
	return title
}
