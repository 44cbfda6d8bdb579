package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

// otherWords is what people try for a command, so that the error can name it.
var otherWords = map[string][]string{
	"add":    {"create", "register", "new"},
	"create": {"add", "issue", "new"},
	"issue":  {"create", "add", "new"},
	"mint":   {"create", "issue"},
	"list": {
		"ls",
	},
	"tree":    {"list", "ls"},
	"show":    {"get"},
	"suspend": {"revoke", "delete", "remove", "rm"},
	"revoke":  {"delete", "remove", "rm"},
	"verify":  {"audit"},
}

// group is a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	command := &cobra.Command{Use: name, Short: short, Args: unknownCommand, SuggestionsMinimumDistance: 2}
	var names, examples []string
	for _, sub := range commands {
		sub.SuggestFor = otherWords[sub.Name()]
		first, _, _ := strings.Cut(sub.Example, "\n")
		names = append(names, sub.Name())
		examples = append(examples, first)
	}
	command.Example = strings.Join(examples, "\n")
	command.RunE = func(*cobra.Command, []string) error {
		return wrongCall("vane %s needs a command: %s", name, strings.Join(names, ", "))
	}
	command.AddCommand(commands...)
	return command
}

// addSection adds commands that the parent's help lists together, under a title.
func addSection(parent *cobra.Command, title string, commands ...*cobra.Command) {
	parent.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, command := range commands {
		command.GroupID = title
	}
	parent.AddCommand(commands...)
}

func unknownCommand(command *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	err := wrongCall("there is no command %s", text.Quote(command.CommandPath()+" "+args[0]))
	if near := command.SuggestionsFor(args[0]); len(near) > 0 {
		return err.hint("Did you mean: " + command.CommandPath() + " " + near[0])
	}
	return err
}

// leaf is a command that does something. Use names its arguments, with the optional ones in brackets.
// About is a line of summary, and then any longer help.
func leaf(use, about, example string, run func(ctx context.Context, args []string) error) *cobra.Command {
	names := strings.Fields(use)[1:]
	short, _, _ := strings.Cut(about, "\n")
	return &cobra.Command{
		Use: use, Short: short, Long: about, Example: "  " + strings.ReplaceAll(example, "\n", "\n  "),
		Args: func(command *cobra.Command, args []string) error {
			if len(args) > len(names) {
				return wrongCall("too many arguments for: %s", command.UseLine())
			}
			if len(args) < len(names) && !strings.HasPrefix(names[len(args)], "[") {
				return wrongCall("%s is missing from: %s", names[len(args)], command.UseLine())
			}
			return nil
		},
		RunE: func(command *cobra.Command, args []string) error { return run(command.Context(), args) },
	}
}

// onCompany adapts what a command does to a company.
func (a *app) onCompany(
	run func(ctx context.Context, company *ca.Company, args []string) error,
) func(context.Context, []string) error {
	return func(ctx context.Context, args []string) error {
		company, err := a.company(ctx)
		if err != nil {
			return err
		}
		return run(ctx, company, args)
	}
}
