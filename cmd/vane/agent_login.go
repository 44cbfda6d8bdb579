package main

import (
	"cmp"
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

func (a *app) agentAuthorize() *cobra.Command {
	return leaf("authorize ID CODE", `Let a client sign in as an agent, using the code shown in its browser

The command shows which client is asking and what access it would get. In a terminal, it then asks
you to confirm.

"vane serve" must be running with --browser-sign-in.`, "vane agent authorize researcher-1 KXQ4-7MTD",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			offer, err := company.OfferLogin(ctx, args[0], args[1])
			if err != nil {
				return err
			}
			t := newTable(a.stderr)
			for _, fact := range offer.Facts() {
				t.row(fact[0], fact[1])
			}
			_ = t.Flush() // it is a remark
			a.remark("%s", offer.Warning())
			if isTerminal(a.stdin) {
				err = a.confirm(ctx, "Let it sign in as "+offer.AgentID+"?")
			}
			if err != nil {
				return err
			}
			login, err := company.AuthorizeLogin(ctx, offer)
			if err != nil {
				return err
			}
			return a.print(struct {
				ca.Login
				Request *ca.LoginOffer `json:"request"`
			}{login, offer}, func() {
				a.line("Authorized, and the browser goes on by itself. To end this login: vane agent logout %s %s",
					offer.AgentID, login.ID)
			})
		}))
}

func (a *app) agentLogins() *cobra.Command {
	return leaf(
		"logins ID",
		"List an agent's logins: its secrets and its browser sign-ins",
		"vane agent logins researcher-1",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			logins, err := company.Logins(ctx, args[0])
			if err != nil {
				return err
			}
			rows := listing[ca.Login]{
				member:  "logins",
				columns: []string{"ID", "KIND", "LAST USED", "AUTHORIZED BY", "ADDRESS", "RECORD", "LABEL"},
				cells: func(l ca.Login) []string {
					by, address := cmp.Or(l.AuthorizedBy, "-"), cmp.Or(l.Address, "-")
					record := strconv.FormatInt(l.RecordIndex, 10)
					return []string{l.ID, l.Kind, ago(l.LastUsedAt), by, address, record, l.Label}
				},
			}
			return rows.print(a, each(logins, nil))
		}),
	)
}

func (a *app) agentLogout() *cobra.Command {
	var reason string
	command := leaf("logout ID LOGIN", `End one of an agent's logins

Ending a browser sign-in also revokes its passports. Passports that were obtained with a secret stay
valid until they expire.`,
		"vane agent logout researcher-1 5c1f09aa42d7",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			revoked, err := company.Logout(ctx, args[0], args[1], reason)
			if err != nil {
				return err
			}
			return a.print(struct {
				ID      string          `json:"id"`
				Cascade []ca.Credential `json:"cascade"`
			}{args[1], revoked}, func() {
				a.line("Ended %s's login %s%s", args[0], args[1], andWithIt(revoked))
				a.printCascade(revoked)
			})
		}))
	reasonFlag(command, &reason)
	return command
}
