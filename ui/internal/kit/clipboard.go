package kit

import (
	"context"

	tea "charm.land/bubbletea/v2"
	"github.com/atotto/clipboard"
)

// Clipboard is the system's clipboard.
type Clipboard interface {
	Read() (string, error)
	Write(string) error
}

type systemClipboard struct{}

func (systemClipboard) Read() (string, error) { return clipboard.ReadAll() }

// Copy puts content on the clipboard, and says so only after reading it back. Failing that, it asks the terminal.
func (st *Stage) Copy(what, content string) tea.Cmd {
	if st.Remote {
		st.Note("Sent by OSC 52, unconfirmed. If nothing pastes, allow it in your terminal.")
		return tea.SetClipboard(content)
	}
	board := st.Clipboard
	return InBackground(st, func(context.Context) (string, error) {
		if err := board.Write(content); err != nil {
			return "", err
		}
		return board.Read()
	}, func(held string, err error) tea.Cmd {
		if err == nil && held == content {
			st.Say("Copied the " + what + " to the clipboard")
			return nil
		}
		st.Note("Sent by OSC 52, unconfirmed. If nothing pastes, write a file with w.")
		return tea.SetClipboard(content)
	})
}

const noClipboard = "No clipboard can be read here. Use the terminal's own paste key."

// ReadClipboard delivers the clipboard's content as a paste.
func (st *Stage) ReadClipboard(deliver func(string) tea.Cmd) tea.Cmd {
	if st.Remote {
		st.Note(noClipboard)
		return nil
	}
	board := st.Clipboard
	return HoldingKeys(st, func(context.Context) (string, error) { return board.Read() },
		func(content string, err error) tea.Cmd {
			if err != nil {
				st.Note(noClipboard)
				return nil
			}
			return deliver(content)
		})
}
