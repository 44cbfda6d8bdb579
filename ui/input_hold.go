package ui

import (
	"time"

	tea "charm.land/bubbletea/v2"
)

// maxHold is how long a key may wait. Awaited work usually takes a few milliseconds.
const maxHold = 250 * time.Millisecond

// accept handles input, or holds it until the rows that it will act on have loaded. Without that, a quick
// "filter, enter, revoke" could act on the row that was selected before the filter.
func (c *console) accept(msg tea.Msg) tea.Cmd {
	c.held = append(c.held, msg)
	if len(c.held) > 1 {
		return nil
	}
	if c.sh.KeysHeld() {
		return c.limitHold()
	}
	return c.release()
}

func (c *console) release() tea.Cmd {
	var cmds []tea.Cmd
	for len(c.held) > 0 && !c.sh.KeysHeld() {
		msg := c.held[0]
		c.held = c.held[1:]
		cmds = append(cmds, c.input(msg))
		c.noteDialog()
		c.holdCount++
	}
	if len(cmds) > 0 && len(c.held) > 0 {
		cmds = append(cmds, c.limitHold())
	}
	return tea.Batch(cmds...)
}

func (c *console) limitHold() tea.Cmd {
	count := c.holdCount
	return c.sh.After(maxHold, func() tea.Cmd {
		if c.holdCount == count {
			c.sh.ReleaseKeys()
		}
		return nil
	})
}
