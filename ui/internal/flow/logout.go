package flow

import (
	"cmp"
	"context"
	"strconv"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/shell"
)

// LoginName is how a login is named in a list and in a question.
func LoginName(login ca.Login) string {
	return cmp.Or(login.Label, login.ID) + " (" + login.Kind + ")"
}

// LoginOrigin tells apart logins of the same name, such as one client on two laptops.
func LoginOrigin(login ca.Login) string {
	origin := "#" + strconv.FormatInt(login.RecordIndex, 10)
	if login.AuthorizedBy != "" {
		origin += " by " + login.AuthorizedBy
	}
	if login.Address != "" {
		origin += " for " + login.Address
	}
	return origin
}

// LogoutOf is the cut that ends one of an agent's logins.
func LogoutOf(agentID string, login ca.Login) Cut {
	effect := "That client must sign in from a browser again, and its passports are revoked now."
	if login.Kind == "secret" {
		effect = "Nobody can sign in with that secret again. Passports obtained with it stay live until they expire."
	}
	return Cut{
		Title:  "End " + agentID + "'s login " + LoginName(login),
		Verb:   "log out",
		Effect: "It was made in record " + LoginOrigin(login) + ". " + effect + " The agent's other logins keep working.",
		Done:   "Ended " + agentID + "'s login " + LoginName(login),
		Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
			return c.Logout(ctx, agentID, login.ID, reason)
		},
	}
}

// EndLogin asks to end a login that is known only by its ID, or says that it has ended.
func EndLogin(sh *shell.Shell, agentID, loginID string) tea.Cmd {
	list := func(ctx context.Context, c *ca.Company) ([]ca.Login, error) { return c.Logins(ctx, agentID) }
	return shell.HoldingKeysOrFail(sh, list, func(logins []ca.Login) tea.Cmd {
		for _, login := range logins {
			if login.ID == loginID {
				return LogoutOf(agentID, login).Confirm(sh)
			}
		}
		sh.Note("That login has already ended.")
		return nil
	})
}
