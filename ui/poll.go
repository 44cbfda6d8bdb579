package ui

import (
	"context"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
)

// pollInterval lets a change by another process appear well within a second.
const pollInterval = 400 * time.Millisecond

// pulse is what the frame last read of the home.
type pulse struct {
	revision    int64
	kid         string
	refreshedAt time.Time
	err         error
}

func (c *console) poll() tea.Cmd {
	return c.sh.After(pollInterval, func() tea.Cmd { return tea.Batch(c.readPulse(true), c.poll()) })
}

// readPulse reads the home's revision and the active key. With refresh, it passes a change or a second on to the screen.
func (c *console) readPulse(refresh bool) tea.Cmd {
	type reading struct {
		revision int64
		kid      string
		company  *ca.Company
	}
	home, shown := c.sh.Authority, c.sh.Company
	return kit.Go(c.sh, func(ctx context.Context, company *ca.Company) (r reading, err error) {
		if r.revision, err = home.Revision(ctx); err != nil {
			return r, err
		}
		if company == nil {
			r.company, err = firstCompany(ctx, home, "")
			return r, err
		}
		keys, err := company.PublicKeys(ctx, false)
		r.kid = keys.KeyID
		return r, err
	}, func(r reading, err error) tea.Cmd {
		if home != c.sh.Authority || shown != c.sh.Company {
			return nil
		}
		c.pulse.kid, c.pulse.err = r.kid, err
		if r.company != nil && c.dialog() == nil && len(c.trail) == 1 {
			return c.SwitchTo(r.company) // another process made the first company
		}
		now, changed := c.sh.Now(), r.revision != c.pulse.revision
		if !refresh || err != nil || (!changed && now.Sub(c.pulse.refreshedAt).Abs() < 2*pollInterval) {
			return nil
		}
		c.pulse.revision, c.pulse.refreshedAt = r.revision, now
		return c.screen().Refresh(changed)
	})
}
