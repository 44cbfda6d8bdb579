package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

func (a *app) agentSecret() *cobra.Command {
	var revoke, add bool
	var label string
	command := leaf("secret ID", `Give an agent the secret with which it signs in

It is shown only once. It replaces all of the agent's earlier secrets, unless you give --add. The agent's ID is its client_id.`,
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
		}))
	command.Flags().BoolVar(&revoke, "revoke", false, "remove all its secrets, and make no other")
	command.Flags().BoolVar(&add, "add", false, "keep its other secrets")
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
