package main

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/aymanbagabas/go-udiff"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) toolCommand() *cobra.Command {
	return group("tool", "Set each tool's mode, and review tools whose definitions changed",
		a.toolList(), a.toolShow(), a.toolSet(), a.toolDefault(), a.toolAccept())
}

func toolState(tool ca.Tool) string {
	switch {
	case tool.FirstSeenAt.IsZero():
		return "not seen yet"
	case tool.Unlisted:
		return "called, and never listed"
	case tool.Reverted:
		return "changed, and changed back"
	case tool.New:
		return "new"
	case tool.Changed:
		return "changed"
	}
	return "unchanged"
}

func (a *app) toolList() *cobra.Command {
	return listing[ca.Tool]{
		member: "tools", columns: []string{"TOOL", "SERVER", "MODE", "STATE"},
		cells: func(t ca.Tool) []string { return []string{t.Name, cmp.Or(t.Server, "-"), string(t.Mode), toolState(t)} },
	}.command(a, "List the tools that guards have seen, or that have a mode", "vane tool list",
		paged(unfiltered, (*ca.Company).Tools))
}

// toolLeaf is a command on one tool, which --server picks where several have its name.
func (a *app) toolLeaf(
	use, about, example string, run func(context.Context, *ca.Company, ca.ToolDetail) error,
) *cobra.Command {
	var server string
	command := leaf(use, about, example, a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
		tools, err := company.ToolsNamed(ctx, args[0])
		if err != nil {
			return err
		}
		if server == "" && len(tools) == 1 {
			return run(ctx, company, tools[0])
		}
		var servers []string
		for _, tool := range tools {
			servers = append(servers, cmp.Or(tool.Server, "no server yet"))
		}
		i := slices.Index(servers, server)
		if i < 0 {
			return wrongCall("%s is on %s", text.Quote(args[0]), strings.Join(servers, ", ")).hint("Choose with --server.")
		}
		return run(ctx, company, tools[i])
	}))
	command.Flags().
		StringVar(&server, "server", "", "the `name` of the tool's server, if several servers have such a tool")
	return command
}

func (a *app) toolShow() *cobra.Command {
	return a.toolLeaf("show NAME", "Show a tool's definition, and how it has changed", "vane tool show read_file",
		func(_ context.Context, _ *ca.Company, tool ca.ToolDetail) error {
			return a.print(tool, func() {
				a.fields([][2]string{
					{"tool", tool.Name},
					{"server", tool.Server},
					{"mode", string(tool.Mode)},
					{"mode is", modeSources[tool.ModeFrom]},
					{"state", toolState(tool.Tool)},
					{"first seen", when(tool.FirstSeenAt)},
					{"changed", when(tool.ChangedAt)},
				}...)
				a.printDefinition(tool)
			})
		})
}

func (a *app) printDefinition(tool ca.ToolDetail) {
	switch {
	case tool.Latest != nil:
		a.line("")
		a.lines(udiff.Unified("baseline", "latest", indented(tool.Baseline), indented(tool.Latest)))
	case tool.Baseline != nil:
		a.line("")
		a.lines(indented(tool.Baseline))
	}
}

func indented(value jsontext.Value) string {
	value = value.Clone()
	_ = value.Indent(jsontext.WithIndent("  ")) // what cannot be indented is shown as it is
	return string(value) + "\n"
}

func (a *app) toolAccept() *cobra.Command {
	return a.toolLeaf(
		"accept NAME",
		"Accept the current definition of a changed or new tool as its baseline",
		"vane tool accept read_file",
		func(ctx context.Context, company *ca.Company, tool ca.ToolDetail) error {
			if err := company.AcceptTool(ctx, tool.Tool); err != nil {
				return err
			}
			accepted := ca.Tool{Name: tool.Name, Server: tool.Server, Mode: tool.Mode, FirstSeenAt: tool.FirstSeenAt}
			return a.print(accepted, func() {
				a.line("Accepted %s on %s", tool.Name, tool.Server)
				if !tool.Reverted {
					a.printDefinition(tool)
				}
			})
		},
	)
}
