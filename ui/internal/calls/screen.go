// Package calls is the Calls screen: what agents are doing now, the calls that wait for a person, and the tools.
package calls

import (
	"context"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

// maxCounted bounds the cost of counting calls.
const maxCounted = 10_000

// traffic is what the banner shows.
type traffic struct {
	minutes []ca.CallCount
	waiting int64
	// arrived counts the calls since the list stopped following.
	arrived int64
}

type screen struct {
	*kit.Sections
	sh      *shell.Shell
	calls   *calls
	traffic traffic
	loading bool
	// newestSeen is the index of the newest call when the list last followed, or -1.
	newestSeen int64
}

// New returns the screen.
func New(sh *shell.Shell, link shell.Link) kit.Screen {
	links := [3]shell.Link{}
	links[link.Section] = link
	s := &screen{sh: sh, newestSeen: -1}
	waiting := newWaiting(sh, links[shell.WaitingSection])
	s.calls = newCalls(sh, links[shell.CallsSection], waiting)
	s.calls.Remark = s.pace
	s.Sections = &kit.Sections{
		Stage:  sh.Stage,
		Banner: s.banner,
		Lists:  []kit.Section{s.calls, waiting, newTools(sh, links[shell.ToolsSection], waiting)},
	}
	s.Focus(link.Section)
	return s
}

// Open implements kit.Screen.
func (s *screen) Open() tea.Cmd { return tea.Batch(s.Sections.Open(), s.loadTraffic()) }

// Refresh implements kit.Screen.
func (s *screen) Refresh(changed bool) tea.Cmd {
	return tea.Batch(s.Sections.Refresh(changed), s.loadTraffic())
}

func (s *screen) loadTraffic() tea.Cmd {
	if s.loading {
		return nil
	}
	s.loading = true
	held := !s.calls.Following()
	if rows := s.calls.Rows(); len(rows) > 0 && (!held || s.newestSeen < 0) {
		s.newestSeen = rows[0].Index
	}
	after := s.newestSeen
	load := func(ctx context.Context, c *ca.Company) (t traffic, err error) {
		t.minutes, err = c.CallActivity(ctx, 60)
		if err != nil {
			return t, err
		}
		t.waiting, err = c.Waiting(ctx)
		if err == nil && held && after >= 0 {
			t.arrived, err = c.CountCallsAfter(ctx, after, maxCounted)
		}
		return t, err
	}
	return shell.InBackground(s.sh, load, func(t traffic, _ error) tea.Cmd { // the lists show an error
		s.loading = false
		s.traffic = t
		return nil
	})
}

// pace says whether the list follows, and if not what it has missed.
func (s *screen) pace() string {
	sh := s.sh
	if rows := s.calls.Rows(); s.calls.Following() && len(rows) > 0 {
		s.newestSeen = rows[0].Index
	}
	switch arrived := s.traffic.arrived; {
	case len(s.calls.Rows()) == 0:
		return ""
	case s.calls.Following():
		return sh.Good("● following")
	case arrived == 0 || s.calls.Filtered() || s.calls.Scope != "": // the count is of all calls
		return sh.Dim("○ held") + sh.Faint(" · ") + sh.Hint("f", "follows")
	default:
		return sh.Warn("○ held, ↑ "+atLeast(arrived)+" new") + sh.Faint(" · ") + sh.Hint("f", "follows")
	}
}

func atLeast(count int64) string {
	if count >= maxCounted {
		return text.Number(count) + "+"
	}
	return text.Number(count)
}

func (s *screen) banner() string {
	sh, t := s.sh, s.traffic
	if t.minutes == nil {
		return ""
	}
	line := draw.CallCounts(sh, t.minutes) + sh.Dim(" in the last hour")
	if t.waiting > 0 {
		line = sh.Warn("◐ "+text.Number(t.waiting)+" waiting") + "  " + line
	}
	width := min(len(t.minutes), s.ListWidth()-kit.Width(line)-4)
	if width < 8 {
		return line
	}
	totals := make([]int64, width)
	for i, minute := range t.minutes[len(t.minutes)-width:] {
		totals[i] = minute.Allowed + minute.Denied
	}
	var bars strings.Builder
	for _, bar := range kit.Sparkline(totals, width, 1)[0] {
		if bar == ' ' {
			bars.WriteString(sh.Faint("▁"))
		} else {
			bars.WriteString(sh.Accent(string(bar)))
		}
	}
	return kit.Spread(line, bars.String(), s.ListWidth()-2)
}
