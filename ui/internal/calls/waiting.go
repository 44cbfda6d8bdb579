package calls

import (
	"context"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

type waiting struct {
	*kit.Browser[ca.Approval, struct{}]
	sh        *shell.Shell
	arguments drawnArguments
}

func newWaiting(sh *shell.Shell, link shell.Link) *waiting {
	w := &waiting{sh: sh}
	w.Browser = shell.List[ca.Approval, struct{}]{
		Table: kit.Table[ca.Approval]{
			Title:    "Waiting for a person",
			Pressing: true,
			Roomy:    true,
			Cells:    w.cells,
			Empty: func() (string, []string) {
				return "Nothing is waiting", []string{
					sh.Dim("When a tool's mode is ask, a call that no grant allows waits here for you."),
				}
			},
			Columns: []kit.Column{
				{Title: "  UTC", Width: 10},
				{Title: "AGENT", Width: 8, Whole: true, Most: 18},
				{Title: "TOOL", Width: 6, Whole: true, Most: 24},
				{Title: "ARGUMENTS", Width: 8, Grow: 14},
				{Width: 9, Whole: true, Right: true},
			},
		},
		Timed: true,
		Fetch: func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Approval, error) {
			return c.Approvals(ctx, ca.ApprovalFilter{Pending: true}, p)
		},
		Describe: func(d *kit.Doc, a ca.Approval, _ struct{}) string {
			writeRequest(d, a)
			d.Heading("Arguments")
			if a.Args == nil {
				d.Para(d.Dim("A viewer cannot see the arguments."))
			}
			w.arguments.write(sh, d, a.RecordIndex, draw.ArgumentsAsked(a))
			writeLongTarget(d, a)
			return a.AgentID + " → " + a.Tool
		},
	}.Browse(sh, link)
	return w
}

func (w *waiting) cells(a ca.Approval) []string {
	sh := w.sh
	state := sh.Warn("waiting " + text.Brief(sh.Now().Sub(a.AskedAt.Time)))
	if a.Withdrawn {
		state = sh.Bad("✗ cut off")
	}
	return []string{
		sh.Warn("◐ ") + sh.Dim(kit.Clock(a.AskedAt.Time, sh.Now())),
		sh.Warn(draw.Caller(a.AgentID, a.Subagent)),
		sh.Warn(a.Tool),
		draw.ArgumentsAsked(a).Brief(sh, sh.Width/4),
		state,
	}
}

// maxTargetInHead keeps a target, part of which an agent may choose, from crowding out the part of a dialog that scrolls.
const maxTargetInHead = 160

func writeLongTarget(d *kit.Doc, a ca.Approval) {
	if len(a.Target) > maxTargetInHead {
		d.Line(kit.Chop(d.Dim("goes to ")+d.Text(a.Target), d.Width)...)
	}
}

// longWait is the shortest default hold, after which an agent is told to try again later.
const longWait = 25 * time.Second

// writeRequest writes all of a request but its arguments.
func writeRequest(d *kit.Doc, a ca.Approval) {
	called := d.Strong(a.Tool) + " on " + d.Strong(a.Server)
	if a.Server == a.Client {
		called = "its own tool " + d.Strong(a.Tool)
	}
	d.Para(d.Strong(draw.Caller(a.AgentID, a.Subagent)) + " asks to call " + called + ".")
	if len(a.Target) > maxTargetInHead {
		d.Field("goes to", d.Warn("a long command or URL, which is shown with the arguments"))
	} else {
		d.Field("goes to", d.Text(a.Target))
	}
	d.Field("chain", d.Text(verify.ChainText(a.Chain)))
	d.Field("because", d.Text(a.Because))
	d.Field("asked", text.Relative(a.AskedAt.Time, d.Now)+d.Dim(", and expires "+text.Relative(a.LapsesAt.Time, d.Now)))
	if a.Withdrawn {
		d.Hang(d.Warn("! "), d.Warn("The agent has been cut off since it asked, so approving has no effect."))
	} else if d.Now.Sub(a.AskedAt.Time) > longWait {
		d.Para(d.Dim("If the agent has stopped waiting, an approval lets its next try pass."))
	}
}

// Actions implements kit.Screen.
func (w *waiting) Actions() []kit.Action {
	a, ok := w.Selected()
	onRequest := append(decisions(w.sh, a), w.sh.Why(a.RecordIndex))
	return slices.Concat(flow.Needing(ok, "no call is waiting", onRequest...), w.Browser.Actions())
}

// oldestActions lets another section decide the oldest call of those listed, and not one that has just come.
func (w *waiting) oldestActions() []kit.Action {
	rows := w.Rows()
	if len(rows) == 0 {
		return flow.Needing(false, "no call is waiting", decisions(w.sh, ca.Approval{})...)
	}
	return decisions(w.sh, rows[len(rows)-1])
}

func decisions(sh *shell.Shell, a ca.Approval) []kit.Action {
	approve := kit.Act("a", "approve", "Read the waiting call, to approve it", func() tea.Cmd { return Review(sh, a) })
	deny := kit.Act("d", "deny", "Deny the waiting call", func() tea.Cmd { return askToDeny(sh, a) })
	return []kit.Action{sh.Withdrawing(approve), sh.Withdrawing(deny)}
}

func askToDeny(sh *shell.Shell, a ca.Approval) tea.Cmd {
	reason := &kit.Field{
		Name:        "reason",
		Label:       "reason",
		Placeholder: "optional",
		Help:        "The reason is sent to the agent, and recorded in the log.",
	}
	arguments := sh.NewDoc(sh.DialogWidth() - 4)
	writeLongTarget(arguments, a)
	draw.ArgumentsAsked(a).Write(arguments)
	form := &kit.Form{Title: "Deny this call", Verb: "deny", Danger: true, Fields: []*kit.Field{reason}}
	form.Intro = func(d *kit.Doc) {
		writeRequest(d, a)
		d.Gap()
		d.Line(arguments.Lines...)
	}
	form.Submit = func() tea.Cmd {
		told := reason.Value()
		deny := func(ctx context.Context, c *ca.Company) (ca.Approval, error) { return c.Deny(ctx, a.ID, told) }
		return shell.Save(sh, form, deny, func(ca.Approval) tea.Cmd {
			sh.Say("Denied " + a.AgentID + "'s call of " + a.Tool)
			return sh.Reload()
		})
	}
	return sh.OpenForm(form)
}
