package draw

import (
	"fmt"
	"time"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// unreportedAfter is how long a call with no ending is shown as running. Its guard may have been killed.
const unreportedAfter = 10 * time.Minute

// Outcome gives how a call ended.
func Outcome(on kit.Themed, c ca.Call, now time.Time) State {
	t := on.Inks()
	switch {
	case c.Code == guard.Cancelled:
		return State{"○", string(guard.Abandoned), t.Dim}
	case !c.Allowed && c.Count > 1:
		return State{"✗", "refused ×" + text.Number(c.Count), t.Bad}
	case !c.Allowed:
		return State{"✗", "refused", t.Bad}
	case c.Outcome == guard.Succeeded:
		return State{"✓", "ok " + Milliseconds(c.DurationMs), t.Good}
	case c.Outcome == guard.Finished:
		return State{"✓", "done " + Milliseconds(c.DurationMs), t.Good}
	case c.Outcome != "":
		return State{"!", string(c.Outcome), t.Warn}
	case c.Client != "": // it may be running, or waiting at the client's own prompt, or have been rejected there
		return State{"○", "allowed", t.Info}
	case c.Args != nil && now.Sub(c.Timestamp.Time) < unreportedAfter:
		return State{"✓", "running", t.Info}
	}
	return State{"✓", "allowed", t.Good}
}

// Caller names an agent, with the sub-agent that its client says made a call.
func Caller(agentID, subagent string) string {
	if subagent == "" {
		return agentID
	}
	return agentID + " › " + subagent
}

// Milliseconds writes a call's duration.
func Milliseconds(ms float64) string {
	switch {
	case ms < 1:
		return "<1 ms"
	case ms < 1000:
		return fmt.Sprintf("%.0f ms", ms)
	case ms < 60_000:
		return fmt.Sprintf("%.1f s", ms/1000)
	}
	return text.Brief(time.Duration(ms) * time.Millisecond)
}

// Mode gives how a tool's mode looks.
func Mode(on kit.Themed, mode ca.Mode) State {
	t := on.Inks()
	switch mode {
	case ca.ModeGranted:
		return State{"◆", "granted", t.Info}
	case ca.ModeAsk:
		return State{"◐", "ask", t.Warn}
	case ca.ModeBlocked:
		return State{"✗", "blocked", t.Bad}
	default:
		return State{"●", "open", t.Good}
	}
}

// CallCounts draws how many calls were allowed and refused.
func CallCounts(on kit.Themed, minutes []ca.CallCount) string {
	t := on.Inks()
	var sum ca.CallCount
	for _, minute := range minutes {
		sum.Allowed += minute.Allowed
		sum.Denied += minute.Denied
		sum.Strangers += minute.Strangers
	}
	refused := t.Bad
	if sum.Denied == 0 {
		refused = t.Dim
	}
	line := t.Good("✓ "+text.Number(sum.Allowed)+" allowed") + "  " + refused("✗ "+text.Number(sum.Denied)+" refused")
	if sum.Strangers > 0 {
		line += "  " + t.Warn("? "+text.Number(sum.Strangers)+" from strangers")
	}
	return line
}
