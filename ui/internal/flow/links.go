package flow

import (
	"context"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
)

// Needing blocks actions unless a condition holds.
func Needing(condition bool, why string, actions ...kit.Action) []kit.Action {
	for i, action := range actions {
		actions[i] = action.Unless(!condition, why)
	}
	return actions
}

// LinkTo is the place where a credential is listed.
func LinkTo(c ca.Credential) shell.Link {
	switch c.Kind {
	case verify.KindPassport:
		return shell.Link{Screen: shell.Passports, Select: c.Cursor()}
	case verify.KindDelegation:
		return shell.Link{Screen: shell.Delegations, Select: c.TreePath}
	default:
		return shell.Link{Screen: shell.Log, Select: c.Cursor()}
	}
}

// GoTo makes an action that follows a link.
func GoTo(sh *shell.Shell, keys, label, title string, link shell.Link) kit.Action {
	return kit.Act(keys, label, title, func() tea.Cmd { return sh.Follow(link) })
}

// GoToCredential makes an action that finds a credential by its jti and goes to it.
func GoToCredential(sh *shell.Shell, keys, label, title, jti string) kit.Action {
	return kit.Act(keys, label, title, func() tea.Cmd {
		return shell.HoldingKeysOrFail(sh,
			func(ctx context.Context, c *ca.Company) (ca.Credential, error) { return c.Credential(ctx, "", jti) },
			func(c ca.Credential) tea.Cmd { return sh.Follow(LinkTo(c)) })
	})
}
