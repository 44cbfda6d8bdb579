package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) operatorCommand() *cobra.Command {
	list := listing[ca.Operator]{
		member: "operators", columns: []string{"NAME", "STATUS", "ROLE", "ADDED", "KEY"},
		cells: func(o ca.Operator) []string {
			return []string{o.Name, activeUntil(o.RevokedAt), string(o.Role), ago(o.AddedAt), o.Fingerprint}
		},
	}.command(a, "List the operators", "vane operator list", paged(unfiltered, (*ca.Company).Operators))

	var reason string
	revoke := leaf("revoke NAME", "Revoke an operator, and close their consoles", "vane operator revoke on-call",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			operator, err := company.RevokeOperator(ctx, args[0], reason)
			if err != nil {
				return err
			}
			return a.print(operator, func() { a.line("Revoked operator %s", operator.Name) })
		}))
	reasonFlag(revoke, &reason)
	return group("operator", "Say who may reach the console over SSH", a.operatorAddCommand(), list, revoke)
}

func (a *app) operatorAddCommand() *cobra.Command {
	const about = `Let a person reach this company's console over SSH

A viewer looks, audits and verifies. An approver also sees arguments, approves, denies, revokes and suspends. An admin
does all that the console does for the company. "vane serve --ssh ADDR" lets them in.`
	var keyPath, role string
	command := leaf("add NAME", about, "vane operator add on-call --public-key id_ed25519.pub --role approver",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			if keyPath == "" {
				return wrongCall("--public-key is needed").hint("Give the person's OpenSSH .pub file.")
			}
			if role == "" {
				return wrongCall("--role is needed: viewer, approver or admin")
			}
			key, err := withFile(ctx, a, keyPath, text.ReadAll)
			if err != nil {
				return err
			}
			operator, err := company.AddOperator(ctx, args[0], key, ca.Role(role))
			if err != nil {
				return err
			}
			return a.print(operator, func() {
				a.line("Added operator %s as %s, with the key %s", operator.Name, operator.Role, operator.Fingerprint)
			})
		}))
	command.Flags().
		StringVar(&keyPath, "public-key", "", "a `file` with their OpenSSH public key, or - for standard input")
	command.Flags().StringVar(&role, "role", "", "viewer, approver or admin")
	_ = command.RegisterFlagCompletionFunc("role", a.completing(words("viewer", "approver", "admin"))) // just made
	return command
}
