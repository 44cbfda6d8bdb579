package kit

import (
	"context"

	tea "charm.land/bubbletea/v2"
	"github.com/atotto/clipboard"

	"vane.local/console/ca"
)

// Clipboard is the system's clipboard.
type Clipboard interface {
	Read() (string, error)
	Write(string) error
}

type systemClipboard struct{}

func (systemClipboard) Read() (string, error) { return clipboard.ReadAll() }

func (systemClipboard) Write(s string) error { return clipboard.WriteAll(s) }

// Copy puts content on the clipboard, and says so only after reading it back. Failing that, it asks the terminal.
func (sh *Shell) Copy(what, content string) tea.Cmd {
	board := sh.Clipboard
	return Go(sh, func(context.Context, *ca.Company) (string, error) {
		if err := board.Write(content); err != nil {
			return "", err
		}
		return board.Read()
	}, func(held string, err error) tea.Cmd {
		if err == nil && held == content {
			sh.Say("Copied the " + what + " to the clipboard")
			return nil
		}
		sh.Note("Sent the " + what + " by OSC 52, unconfirmed. If it does not paste, write a file.")
		return tea.SetClipboard(content)
	})
}

// ReadClipboard delivers the clipboard's content as a paste.
func (sh *Shell) ReadClipboard(deliver func(string) tea.Cmd) tea.Cmd {
	board := sh.Clipboard
	return Await(sh, func(context.Context, *ca.Company) (string, error) { return board.Read() }, func(content string, err error) tea.Cmd {
		if err != nil {
			sh.Note("No clipboard can be read here. Use the terminal's own paste key.")
			return nil
		}
		return deliver(content)
	})
}
