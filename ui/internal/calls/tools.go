package calls

import (
	"cmp"
	"context"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/grants"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

const maxListed, maxRecent = 8, 100

// toolUse is a tool's definitions, a sample of who may call it, and its latest calls.
type toolUse struct {
	detail  ca.ToolDetail
	holders []ca.Credential
	grants  []ca.Grant
	recent  []ca.Call
}

type tools struct {
	*kit.Browser[ca.Tool, toolUse]
	sh      *shell.Shell
	waiting *waiting
}

func newTools(sh *shell.Shell, link shell.Link, waiting *waiting) *tools {
	s := &tools{sh: sh, waiting: waiting}
	s.Browser = shell.List[ca.Tool, toolUse]{
		Table: kit.Table[ca.Tool]{
			Title:  "Tools",
			Remark: s.remark,
			Roomy:  true,
			Cells:  s.cells,
			Empty: func() (string, []string) {
				return "A tool shows here once a guard has listed it, or a hook has seen it called.", []string{
					sh.Hint("m", "sets a tool's mode before it is seen") + "   " + sh.Hint("M", "sets a default"),
				}
			},
			Columns: []kit.Column{
				{Title: "MODE", Width: 10},
				{Title: "SET", Width: 10},
				{Title: "TOOL", Width: 16, Grow: 2},
				{Title: "SERVER", Width: 12, Grow: 1},
				{Title: "DEFINITION", Width: 12},
			},
		},
		Timed:    true,
		Load:     loadUse,
		Describe: describeTool,
		Fetch:    func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Tool, error) { return c.Tools(ctx, p) },
		Enter: func(t ca.Tool) kit.Action {
			link := shell.Link{Screen: shell.Calls, Filter: `tool:"` + t.Name + `"`}
			return flow.GoTo(sh, "enter", "calls", "Go to the tool's calls", link)
		},
	}.Browse(sh, link)
	return s
}

func scopeOf(tool string) string { return "tool:" + tool }

func detailOf(ctx context.Context, c *ca.Company, t ca.Tool) (ca.ToolDetail, error) {
	named, err := c.ToolsNamed(ctx, t.Name)
	for _, detail := range named {
		if detail.Server == t.Server {
			return detail, nil
		}
	}
	return ca.ToolDetail{Tool: t}, err
}

func loadUse(ctx context.Context, c *ca.Company, t ca.Tool) (use toolUse, err error) {
	use.detail, err = detailOf(ctx, c, t)
	if err != nil {
		return use, err
	}
	use.holders, err = c.Holders(ctx, scopeOf(t.Name), maxListed+1)
	if err != nil {
		return use, err
	}
	use.grants, err = c.Grants(ctx, ca.GrantFilter{Capability: t.Name, Status: verify.GrantActive},
		ca.Page{Limit: maxListed})
	if err != nil {
		return use, err
	}
	use.recent, err = c.Calls(ctx, ca.CallFilter{Tool: t.Name}, ca.Page{Limit: maxRecent})
	return use, err
}

func (s *tools) remark() string {
	changed := 0
	for _, t := range s.Rows() {
		if t.Changed {
			changed++
		}
	}
	if changed == 0 {
		return ""
	}
	return s.sh.Warn("! " + text.Number(changed) + " changed")
}

func definitionState(t *kit.Theme, tool ca.Tool) string {
	switch {
	case tool.FirstSeenAt.IsZero():
		return t.Dim("○ not seen")
	case tool.Unlisted:
		return t.Dim("○ not listed")
	case tool.Changed && tool.New:
		return t.Warn("! new")
	case tool.Changed:
		return t.Warn("! changed")
	}
	return t.Dim("✓ as known")
}

func (s *tools) cells(t ca.Tool) []string {
	sh := s.sh
	return []string{
		draw.Mode(sh, t.Mode).String(),
		sh.Dim(modeSources[t.ModeFrom].short),
		sh.Text(t.Name),
		sh.Dim(cmp.Or(t.Server, "–")),
		definitionState(sh.Theme, t),
	}
}

func describeTool(d *kit.Doc, t ca.Tool, use toolUse) string {
	mode := draw.Mode(d, t.Mode)
	for _, choice := range modes {
		if choice.Value == string(t.Mode) {
			d.Field("mode", mode.Ink(mode.Symbol+" "+choice.Label))
		}
	}
	d.Field("set", modeSources[t.ModeFrom].long)
	d.Field("server", d.Text(t.Server))
	d.Time("first seen", t.FirstSeenAt.Time)
	d.Field("use", describeUse(d, use.recent))
	if t.Changed {
		d.Heading("What changed")
		d.Para(d.Dim(text.Relative(t.ChangedAt.Time, d.Now)) + d.Faint(" · ") + d.Hint("a", "shows all of it, to accept"))
		writeDefinition(d, use.detail, d.Width*40)
	}
	writeHolders(d, t, use)
	if !t.Changed && use.detail.Baseline != nil {
		d.Heading("Definition")
		writeDefinition(d, use.detail, d.Width*40)
	}
	return t.Name
}

func describeUse(d *kit.Doc, recent []ca.Call) string {
	if len(recent) == 0 {
		return d.Dim("never called")
	}
	var count ca.CallCount
	for _, call := range recent {
		if call.Allowed {
			count.Allowed++
		} else {
			count.Denied++
		}
	}
	span := max(time.Second, d.Now.Sub(recent[len(recent)-1].Timestamp.Time))
	return draw.CallCounts(d, []ca.CallCount{count}) + d.Dim(" in the last "+text.Brief(span))
}

func writeHolders(d *kit.Doc, t ca.Tool, use toolUse) {
	d.Heading("Who may call it now")
	if t.Mode == ca.ModeBlocked || len(use.holders) == 0 {
		d.Line(d.Dim("Nobody."))
		return
	}
	for _, c := range use.holders[:min(len(use.holders), maxListed)] {
		state := draw.StateOf(d, c, d.Now)
		holder := state.Ink(state.Symbol) + " " + kit.Fit(d.Text(c.AgentID), 16) + " " + draw.Scopes(d, c.Scopes)
		d.Line(kit.Spread(kit.Clip(holder, d.Width-6), draw.Remaining(d, c, d.Now), d.Width))
	}
	if len(use.holders) > maxListed {
		d.Para(d.Dim("… and more  ") + d.Hint("D", "delegations") + "  " + d.Hint("P", "passports"))
	}
	if t.Mode == ca.ModeOpen {
		return
	}
	d.Heading("Without being asked or refused")
	for _, grant := range use.grants {
		if !grant.ExpiredAt(d.Now) && (grant.Server == "" || grant.Server == t.Server) {
			d.Hang(d.Info("◆ ")+kit.Fit(d.Text(grant.AgentID), 16)+" ", grants.Allows(d, grant))
		}
	}
	d.Line(d.Hint("n", "grants it to an agent"))
}

// Actions implements kit.Screen.
func (s *tools) Actions() []kit.Action {
	sh := s.sh
	t, ok := s.Selected()
	accept := kit.Act("a", "accept", "Read the tool's change, to accept it", func() tea.Cmd { return reviewChange(sh, t) })
	grant := kit.Act("n", "grant", "Grant the tool to an agent", func() tea.Cmd {
		return grants.Offer(sh, grants.Draft{Rule: ca.GrantRule{Tool: t.Name}})
	})
	revoke := kit.Act("x", "revoke from all", "Revoke everything that lets anyone call the tool", func() tea.Cmd {
		return revokeFromAll(sh, t.Name)
	})
	holders := func(screen shell.ScreenID) shell.Link {
		return shell.Link{Screen: screen, Filter: "live scope:" + scopeOf(t.Name)}
	}
	mode := sh.Changing(kit.Act("m", "mode", "Set a tool's mode", func() tea.Cmd { return askForMode(sh, t) }))
	byDefault := sh.Changing(kit.Act("M", "default", "Set the default mode of a server, or of the company",
		func() tea.Cmd { return askForDefault(sh, t.Server) }))
	accept = sh.Changing(accept).Unless(ok && !t.Changed, "this tool has not changed")
	answers := flow.Needing(ok, "select a tool first", accept)
	if !t.Changed && len(s.waiting.Rows()) > 0 { // then a can only mean the call that waits
		answers = s.waiting.oldestActions()
	}
	onTool := flow.Needing(ok, "select a tool first",
		sh.Changing(grant),
		sh.Withdrawing(revoke),
		flow.GoTo(sh, "D", "", "Go to the delegations that cover the tool", holders(shell.Delegations)),
		flow.GoTo(sh, "P", "", "Go to the passports that cover the tool", holders(shell.Passports)),
	)
	first, last := []kit.Action{mode.Global()}, []kit.Action{byDefault.Global()}
	return slices.Concat(first, answers, onTool, last, s.Browser.Actions())
}

func revokeFromAll(sh *shell.Shell, tool string) tea.Cmd {
	const all = 1 << 30
	holders := func(ctx context.Context, c *ca.Company) ([]ca.Credential, error) {
		return c.Holders(ctx, scopeOf(tool), all)
	}
	return shell.HoldingKeysOrFail(sh, holders, func(held []ca.Credential) tea.Cmd {
		if len(held) == 0 {
			sh.Note("Nobody can call " + tool + " now.")
			return nil
		}
		cut := flow.RevokeTogether(held, sh.Reload)
		cut.Title = "Revoke " + tool + " from everyone"
		cut.Effect += " The holders lose their other scopes too. To stop only this tool, block it with m."
		return cut.Confirm(sh)
	})
}
