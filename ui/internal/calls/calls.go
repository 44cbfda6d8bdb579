package calls

import (
	"cmp"
	"context"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/connect"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

type calls struct {
	*kit.Browser[ca.Call, *ca.Explanation]
	sh      *shell.Shell
	waiting *waiting
	// arguments is the selected call's, as they were drawn. They may be 64 KiB.
	arguments drawnArguments
}

func newCalls(sh *shell.Shell, link shell.Link, waiting *waiting) *calls {
	s := &calls{sh: sh, waiting: waiting}
	filter := ca.CallFilter{AgentID: link.AgentID}
	s.Browser = shell.List[ca.Call, *ca.Explanation]{
		Table: kit.Table[ca.Call]{
			Title:  "Calls",
			Scope:  link.Scope(),
			Fields: "agent: tool: run: since: until: by: action: refused",
			Roomy:  true,
			Cells:  s.cells,
			Below:  s.below,
			Empty:  s.empty,
			Above: func(later, c ca.Call) string {
				return draw.DayChange(sh, later.Timestamp.Time, c.Timestamp.Time)
			},
			Columns: []kit.Column{
				{Title: "  UTC", Width: 10, Whole: true},
				{Title: "AGENT", Width: 8, Whole: true, Most: 18},
				{Title: "TOOL", Width: 6, Whole: true, Most: 24},
				{Title: "SERVER", Width: 8, From: 100},
				{Title: "ARGUMENTS", Width: 8, Grow: 14},
				{Title: "RESULT", Width: 9, Whole: true, Right: true},
			},
		},
		Live:     true,
		Timed:    true,
		Describe: s.describe,
		Fetch: func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Call, error) {
			return c.Calls(ctx, filter, p)
		},
		Load: func(ctx context.Context, c *ca.Company, call ca.Call) (*ca.Explanation, error) {
			return c.Why(ctx, call.Index)
		},
		Enter: func(call ca.Call) kit.Action {
			action := s.holding(sh.Why(call.Index))
			action.Keys = []string{"enter"}
			action.Label = ""
			return action
		},
	}.Browse(sh, link)
	return s
}

func (s *calls) empty() (string, []string) {
	sh := s.sh
	return "No calls yet", []string{
		sh.Dim("Connect an agent, and each of its tool calls shows here as it happens, with who allowed it."),
		sh.Hint("c", "connects an agent, or one MCP server"),
	}
}

func (s *calls) cells(c ca.Call) []string {
	sh, now := s.sh, s.sh.Now()
	outcome := draw.Outcome(sh, c, now)
	name := sh.Text
	if !c.Allowed {
		name = sh.Bad
	}
	return []string{
		outcome.Ink(outcome.Symbol) + " " + sh.Dim(kit.Clock(c.Timestamp.Time, now)),
		name(draw.Caller(c.AgentID, c.Subagent)),
		name(c.Tool),
		sh.Dim(cmp.Or(c.Server, "–")),
		draw.ArgumentsOf(c).Brief(sh, sh.Width/4),
		outcome.Ink(outcome.Word),
	}
}

func (s *calls) below(c ca.Call) string {
	if c.Approved() {
		return s.sh.Dim("            ↳ ") + s.sh.Accent("approved by a person")
	}
	if c.Allowed {
		return ""
	}
	return s.sh.Dim("            ↳ " + cmp.Or(c.Reason, string(c.Code)))
}

func (s *calls) describe(d *kit.Doc, c ca.Call, e *ca.Explanation) string {
	d.Para(draw.Outcome(d, c, d.Now).String() + "  " + d.Dim(text.Date(c.Timestamp.Time)))
	if !c.Allowed {
		d.Para(d.Bad(string(c.Code)) + " " + d.Text(c.Reason))
	} else if c.Client != "" && c.Outcome == "" {
		d.Para(d.Dim("The client has not reported that the call ran. It may still be running, or have been stopped at" +
			" the client's prompt."))
	}
	if c.Client != "" { // whoever follows a coding agent wants its command or its edit first
		d.Gap()
		s.writeArguments(d, c)
	}
	d.Gap()
	if c.Chain != nil {
		draw.Chain(d, s.sh.Company, c.Chain)
	}
	d.Field("server", d.Text(c.Server))
	d.Field("decided by", strings.Join(rulesOf(d, c, e), "\n"))
	d.Link("record", "#"+c.Cursor(), "W", "tells who allowed it")
	if c.Run != "" {
		d.Link("run", d.Text(kit.Short(c.Run)), "r", "shows only its calls")
	}
	if c.Client == "" {
		d.Heading("Arguments")
		s.writeArguments(d, c)
	}
	title := draw.Caller(c.AgentID, c.Subagent) + " → " + c.Tool
	if e == nil {
		return title
	}
	var lineage []ca.Credential
	for _, step := range e.Steps {
		if step.Credential != nil {
			lineage = append(lineage, *step.Credential)
		}
	}
	if lineage != nil {
		draw.Hops(d, lineage)
	}
	return title
}

// rulesOf says which rules decided a call, one to a line.
func rulesOf(d *kit.Doc, c ca.Call, e *ca.Explanation) (rules []string) {
	switch {
	case c.Change.Sensitive && (c.ApprovalID != "" || c.Code == guard.ApprovalUnavailable):
		rules = []string{"the rule that a person must approve any call that touches vane itself"}
	case c.Change.Mode != "":
		rules = []string{"the tool's mode, " + draw.Mode(d, c.Change.Mode).String()}
	case c.Server == "":
		rules = []string{"the rules for call tokens"}
	case c.Partner != "":
		rules = []string{"the checks on its cross-org token"}
	case c.Allowed:
		rules = []string{"the passport's scopes"}
	default:
		rules = []string{"the checks on its passport"}
	}
	for i := 0; e != nil && i < len(e.Steps); i++ {
		step := e.Steps[i]
		if step.Credential == nil && step.Call == nil {
			who, did, terms := step.Words()
			rules = append(rules, d.Text(who+" "+did))
			if terms != "" {
				rules = append(rules, d.Dim(terms))
			}
		}
		for _, note := range step.Notes {
			rules = append(rules, d.Warn("! "+note))
		}
	}
	return rules
}

// drawnArguments keeps one record's arguments as drawn, since they may be too long to draw for each frame.
type drawnArguments struct {
	index int64
	doc   *kit.Doc
}

func (a *drawnArguments) write(sh *shell.Shell, d *kit.Doc, index int64, args draw.Arguments) {
	if a.doc == nil || a.index != index || a.doc.Width != d.Width || a.doc.Theme != d.Theme {
		*a = drawnArguments{index, sh.NewDoc(d.Width)}
		args.Write(a.doc)
	}
	d.Line(a.doc.Lines...)
}

func (s *calls) writeArguments(d *kit.Doc, c ca.Call) {
	switch {
	case c.Args == nil && !s.sh.Authority.May(ca.RoleApprover):
		d.Para(d.Dim("A viewer cannot see the arguments."))
		return
	case c.Args == nil && c.ArgsSize > 0:
		d.Para(d.Dim("They were " + text.Count(c.ArgsSize, "byte") + ", too many to store. The record has their hash."))
		return
	case c.Args == nil:
		d.Para(d.Dim("The arguments were erased, or never stored. The record has their hash."))
		return
	}
	s.arguments.write(s.sh, d, c.Index, draw.ArgumentsOf(c))
	if !c.KeptUntil.IsZero() {
		d.Para(d.Dim("Kept until " + text.Date(c.KeptUntil.Time)))
	}
}

// holding makes an action stop the list on its row, so that the operator comes back to where they were.
func (s *calls) holding(action kit.Action) kit.Action {
	run := action.Run
	action.Run = func() tea.Cmd {
		s.Hold()
		return run()
	}
	return action
}

// Actions implements kit.Screen.
func (s *calls) Actions() []kit.Action {
	sh := s.sh
	c, ok := s.Selected()
	follow := kit.Act("f", "", "Follow new calls, or stop following", s.Follow)
	if s.Following() {
		follow.Run = kit.Just(s.Hold)
	}
	cutOff := kit.Act("x", "cut off", "Revoke the call's delegation, or suspend its agent", func() tea.Cmd {
		return flow.CutOff(sh, c)
	})
	allow := kit.Act("n", "allow", "Open the form that would allow the refused call", func() tea.Cmd {
		return openSuggestedFix(sh, c)
	})
	connecting := connect.Action(sh, "").Global()
	if ok {
		connecting.Label = ""
	}
	tool := shell.Link{Screen: shell.Calls, Section: shell.ToolsSection, Filter: c.Tool}
	run := shell.Link{Screen: shell.Calls, AgentID: c.AgentID, Filter: "run:" + c.Run}
	onCall := flow.Needing(ok, "select a call first",
		s.holding(sh.Why(c.Index)),
		sh.Withdrawing(cutOff).Unless(c.Partner != "", "it is a partner's agent: remove the partner on the CA screen"),
		sh.Changing(allow).Unless(ok && c.Allowed, "this call was allowed").
			Unless(c.Partner != "", "it is a partner's agent, which has only the partner's scopes"),
		flow.GoTo(sh, "r", "run", "Show only the calls of this run", run).Unless(c.Run == "", "only a hook's call has a run"),
	)
	links := flow.Needing(ok, "select a call first",
		flow.GoTo(sh, "A", "", "Go to the agent that called", shell.Link{Screen: shell.Agents, Select: c.AgentID}),
		flow.GoTo(sh, "L", "", "Go to the call's record", shell.Link{Screen: shell.Log, Select: c.Cursor()}),
		flow.GoTo(sh, "T", "", "Go to the tool", tool),
		flow.GoToCredential(sh, "D", "", "Go to the call's delegation", c.DelegationID).
			Unless(ok && c.DelegationID == "", "it was made under no delegation"),
	)
	return slices.Concat(s.waiting.oldestActions(), onCall, s.Browser.Actions(), []kit.Action{follow, connecting}, links)
}
