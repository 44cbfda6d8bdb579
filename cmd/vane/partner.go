package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func (a *app) partnerCommand() *cobra.Command {
	const about = "Let other companies' agents call the tools behind your guards"
	return group("partner", about, a.partnerAdd(), a.partnerList(), a.partnerRemove())
}

func (a *app) partnerAdd() *cobra.Command {
	const about = `Trust another company's cross-org tokens, within the scopes that you give

ORG is the partner's company ID. The key is what "vane ca show" prints in the partner's own home.

Your guards cannot see the partner's revocations.`
	const example = "vane partner add acme --key acme.pem --scope tool:search"
	var keyPaths []string
	var scopes verify.Scopes
	add := func(ctx context.Context, company *ca.Company, args []string) error {
		if keyPaths == nil {
			return wrongCall("--key is missing").hint(`Give a file with what "vane ca show" prints at the partner's home.`)
		}
		if scopes == nil {
			return wrongCall("--scope is missing").hint("Name the most that its agents may do, such as --scope tool:search.")
		}
		keys, err := a.readKeys(ctx, keyPaths)
		if err != nil {
			return err
		}
		partner, err := company.AddPartner(ctx, args[0], keys, scopes)
		if err != nil {
			return err
		}
		return a.print(partner, func() {
			a.line("Added partner %s, up to %s", partner.Org, partner.Scopes)
			for _, key := range partner.Set {
				a.line("  key %s, with fingerprint %s", key.ID(), key.Fingerprint())
			}
		})
	}
	command := leaf("add ORG", about, example, a.onCompany(add))
	flags := command.Flags()
	flags.StringArrayVar(&keyPaths, "key", nil, "a `file` of the partner's public keys (repeatable)")
	flags.StringArrayVar((*[]string)(&scopes), "scope", nil, "a `scope` that the partner's tokens may allow (repeatable)")
	return command
}

func (a *app) partnerList() *cobra.Command {
	return listing[ca.Partner]{
		member:  "partners",
		columns: []string{"PARTNER", "ADDED", "KEYS", "SCOPES"},
		cells: func(p ca.Partner) []string {
			keys := strings.Join(p.KeyIDs(), " ")
			if p.Altered {
				keys = "none: its row was altered"
			}
			return []string{p.Org, ago(p.AddedAt), keys, p.Scopes.String()}
		},
	}.command(a, "List the partners", "vane partner list", paged(unfiltered, (*ca.Company).Partners))
}

func (a *app) partnerRemove() *cobra.Command {
	var reason string
	remove := func(ctx context.Context, company *ca.Company, args []string) error {
		if err := company.RemovePartner(ctx, args[0], reason); err != nil {
			return err
		}
		return a.print(struct {
			Org     string `json:"org"`
			Removed bool   `json:"removed"`
		}{args[0], true}, func() { a.line("Removed partner %s", args[0]) })
	}
	const about = "Remove a partner, and refuse its calls from now on"
	command := leaf("remove ORG", about, "vane partner remove acme", a.onCompany(remove))
	reasonFlag(command, &reason)
	return command
}

// checkCaller is checkAgent that also takes a partner's agent, which is not registered here.
func checkCaller(ctx context.Context, company *ca.Company, id string) error {
	if strings.Contains(id, "@") {
		return nil
	}
	return checkAgent(ctx, company, id)
}

func (a *app) printCrossOrg(t ca.CrossOrgToken, err error) error {
	if err != nil {
		return err
	}
	const heading = "Cross-org token %s for %s, allowing %s at %s for %s:"
	chain := verify.ChainText(t.Chain)
	return a.printToken(t, t.Token, heading, t.ID, chain, t.Scopes, t.TargetOrg, secondsText(t.ExpiresIn))
}
