// Package grants is the Grants screen: who may call what, and the capabilities and hosts behind that.
package grants

import (
	"context"
	"fmt"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/call"
	"vane.local/console/verify/text"
)

type screen struct {
	*kit.Sections
	sh    *shell.Shell
	stats *call.Stats
}

// New returns the screen.
func New(sh *shell.Shell, link shell.Link) kit.Screen {
	s := &screen{sh: sh}
	s.Sections = &kit.Sections{
		Stage:  sh.Stage,
		Banner: s.banner,
		Lists:  []kit.Section{newGrants(sh, link), newCapabilities(sh), newHosts(sh)},
	}
	return s
}

// Open implements kit.Screen.
func (s *screen) Open() tea.Cmd { return tea.Batch(s.Sections.Open(), s.loadStats()) }

// Refresh implements kit.Screen.
func (s *screen) Refresh(changed bool) tea.Cmd {
	return tea.Batch(s.Sections.Refresh(changed), s.loadStats())
}

func (s *screen) loadStats() tea.Cmd {
	return shell.InBackground(s.sh,
		func(ctx context.Context, c *ca.Company) (call.Stats, error) { return c.CallStats(ctx) },
		func(stats call.Stats, err error) tea.Cmd {
			s.stats = &stats
			if err != nil { // the lists show the error
				s.stats = nil
			}
			return nil
		})
}

func (s *screen) banner() string {
	sh := s.sh
	switch {
	case s.stats == nil:
		return ""
	case s.stats.Allowed+s.stats.Denied == 0:
		return sh.Strong("Calls") + sh.Dim("  none enforced yet")
	}
	overhead := s.stats.AuthOverhead
	return strings.Join([]string{
		sh.Strong("Calls"),
		sh.Check(true, text.Number(s.stats.Allowed)+" allowed"),
		sh.Check(false, text.Number(s.stats.Denied)+" refused"),
		sh.Dim(fmt.Sprintf("overhead %.2f ms on average, %.2f at most", overhead.AvgMs, overhead.MaxMs)),
	}, "  ")
}
