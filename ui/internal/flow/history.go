package flow

import (
	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// CredentialFields is the fields that a filter of credentials takes.
const CredentialFields = "agent: scope: since: until:"

// History is whether a list of credentials shows all that there ever were, or only what is live or has just ended.
type History struct {
	sh    *shell.Shell
	Shown bool
}

// NewHistory starts with it hidden, unless the link names a row, which may have ended long ago.
func NewHistory(sh *shell.Shell, link shell.Link) *History {
	return &History{sh: sh, Shown: link.Select != ""}
}

// Remark says in the list's frame what it leaves out.
func (h *History) Remark() string {
	if h.Shown {
		return h.sh.Dim("with history") + h.sh.Faint(" · ") + h.sh.Hint("H", "hides it")
	}
	return h.sh.Dim("live or just ended") + h.sh.Faint(" · ") + h.sh.Hint("H", "history")
}

// Action gives H, which turns it over and then asks again.
func (h *History) Action(requery func() tea.Cmd) kit.Action {
	return kit.Act("H", "", "Show or hide what ended over ten minutes ago", func() tea.Cmd {
		h.Shown = !h.Shown
		return requery()
	})
}

// Revocable reports whether a credential is worth marking.
func Revocable(sh *shell.Shell, c ca.Credential) bool {
	return c.ID != "" && c.StatusAt(sh.Now()) == ca.Live
}
