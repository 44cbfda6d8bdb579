package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

func (a *app) apiKeyCommand() *cobra.Command {
	var label, role, reason string
	create := leaf("create", "Create an API key, which is shown only once", `vane apikey create --label "build pipeline"`,
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			key, err := company.CreateAPIKeyWithRole(ctx, label, role)
			if err != nil {
				return err
			}
			return a.printToken(key, key.Secret, "API key %s is shown only this once:", key.ID)
		}))
	create.Flags().StringVar(&label, "label", "", "a note of what will use the key")
	create.Flags().StringVar(&role, "role", "",
		"\"guard\" limits the key to asking for decisions on calls\n(default a key with full access)")

	list := listing[ca.APIKey]{
		member: "apiKeys", columns: []string{"ID", "STATUS", "ROLE", "CREATED", "LABEL"},
		cells: func(key ca.APIKey) []string {
			return []string{key.ID, activeUntil(key.RevokedAt), cmp.Or(key.Role, "full"), ago(key.CreatedAt), key.Label}
		},
	}.command(a, "List the API keys", "vane apikey list", paged(unfiltered, (*ca.Company).APIKeys))

	revoke := leaf("revoke ID", "Revoke an API key, given its ID or the key itself", "vane apikey revoke 3f9a1c0b77de",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			key, err := company.RevokeAPIKey(ctx, args[0], reason)
			if err != nil {
				return err
			}
			return a.print(key, func() { a.line("Revoked API key %s", key.ID) })
		}))
	reasonFlag(revoke, &reason)
	return group("apikey", "Create, list and revoke API keys", create, list, revoke)
}
