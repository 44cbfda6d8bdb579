package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
)

// modeSources words ca.Tool.ModeFrom.
var modeSources = map[string]string{
	"":               "not set",
	"company":        "the company's default",
	"server":         "the server's default",
	"tool":           "set for the tool's name",
	"tool-on-server": "set for the tool on this server",
}

func (a *app) toolSet() *cobra.Command {
	return a.modeLeaf("set NAME", `Set what a call of a tool needs beside its scope

open needs nothing, granted a grant that allows the arguments, and ask that or a person's approval. blocked hides and refuses it.
The mode goes by the name, on every server unless you give one, and counts from the very next call.`,
		"vane tool set pay --mode ask\nvane tool set read_file --server docs --mode open")
}

func (a *app) toolDefault() *cobra.Command {
	return a.modeLeaf("default", `Set the mode of all tools that have none of their own

The most specific mode counts: the tool's on that server, the tool's, the server's default, the company's, and then open.
A server's default of blocked yields only to a mode for the tool on that server.`,
		"vane tool default --server claude --mode ask\nvane tool default --mode granted")
}

// modeLeaf sets the mode of the tool that its argument names or, with no argument, a default.
func (a *app) modeLeaf(use, about, example string) *cobra.Command {
	var set struct {
		Name      string        `json:"name,omitzero"`
		Server    string        `json:"server,omitzero"`
		Mode      string        `json:"mode"`
		Overrides []ca.ModeRule `json:"overriddenBy,omitempty"`
	}
	command := leaf(
		use,
		about,
		example,
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) (err error) {
			if len(args) > 0 {
				set.Name = args[0]
			}
			switch {
			case set.Mode == "":
				return wrongCall("--mode is missing: give open, granted, ask, blocked or unset")
			case len(args) > 0 && set.Name == "": // an unset shell variable must not set the default
				return wrongCall("NAME is empty")
			}
			set.Overrides, err = company.SetMode(ctx, set.Server, set.Name, ca.Mode(set.Mode))
			if err != nil {
				return err
			}
			return a.print(set, func() {
				subject := ca.ModeRule{Server: set.Server, Tool: set.Name}.Subject()
				if ca.Mode(set.Mode) == ca.ModeUnset {
					a.line("Unset the mode of %s", subject)
					return
				}
				a.line("Set %s to %s", subject, set.Mode)
				for _, other := range set.Overrides {
					a.line("  overridden by %s, which is %s", other.Subject(), other.Mode)
				}
				a.remarkIfUnseen(ctx, company, set.Server, set.Name)
			})
		}),
	)
	command.Flags().StringVar(&set.Mode, "mode", "", "open, granted, ask or blocked, or unset to remove it")
	command.Flags().StringVar(&set.Server, "server", "", "only on the server of this `name`")
	return command
}

func (a *app) remarkIfUnseen(ctx context.Context, company *ca.Company, server, name string) {
	for tool, err := range ca.All(ctx, cmp.Or(name, server), company.Tools) {
		matches := (name == "" || tool.Name == name) && (server == "" || tool.Server == server)
		if err != nil || (matches && !tool.FirstSeenAt.IsZero()) { // the mode is set, and this is only for a remark
			return
		}
	}
	if name != "" {
		a.remark("No guard has listed a tool of that name yet. A mode goes by the exact name, not a scope or a pattern.")
	} else if server != "" {
		a.remark("No guard or hook has seen a server of that name yet.")
	}
}
