package ui

import (
	"context"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/shell"
)

// pollInterval lets a change by another process appear well within a second.
const pollInterval = 400 * time.Millisecond

// pulse is what the frame last read of the home.
type pulse struct {
	revision    int64
	kid         string
	waiting     waitingCalls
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
		waiting  waitingCalls
		company  *ca.Company
	}
	home := c.sh.Authority
	shown := c.sh.Company
	return shell.InBackground(c.sh, func(ctx context.Context, company *ca.Company) (r reading, err error) {
		r.revision, err = home.Revision(ctx)
		if err != nil {
			return r, err
		}
		if company == nil {
			r.company, err = firstCompany(ctx, home, "")
			return r, err
		}
		keys, err := company.PublicKeys(ctx, false)
		if err != nil {
			return r, err
		}
		r.kid = keys.KeyID
		r.waiting, err = readWaiting(ctx, company)
		return r, err
	}, func(r reading, err error) tea.Cmd {
		if home != c.sh.Authority || shown != c.sh.Company {
			return nil
		}
		c.pulse.kid = r.kid
		c.pulse.err = err
		c.pulse.waiting = r.waiting
		bell := c.ringOnce()
		if r.company != nil && c.dialog() == nil && len(c.trail) == 1 {
			return c.SwitchTo(r.company) // another process made the first company
		}
		now := c.sh.Now()
		changed := r.revision != c.pulse.revision
		if !refresh || err != nil || (!changed && now.Sub(c.pulse.refreshedAt).Abs() < 2*pollInterval) {
			return bell
		}
		c.pulse.revision = r.revision
		c.pulse.refreshedAt = now
		return tea.Batch(bell, c.screen().Refresh(changed))
	})
}
