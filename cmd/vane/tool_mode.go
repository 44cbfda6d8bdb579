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
	return a.modeLeaf("set NAME", `Set a tool's mode, which says what a call needs besides the scope

  open      The call needs nothing more.
  granted   The call needs a grant that allows its arguments.
  ask       The call needs such a grant, or else a person's approval.
  blocked   The tool is hidden, and its calls are refused.

The mode applies to tools with this name on every server, unless you give --server. It takes effect
from the next call.`,
		"vane tool set pay --mode ask\nvane tool set read_file --server docs --mode open")
}

func (a *app) toolDefault() *cobra.Command {
	return a.modeLeaf("default", `Set the default mode, for tools that have no mode of their own

The most specific mode applies. vane uses the first of these that is set:

  1. the tool's mode on that server
  2. the tool's mode on every server
  3. the server's default
  4. the company's default

If none is set, the tool is open. There is one exception to this order: if a server's default is
blocked, only a mode for the tool on that server overrides it.`,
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
	command.Flags().StringVar(&set.Mode, "mode", "", "open, granted, ask or blocked, or unset to remove the mode")
	command.Flags().StringVar(&set.Server, "server", "", "apply the mode only on the server with this `name`")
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
