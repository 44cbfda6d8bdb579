package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) caCommand() *cobra.Command {
	return group("ca", "Show, rotate and revoke the signing keys", a.caShow(), a.caList(), a.caRotate(), a.caRevoke())
}

func (a *app) caShow() *cobra.Command {
	var format string
	var all bool
	command := leaf("show", `Print the public keys

By default, this prints the keys that verify tokens now, with the active key first. To audit a log
offline, add --all.`,
		"vane ca show > acme.pem\nvane ca show --all --format jwks",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			if format != "pem" && format != "jwks" {
				return wrongCall("--format is %s, expected pem or jwks", text.Quote(format))
			}
			keys, err := company.PublicKeys(ctx, all)
			if err != nil {
				return err
			}
			return a.print(keys, func() {
				if format == "jwks" {
					a.printJSON(keys.Set.JWKS())
				} else {
					a.lines(keys.Set.PEM())
				}
			})
		}))
	choiceFlag(command, &format, "format", "", "pem", "jwks")
	command.Flags().BoolVar(&all, "all", false,
		"include retired keys, and mark the revoked keys;\ndo not trust a retired key to verify tokens")
	return command
}

func (a *app) caList() *cobra.Command {
	return listing[ca.SigningKey]{
		member: "keys", columns: []string{"KID", "STATE", "CREATED", "GRACE ENDS"},
		cells: func(key ca.SigningKey) []string {
			return []string{key.ID, string(key.State), ago(key.CreatedAt), ago(key.GraceUntil)}
		},
	}.command(a, "List the signing keys and their states", "vane ca list", whole((*ca.Company).Keys))
}

func (a *app) caRotate() *cobra.Command {
	var grace durationFlag
	command := leaf("rotate", `Make a new signing key

The old key still verifies tokens until its grace period ends. It verifies the log records that it
signed for ever.`, "vane ca rotate\nvane ca rotate --grace 15m",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			rotation, err := company.RotateKey(ctx, grace.or(ca.DefaultGrace))
			if err != nil {
				return err
			}
			return a.print(rotation, func() {
				a.line("Key %s now signs. Key %s verifies tokens until %s.", rotation.KeyID, rotation.PreviousKeyID,
					when(rotation.GraceUntil))
			})
		}))
	command.Flags().Var(&grace, "grace", "how long the old key still verifies tokens (default 24h)")
	return command
}

func (a *app) caRevoke() *cobra.Command {
	var reason string
	command := leaf("revoke KID", `Revoke a signing key, which invalidates its tokens at once

If you revoke the active key, vane makes a new signing key first.`,
		`vane ca revoke a1b2c3d4e5f60000 --reason "laptop stolen"`,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			revocation, err := company.RevokeKey(ctx, args[0], reason)
			if err != nil {
				return err
			}
			return a.print(revocation, func() {
				a.line("Revoked key %s%s. Key %s signs.", revocation.KeyID, andWithIt(revocation.Cascade), revocation.ActiveKeyID)
				a.printCascade(revocation.Cascade)
			})
		}))
	reasonFlag(command, &reason)
	return command
}
