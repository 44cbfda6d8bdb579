package main

import (
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) hostCommand() *cobra.Command {
	var keyPath string
	add := leaf("add NAME", "Register a machine that agents make calls from",
		"vane host add build-1\nvane host add laptop --public-key ~/.ssh/id_ed25519.pub",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			key, err := a.readOptional(ctx, keyPath)
			if err != nil {
				return err
			}
			host, err := company.AddHost(ctx, args[0], key)
			if err != nil {
				return err
			}
			return a.print(host, func() { a.line("Added host %s with thumbprint %s", host.Name, host.Thumbprint) })
		}))
	publicKeyFlag(add, &keyPath)
	list := listing[ca.Host]{
		member: "hosts", columns: []string{"HOST", "AGENTS", "THUMBPRINT"},
		cells: func(host ca.Host) []string { return []string{host.Name, text.Number(host.Agents), host.Thumbprint} },
	}.command(a, "List the hosts", "vane host list", paged(unfiltered, (*ca.Company).Hosts))
	return group("host", "Register the machines that agents make calls from", add, list)
}
