package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/verify/guard"
)

func (a *app) rulesCheck() *cobra.Command {
	var server, args string
	command := leaf("check AGENT TOOL", `Say which rule would decide a call, and why

The exit status is 0 if the call would pass without anyone's approval, and 1 otherwise. Nothing is
recorded, and nothing counts against a limit.

For one of a client's own tools, such as Bash, the command adds the arguments @cwd and @paths as the
hook would in the current folder. It adds neither if --args already has one of them.`,
		`vane rules check claude Bash --args '{"command": "go test ./..."}'
vane rules check clerk pay --server bank --args '{"amount": 600}'`,
		a.onCompany(func(ctx context.Context, company *ca.Company, names []string) (err error) {
			call := guard.Call{Server: server, Tool: names[1]}
			call.Args, err = a.readJSON(ctx, args)
			if err != nil {
				return err
			}
			check, err := company.CheckRules(ctx, names[0], call)
			// A tool that no single server is known to have is most likely one of the agent's own client's.
			if client := clients.Named(cmp.Or(check.Server, names[0])); err == nil && client != nil {
				call.Server = client.Name
				call, err = client.Example(thisMachine(), call, (&hook{app: a}).protected())
				if err != nil {
					return wrongCall("--args: %w", err)
				}
				check, err = company.CheckRules(ctx, names[0], call)
			}
			if err == nil {
				err = a.print(check, func() { a.printCheck(names[0], check) })
			}
			return cmp.Or(err, verdict(check.Verdict == "allow"))
		}))
	const serverUsage = "the `name` of the tool's server (default the only server that has\nthe tool, or else the client that the agent is named after)"
	command.Flags().StringVar(&server, "server", "", serverUsage)
	command.Flags().StringVar(&args, "args", "", "the arguments: a `JSON` object, or @FILE")
	return command
}

func (a *app) printCheck(agentID string, check ca.RuleCheck) {
	a.line("%s", map[string]string{
		"allow": "✓ It would pass.", "ask": "◐ A person would be asked.", "deny": "✗ It would be refused.",
	}[check.Verdict])
	pairs := [][2]string{
		{"server", check.Server},
		{"mode", string(check.Mode) + ", " + modeSources[check.ModeFrom]},
		{"because", check.Because},
	}
	label := "nearest"
	if check.Verdict == "allow" {
		label = "grant"
	}
	for _, grant := range check.Grants {
		pairs = append(pairs, [2]string{label, grant.ID + " of " + grant.AgentID + ": " + grant.Rule().Words()})
	}
	a.fields(pairs...)
	if check.Server == "" {
		a.remark("No single server is known to have this tool, so no server's own rules were checked. Give --server.")
	}
	if check.Undelegated {
		a.remark("%s has no live delegation, so only the rules were checked, and not its scopes.", agentID)
	}
}
