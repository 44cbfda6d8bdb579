package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// maxCompletions keeps a tab quick in a large home. Typing more of a name reaches the rest.
const maxCompletions = 500

func (a *app) completionCommand() *cobra.Command {
	command := leaf(
		"completion SHELL",
		`Print a shell completion script for commands, agents, companies and IDs

SHELL is bash, zsh, fish or powershell. "make install" installs the scripts for bash, zsh and fish.
Bash needs the bash-completion package.`,
		"source <(vane completion bash)\nvane completion zsh > \"${fpath[1]}/_vane\"\nvane completion fish > ~/.config/fish/completions/vane.fish",
		nil,
	)
	command.RunE = func(command *cobra.Command, args []string) error {
		switch root := command.Root(); args[0] {
		case "bash":
			return root.GenBashCompletionV2(a, true)
		case "zsh":
			return root.GenZshCompletion(a)
		case "fish":
			return root.GenFishCompletion(a, true)
		case "powershell":
			return root.GenPowerShellCompletionWithDesc(a)
		}
		return wrongCall("the shell is %s, expected bash, zsh, fish or powershell", text.Quote(args[0]))
	}
	return command
}

func words(fixed ...string) offers {
	return func(context.Context, string) ([]string, error) { return fixed, nil }
}

// offers lists what might complete a word. A tab sets off a name from its description.
type offers func(ctx context.Context, typed string) ([]string, error)

// completing reads the home and never makes or changes one. A shell has nowhere to show an error, so that offers nothing.
func (a *app) completing(list offers) cobra.CompletionFunc {
	return func(command *cobra.Command, _ []string, typed string) (found []cobra.Completion, _ cobra.ShellCompDirective) {
		a.readOnly = true
		offered, _ := list(command.Context(), typed)
		for _, offer := range offered {
			if name, about, _ := strings.Cut(offer, "\t"); strings.HasPrefix(name, typed) {
				found = append(found, strings.TrimSuffix(text.Escape(name)+"\t"+text.Escape(about), "\t"))
			}
		}
		return found, cobra.ShellCompDirectiveNoFileComp
	}
}

func (a *app) companyNames(ctx context.Context, typed string) (names []string, _ error) {
	authority, err := a.open(ctx, "cli", false)
	if err != nil {
		return nil, err
	}
	companies, err := authority.Companies(ctx, ca.Page{From: typed, Limit: maxCompletions})
	for _, company := range companies {
		names = append(names, company.ID)
	}
	return names, err
}

// offering makes offers from the rows of one of the company's lists.
func offering[T any](
	a *app, list func(context.Context, *ca.Company, string) ([]T, error), offer func(T) string,
) offers {
	return func(ctx context.Context, typed string) (offered []string, _ error) {
		company, err := a.company(ctx)
		if err != nil {
			return nil, err
		}
		rows, err := list(ctx, company, typed)
		for _, row := range rows {
			offered = append(offered, offer(row))
		}
		return offered, err
	}
}

// names offers from a list that is ordered by name.
func names[T ca.Row](a *app, list func(*ca.Company, context.Context, ca.Page) ([]T, error)) offers {
	return offering(a, func(ctx context.Context, c *ca.Company, typed string) ([]T, error) {
		return list(c, ctx, ca.Page{From: typed, Limit: maxCompletions})
	}, T.Cursor)
}

func (a *app) liveIDs(kind verify.Kind) offers {
	return offering(a, func(ctx context.Context, c *ca.Company, _ string) ([]ca.Credential, error) {
		return c.LiveCredentials(ctx, kind, "", maxCompletions)
	}, func(c ca.Credential) string { return c.ID + "\t" + verify.ChainText(c.Chain) })
}

// addCompletions completes arguments and flags by their names. An argument's may be qualified by its group.
func (a *app) addCompletions(root *cobra.Command) {
	agents := names(a, (*ca.Company).Agents)
	capabilities := names(a, (*ca.Company).Capabilities)
	delegations := a.liveIDs(verify.KindDelegation)
	findTools := func(ctx context.Context, c *ca.Company, typed string) ([]ca.Tool, error) {
		return c.Tools(ctx, ca.Page{Filter: typed, Limit: maxCompletions})
	}
	tools := offering(a, findTools, func(t ca.Tool) string { return t.Name + "\t" + t.Server })
	arguments := map[string]offers{
		"tool NAME":     tools,
		"TOOL":          tools,
		"operator NAME": names(a, (*ca.Company).Operators),
		"approval ID": offering(a, func(ctx context.Context, c *ca.Company, _ string) ([]ca.Approval, error) {
			return c.Approvals(ctx, ca.ApprovalFilter{Pending: true}, ca.Page{Limit: maxCompletions})
		}, func(r ca.Approval) string { return r.ID + "\t" + r.AgentID + " " + r.Tool }),
		"AGENT":          agents,
		"agent ID":       agents,
		"partner ORG":    names(a, (*ca.Company).Partners),
		"CAPABILITY":     capabilities,
		"delegation JTI": delegations,
		"passport JTI":   a.liveIDs(verify.KindPassport),
		"CLIENT":         words(clients.Names()...),
		"[CLIENT]":       words(clients.Names()...),
		"SHELL":          words("bash", "zsh", "fish", "powershell"),
		"KID": offering(a, func(ctx context.Context, c *ca.Company, _ string) ([]ca.SigningKey, error) { return c.Keys(ctx) },
			func(k ca.SigningKey) string { return k.ID + "\t" + string(k.State) }),
		"apikey ID": offering(a, func(ctx context.Context, c *ca.Company, _ string) ([]ca.APIKey, error) {
			return c.APIKeys(ctx, ca.Page{Limit: maxCompletions})
		}, func(k ca.APIKey) string { return k.ID + "\t" + k.Label }),
		"webhook ID": offering(a, func(ctx context.Context, c *ca.Company, _ string) ([]ca.Webhook, error) {
			return c.Webhooks(ctx)
		}, func(w ca.Webhook) string { return w.ID + "\t" + w.Origin }),
		"grant ID": offering(a, func(ctx context.Context, c *ca.Company, _ string) ([]ca.Grant, error) {
			return c.Grants(ctx, ca.GrantFilter{}, ca.Page{Limit: maxCompletions})
		}, func(g ca.Grant) string { return g.ID + "\t" + g.AgentID + " " + g.Capability + " " + string(g.Status) }),
	}
	flags := map[string]offers{
		"company": a.companyNames, "acting-on": a.companyNames, "agent": agents, "host": names(a, (*ca.Company).Hosts),
		"capability": capabilities, "delegation": delegations, "from": delegations,
		"kind": words("passport", "svid", "delegation", "call", "cross-org"),
		"tool": tools, "role": words(ca.GuardRole), "mode": words("open", "granted", "ask", "blocked", "unset"),
		"for":    words("1h", "always"),
		"server": offering(a, findTools, func(t ca.Tool) string { return t.Server }),
	}
	var visit func(*cobra.Command)
	visit = func(command *cobra.Command) {
		for name, list := range flags {
			if flag := command.LocalFlags().Lookup(name); flag != nil && flag.Value.Type() == "string" {
				_ = command.RegisterFlagCompletionFunc(name, a.completing(list)) // a command's own comes first
			}
		}
		if !command.HasSubCommands() {
			command.ValidArgsFunction = a.completeArguments(arguments)
		}
		for _, sub := range command.Commands() {
			visit(sub)
		}
	}
	visit(root)
}

func (a *app) completeArguments(arguments map[string]offers) cobra.CompletionFunc {
	return func(command *cobra.Command, given []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		var name string
		if wanted := strings.Fields(command.Use)[1:]; len(given) < len(wanted) {
			name = wanted[len(given)]
		}
		if strings.Contains(name, "FILE") {
			return nil, cobra.ShellCompDirectiveDefault
		}
		for _, key := range []string{name, command.Parent().Name() + " " + name} {
			if list := arguments[key]; list != nil {
				return a.completing(list)(command, given, typed)
			}
		}
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
}
