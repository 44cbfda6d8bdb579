package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

func (a *app) agentSecret() *cobra.Command {
	var revoke, add bool
	var label string
	command := leaf(
		"secret ID",
		`Create a secret with which an agent signs in

The secret is shown only once. To sign in, the agent uses its ID as the OAuth client_id.

The new secret replaces all of the agent's earlier secrets, unless you give --add.`,
		"vane agent secret researcher-1\nvane agent secret researcher-1 --add --label laptop\nvane agent secret researcher-1 --revoke",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			var secret ca.ClientSecret
			var err error
			switch {
			case revoke && add:
				return wrongCall("--add and --revoke cannot go together")
			case label != "" && !add:
				return wrongCall("--label needs --add")
			case revoke:
				return a.revokeAgentSecret(ctx, company, args[0])
			case add:
				secret, err = company.AddAgentSecret(ctx, args[0], label)
			default:
				secret, err = company.CreateAgentSecret(ctx, args[0])
			}
			if err != nil {
				return err
			}
			return a.printToken(secret, secret.Secret, "The secret of client %s is shown only this once:", secret.ClientID)
		}),
	)
	command.Flags().BoolVar(&revoke, "revoke", false, "remove all of the agent's secrets, and create no new secret")
	command.Flags().BoolVar(&add, "add", false, "keep the agent's other secrets")
	command.Flags().StringVar(&label, "label", "", "a `name` for the added secret, such as where it is used")
	return command
}

func (a *app) revokeAgentSecret(ctx context.Context, company *ca.Company, id string) error {
	if err := company.RevokeAgentSecret(ctx, id); err != nil {
		return err
	}
	return a.print(struct {
		ClientID string `json:"clientId"`
		Revoked  bool   `json:"revoked"`
	}{id, true}, func() {
		a.line("Revoked %s's secret. A guard on stdio that uses it stops at once.", id)
		a.line("Elsewhere, the passports that it has last until they expire.")
	})
}
