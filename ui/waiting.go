package ui

import (
	"context"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify/text"
)

// waitingCalls is what every screen shows of the calls that wait for a person.
type waitingCalls struct {
	count  int64
	newest ca.Approval
}

func readWaiting(ctx context.Context, company *ca.Company) (w waitingCalls, err error) {
	w.count, err = company.Waiting(ctx)
	if err != nil || w.count == 0 {
		return w, err
	}
	newest, err := company.Approvals(ctx, ca.ApprovalFilter{Pending: true}, ca.Page{Limit: 1})
	if len(newest) == 0 {
		return waitingCalls{}, err
	}
	w.newest = newest[0]
	return w, nil
}

// ringOnce rings the terminal for a request that it has not rung for.
func (c *console) ringOnce() tea.Cmd {
	newest := c.pulse.waiting.newest.RecordIndex
	if newest <= c.rungFor {
		return nil
	}
	c.rungFor = newest
	return tea.Raw("\a")
}

// waitingBadge is for the top line, or is "".
func (c *console) waitingBadge() string {
	sh, w := c.sh, c.pulse.waiting
	if w.count == 0 {
		return ""
	}
	what := kit.Clip(sh.Warn(w.newest.AgentID+" → "+w.newest.Tool), sh.Width/4+4)
	badge := sh.WarnBadge(" ◐ " + text.Number(w.count) + " waiting ")
	key := sh.Faint(" [") + sh.Key("9") + sh.Faint("] ")
	return badge + " " + what + key
}
