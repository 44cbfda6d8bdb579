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
	return group(
		"operator",
		"Manage operators, the people who may use the console over SSH",
		a.operatorAddCommand(),
		list,
		revoke,
	)
}

func (a *app) operatorAddCommand() *cobra.Command {
	const about = `Let a person use this company's console over SSH

Operators connect to "vane serve --ssh ADDR". The role sets what an operator may do:

  viewer     can look, audit and verify
  approver   can also see the arguments of calls, and approve, deny, revoke and suspend
  admin      can do everything that the console does for the company`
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
