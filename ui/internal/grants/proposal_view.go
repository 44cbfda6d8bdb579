package grants

import (
	"cmp"
	"slices"
	"strings"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify/text"
)

// View implements kit.Dialog.
func (p *proposal) View() []string {
	sh := p.sh
	width := sh.DialogWidth()
	foot := sh.NewDoc(width - 4)
	p.writeSelected(foot)
	p.writeRehearsal(foot)
	for _, remark := range p.remarks {
		foot.Para(foot.Dim(remark))
	}
	var nameWidth int
	for _, row := range p.rows {
		nameWidth = min(max(nameWidth, kit.Width(p.name(row))), width/3)
	}
	rows := make([]string, len(p.rows))
	for i, row := range p.rows {
		rows[i] = sh.Row(p.line(row, nameWidth, width-4), width-2, i == p.cursor)
	}
	const minRows = 5
	height := max(min(len(rows), minRows), min(len(rows), sh.Height-3-len(foot.Lines)))
	p.scroll.Show(p.cursor, p.cursor, height)
	rows, more := p.scroll.View(rows, height)
	lines := slices.Concat(rows, []string{sh.Faint(strings.Repeat("─", width-2))}, kit.Indent(foot.Lines))
	title := "Proposed for " + cmp.Or(p.agentID, "all agents") + ", from the last " + text.Span(ca.DefaultHistory)
	pane := kit.Pane{Title: sh.Title(title), Note: sh.Dim(more), Border: sh.Accent}
	return sh.Pane(pane, lines, width, min(len(lines)+2, sh.Height))
}

func (p *proposal) name(row proposed) string {
	sh := p.sh
	server, tool := cmp.Or(row.grant.Server, row.mode.Server), cmp.Or(row.grant.Tool, row.mode.Tool)
	name := sh.Text(cmp.Or(tool, "all else"))
	if row.isGrant() && row.grant.Agent != p.agentID {
		name = sh.Dim(row.grant.Agent+" ") + name
	}
	if server != p.agentID && server != "" {
		name += sh.Dim(" on " + server)
	}
	return name
}

func (p *proposal) line(row proposed, nameWidth, width int) string {
	sh := p.sh
	mark, allows := sh.Good("✓ "), draw.Mode(sh, ca.Mode(row.mode.Mode)).String()
	count := text.Count(row.calls, "call")
	switch {
	case row.isGrant():
		allows = Allows(sh, ca.Grant{Constraints: row.grant.Constraints, GrantTerms: row.grant.Terms})
		if row.calls == 0 {
			count = "edited"
		}
	case row.mode.Tool == "":
		count = ""
	}
	if row.dropped {
		mark = sh.Dim("○ ")
		count = "dropped"
	} else if p.wasRevoked(row) {
		mark = sh.Warn("! ")
		count = "once revoked"
	}
	left := mark + kit.Fit(p.name(row), nameWidth) + "  " + allows
	return kit.Spread(kit.Clip(left, width-len(count)-2), sh.Dim(count), width)
}

func (p *proposal) wasRevoked(row proposed) bool {
	return p.plan != nil && slices.ContainsFunc(p.plan.Changes, func(change ca.RuleChange) bool {
		return change.OnceRevoked && change.Grant.Key() == row.grant.Key()
	})
}

// writeSelected says all that the selected rule allows. It has a fixed least height, so that the dialog seldom jumps.
func (p *proposal) writeSelected(d *kit.Doc) {
	const minLines = 3
	switch row := p.rows[p.cursor]; {
	case row.isGrant():
		d.Para(d.Strong(row.grant.Tool) + " " + d.Text(row.grant.Words()) + ".")
	case row.mode.Tool != "":
		d.Para(d.Strong(row.mode.Tool) + " only keeps the client's own notes and plans, so it stays open.")
	default:
		d.Para("Any other call on " + d.Strong(row.mode.Server) + " will wait for a person. " +
			"Without this rule, the grants above decide nothing.")
	}
	d.Line("")
	for len(d.Lines) < minLines {
		d.Line("")
	}
}

func (p *proposal) writeRehearsal(d *kit.Doc) {
	switch {
	case p.err != nil:
		d.Error(p.err)
		return
	case p.plan == nil:
		d.Line(d.Warn("◐ Rehearsing… "+text.Number(p.rehearsal.percent.Load())+"%"), "")
		return
	}
	replay := p.plan.Replay
	passing := d.Good(text.Number(replay.Pass)) + " of all " + text.Count(replay.Calls, "recorded call")
	stillStopped := replay.Calls - replay.Pass - replay.NowAsked - replay.NowRefused - replay.Unjudged
	sentences := []string{"Under these rules, " + passing + " would pass."}
	for _, part := range []struct {
		count int64
		words string
	}{
		{replay.NowAsked, "would now ask you."},
		{replay.NowRefused, "would now be refused."},
		{stillStopped, "would be stopped as before."},
		{replay.NowAllowed, "of those that pass did not pass before."},
		{replay.Unjudged, "cannot be judged, because the arguments are no longer kept."},
	} {
		if part.count > 0 {
			sentences = append(sentences, d.Warn(text.Number(part.count))+" "+part.words)
		}
	}
	d.Para(strings.Join(sentences, " "))
	for _, warning := range p.plan.Warnings {
		d.Hang(d.Warn("! "), d.Warn(warning))
	}
}

func (p *proposal) showExamples() {
	sh, replay := p.sh, p.plan.Replay
	sh.Show(sh.NewPager("Calls that would be decided differently", func(d *kit.Doc) {
		states := map[string]string{"asked": d.Warn("◐ asks"), "refused": d.Bad("✗ refused"), "allowed": d.Good("✓ passes")}
		for _, call := range replay.Examples {
			args := draw.Arguments{JSON: call.Args, Client: call.Client, Server: call.Server, Tool: call.Tool}
			lead := kit.Fit(states[call.Now], 10)
			if call.AgentID != p.agentID {
				lead += d.Dim(call.AgentID) + " "
			}
			d.Line(kit.Clip(lead+kit.Fit(d.Text(call.Tool), 11)+" "+args.Brief(d, d.Width/2), d.Width))
		}
		if more := replay.NowAsked + replay.NowRefused + replay.NowAllowed - int64(len(replay.Examples)); more > 0 {
			d.Line(d.Dim("… and " + text.Number(more) + " more"))
		}
	}))
}

func (p *proposal) writeNothing(d *kit.Doc) {
	d.Para("vane learns from the calls of the last " + text.Span(ca.DefaultHistory) + " that ran while their tool " +
		"was open. There are none, or the rules cover them already.")
	for _, remark := range p.remarks {
		d.Gap()
		d.Para(d.Dim(remark))
	}
}
