package ui

import (
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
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

// typist is the dialog if it has a field, or nil.
func (c *console) typist() kit.Typist {
	typist, _ := c.dialog().(kit.Typist)
	return typist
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
		if key, ok := msg.(stroke); ok && !key.hasty && nameByPosition(key.KeyPressMsg) == "q" {
			return tea.Quit
		}
		return nil
	}
	switch msg := msg.(type) {
	case stroke:
		return c.key(msg)
	case slowPaste:
		return c.slowPaste(msg)
	case tea.PasteMsg:
		return c.paste(msg.Content)
	case tea.MouseMsg:
		return c.mouse(msg.Mouse())
	}
	return nil
}

func (c *console) key(key stroke) tea.Cmd {
	c.sh.ClearStatus()
	if key.String() == "ctrl+v" {
		return c.sh.ReadClipboard(c.paste)
	}
	action, bound := c.actionFor(key.KeyPressMsg)
	switch typist := c.typist(); {
	case bound && action.Deliberate && action.Blocked == "" && c.tooQuick(key):
		c.sh.Note("Ignored " + key.String() + ", which may have been pasted. Wait, then press it again.")
	case bound:
		return c.sh.Run(action)
	case typist != nil:
		return typist.Type(key.KeyPressMsg)
	case strings.ContainsFunc(nameByPosition(key.KeyPressMsg), isForeignLetter):
		c.sh.Note("Shortcuts use Latin letters. Switch your keyboard layout.")
	case c.dialog() != nil && key.Text != "":
		c.sh.Note("That key does nothing here. esc closes this.")
	}
	return nil
}

// actionFor finds what a key does now. Outside a field, a letter of another script acts by its place on the keyboard.
func (c *console) actionFor(key tea.KeyPressMsg) (kit.Action, bool) {
	name := key.String()
	if c.typist() == nil || key.Text == "" {
		name = nameByPosition(key)
	}
	return kit.Find(append(c.actions(), c.suspendAction()), name)
}

func (c *console) isDeliberate(key tea.KeyPressMsg) bool {
	action, _ := c.actionFor(key)
	return action.Deliberate && action.Blocked == "" && textOf(key) != ""
}

// tooQuick reports a key that came with others, or that was on its way before its question could be read.
func (c *console) tooQuick(key stroke) bool {
	timed := !key.at.IsZero() && c.dialog() != nil && textOf(key.KeyPressMsg) != ""
	return key.hasty || (timed && key.at.Sub(c.askedAt) < calm)
}

func (c *console) noteDialog() {
	if dialog := c.dialog(); dialog != c.asking {
		c.asking = dialog
		c.askedAt = c.inputClock()
	}
}

// slowPaste closes the dialog that a text's first pieces opened, and then takes the whole as a paste.
func (c *console) slowPaste(pasted slowPaste) tea.Cmd {
	if _, isForm := c.dialog().(*kit.Form); isForm && c.askedAt.After(pasted.began) {
		c.sh.Close(c.dialog())
	}
	return c.paste(pasted.content)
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
	if typist, ok := dialog.(kit.Typist); ok && (isForm || !shell.IsToken(content)) {
		return typist.Type(tea.PasteMsg{Content: content})
	}
	if pager, ok := dialog.(*kit.Pager); ok && pager.Sticky {
		c.sh.Note("Close this dialog first. What it shows cannot be shown again.")
		return nil
	}
	c.sh.Dialogs = nil
	c.sh.Prompt = nil
	c.goToVerify()
	return c.verifier.Paste([]byte(content), "pasted")
}

const wheelLines = 3

func (c *console) mouse(m tea.Mouse) tea.Cmd {
	wheel, arrow := 0, ""
	switch m.Button {
	case tea.MouseWheelUp:
		wheel = -wheelLines
		arrow = "up"
	case tea.MouseWheelDown:
		wheel = wheelLines
		arrow = "down"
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
	if wheel == 0 && m.Y == 0 && c.pulse.waiting.count > 0 {
		return c.Follow(shell.Link{Screen: shell.Calls, Section: shell.WaitingSection})
	}
	for _, tab := range c.tabAt {
		if wheel == 0 && m.Y == bodyTop-1 && m.X >= tab.from && m.X < tab.to {
			return c.openTab(tab.id)
		}
	}
	return nil
}
