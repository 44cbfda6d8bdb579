package main

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func (a *app) companyCommand() *cobra.Command {
	return group("company", "Create and list companies", a.companyCreate(), a.companyList(),
		leaf("svid", "Issue an SVID, a token that proves the company's identity", "vane company svid",
			a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
				return a.printSVID(company.CompanySVID(ctx))
			})))
}

func (a *app) printSVID(svid ca.SVID, err error) error {
	if err != nil {
		return err
	}
	return a.printToken(svid, svid.Token, "SVID for %s, good for an hour:", svid.SpiffeID)
}

func (a *app) companyCreate() *cobra.Command {
	var profileName string
	command := leaf("create ID", `Create a company, and the home folder if there is none yet

Each company has its own signing key, agents and log.

The command prints the company's first API key. Save it, because it cannot be shown again.`,
		"vane company create acme\nAPI_KEY=$(vane company create globex --profile vane)",
		func(ctx context.Context, args []string) error {
			// A call that must fail should not leave a new home behind.
			profile, err := verify.ParseProfile(profileName)
			if err == nil {
				err = ca.CheckID("companyId", args[0])
			}
			if err != nil {
				return err
			}
			authority, err := a.open(ctx, "cli", true)
			if err != nil {
				return err
			}
			created, err := authority.CreateCompany(ctx, args[0], profile)
			if err != nil {
				return err
			}
			return a.printToken(created, created.APIKey, "Created %s. Its API key is shown only this once:", created.SpiffeID)
		})
	choiceFlag(command, &profileName, "profile", "which claim names its tokens use: ",
		string(verify.ProfileCounsel), string(verify.ProfileVane))
	return command
}

func (a *app) companyList() *cobra.Command {
	companies := listing[*ca.Company]{
		member: "companies", columns: []string{"COMPANY", "PROFILE", "CREATED", "SPIFFE ID"},
		cells: func(c *ca.Company) []string {
			return []string{c.ID, string(c.Profile), ago(c.RegisteredAt), c.SpiffeID}
		},
	}
	return leaf("list", "List the companies", "vane company list", func(ctx context.Context, _ []string) error {
		authority, err := a.open(ctx, "cli", false)
		if errors.Is(err, ca.ErrNoHome) {
			return companies.print(a, each[*ca.Company](nil, nil))
		}
		if err != nil {
			return err
		}
		return companies.print(a, ca.All(ctx, "", authority.Companies))
	})
}
