package ui

import (
	tea "charm.land/bubbletea/v2"

	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify/text"
)

// dialog is whatever takes the keys ahead of the screen, or nil.
func (c *console) dialog() kit.Dialog {
	if n := len(c.sh.Dialogs); n > 0 {
		return c.sh.Dialogs[n-1]
	}
	if c.sh.Prompt != nil {
		return c.sh.Prompt
	}
	return nil
}

// actions is all that keys can do now, in order of precedence.
func (c *console) actions() []kit.Action {
	if dialog := c.dialog(); dialog != nil {
		return dialog.Actions()
	}
	var first []kit.Action
	if job := c.sh.Job; job != nil {
		first = append(first, kit.Act("esc", "cancel", "Cancel: "+job.Title, kit.Just(job.Cancel)))
	}
	return append(append(first, c.screen().Actions()...), c.frameActions()...)
}

func (c *console) input(msg tea.Msg) tea.Cmd {
	if c.tooSmall() { // nothing may be done unseen
		if key, ok := msg.(tea.KeyPressMsg); ok && key.String() == "q" {
			return tea.Quit
		}
		return nil
	}
	switch msg := msg.(type) {
	case tea.KeyPressMsg:
		return c.key(msg)
	case tea.PasteMsg:
		return c.paste(msg.Content)
	case tea.MouseMsg:
		return c.mouse(msg.Mouse())
	}
	return nil
}

func (c *console) key(key tea.KeyPressMsg) tea.Cmd {
	c.sh.ClearStatus()
	if key.String() == "ctrl+v" {
		return c.sh.ReadClipboard(c.paste)
	}
	if action, ok := kit.Find(c.actions(), key.String()); ok {
		return c.sh.Run(action)
	}
	if typist, ok := c.dialog().(kit.Typist); ok {
		return typist.Type(key)
	}
	return nil
}

// paste gives text to a form that is being filled in. Anywhere else a token opens Verify.
func (c *console) paste(content string) tea.Cmd {
	c.sh.ClearStatus()
	if len(content) > text.MaxInput {
		c.sh.Fail(text.ErrTooLarge)
		return nil
	}
	dialog := c.dialog()
	_, isForm := dialog.(*kit.Form)
	if typist, ok := dialog.(kit.Typist); ok && (isForm || !kit.IsToken(content)) {
		return typist.Type(tea.PasteMsg{Content: content})
	}
	if pager, ok := dialog.(*kit.Pager); ok && pager.Sticky {
		c.sh.Note("Close this first: it cannot be shown again.")
		return nil
	}
	c.sh.Dialogs, c.sh.Prompt = nil, nil
	c.goToVerify()
	return c.verifier.Paste([]byte(content), "pasted")
}

const wheelLines = 3

func (c *console) mouse(m tea.Mouse) tea.Cmd {
	wheel, arrow := 0, ""
	switch m.Button {
	case tea.MouseWheelUp:
		wheel, arrow = -wheelLines, "up"
	case tea.MouseWheelDown:
		wheel, arrow = wheelLines, "down"
	case tea.MouseLeft:
	default:
		return nil
	}
	if dialog := c.dialog(); dialog != nil {
		if action, ok := kit.Find(dialog.Actions(), arrow); ok {
			return c.sh.Run(action)
		}
		return nil
	}
	if y := m.Y - bodyTop; y >= 0 && y < c.sh.Height {
		return c.screen().Mouse(kit.Mouse{X: m.X, Y: y, Wheel: wheel})
	}
	for _, tab := range c.tabAt {
		if wheel == 0 && m.Y == bodyTop-1 && m.X >= tab.from && m.X < tab.to {
			return c.openTab(tab.id)
		}
	}
	return nil
}
