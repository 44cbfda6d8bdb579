package overview

import (
	"cmp"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/calls"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

// needingAPerson lists the waiting calls, changed tools, a rise in refusals, and what is about to stop agents or alarms.
func (s *screen) needingAPerson() (items []item) {
	sh, summary, now := s.sh, s.summary, s.sh.Now()
	for _, a := range slices.Backward(summary.Waiting) {
		review := sh.Withdrawing(kit.Action{Run: func() tea.Cmd { return calls.Review(sh, a) }})
		line := sh.Warn("◐ "+a.AgentID+" waits to call "+a.Tool) + "  " + draw.ArgumentsAsked(a).Brief(sh, sh.Width/3)
		items = append(items, item{a.ID, line, text.Brief(now.Sub(a.AskedAt.Time)), func() tea.Cmd { return sh.Run(review) }})
	}
	for _, t := range summary.ChangedTools {
		link := shell.Link{Screen: shell.Calls, Section: shell.ToolsSection, Select: t.Cursor()}
		what := " changed its tool "
		if t.New {
			what = " added the tool "
		}
		line := sh.Warn("! ") + sh.Text(t.Server+what+t.Name)
		items = append(items, s.leading("tool "+t.Cursor(), line, text.Relative(t.ChangedAt.Time, now), link))
	}
	if refused, rising := riseInRefusals(summary.Calls); rising {
		line := sh.Bad("✗ ") + "Refusals are up: " + text.Number(refused) + " in five minutes"
		items = append(items, s.leading("refusals", line, "", shell.Link{Screen: shell.Calls, Filter: "refused"}))
	}
	for _, c := range summary.Ending {
		renew := sh.Changing(kit.Action{Run: func() tea.Cmd { return flow.Renew(sh, c, flow.Reload(sh)) }})
		line := sh.Warn("◐ ") + sh.Text(c.AgentID+"'s delegation is ending: renew it")
		left := draw.Remaining(sh, c, now) + " left"
		items = append(items, item{"renew " + c.ID, line, left, func() tea.Cmd { return sh.Run(renew) }})
	}
	for _, w := range summary.LateWebhooks {
		link := shell.Link{Screen: shell.CA, Section: shell.WebhooksSection}
		line := sh.Warn("! ") +
			sh.Text("The webhook to "+w.Origin+" is behind by "+cmp.Or(w.Backlog(), "nothing, but failing"))
		items = append(items, s.leading(w.ID, line, "", link))
	}
	return items
}

// riseInRefusals counts those of the last five minutes. They have risen if there are ten or more, at three times the
// rate of the minutes before.
func riseInRefusals(minutes []ca.CallCount) (recent int64, rising bool) {
	const window, least, factor = 5, 10, 3
	var earlier int64
	for i, minute := range minutes {
		if i < len(minutes)-window {
			earlier += minute.Denied
		} else {
			recent += minute.Denied
		}
	}
	return recent, recent >= least && recent*int64(len(minutes)-window) >= factor*earlier*window
}
