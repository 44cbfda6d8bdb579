package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

func (a *app) capabilityCommand() *cobra.Command {
	requires := func(c ca.Capability) string { return cmp.Or(strings.Join(c.Required, ", "), "no field") }
	var required []string
	add := leaf("add NAME",
		`Define a capability, a named action that a grant can allow

If the capability already exists, this command replaces its required fields.`,
		"vane capability add pay --require amount --require to",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			capability, err := company.AddCapability(ctx, args[0], required)
			if err != nil {
				return err
			}
			return a.print(capability, func() { a.line("Capability %s requires %s", capability.Name, requires(capability)) })
		}))
	add.Flags().StringArrayVar(&required, "require", nil, "a `field` that every call's arguments must have (repeatable)")
	list := listing[ca.Capability]{
		member: "capabilities", columns: []string{"CAPABILITY", "REQUIRES"},
		cells: func(c ca.Capability) []string { return []string{c.Name, requires(c)} },
	}.command(a, "List the capabilities", "vane capability list", paged(unfiltered, (*ca.Company).Capabilities))
	return group("capability", "Define capabilities, the named actions that grants allow", add, list)
}
