package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/ui"
)

var errNeedsDryRun = wrongCall("--read-only refuses every change").hint("To see what would change, use --dry-run.")

func (a *app) connectCommand() *cobra.Command {
	var c connection
	var file string
	var ttl durationFlag
	command := leaf("connect [CLIENT]", `Connect a coding agent, so that its tool calls are checked and recorded

CLIENT is claude, codex, gemini or opencode. vane adds a hook to the client's settings. The hook
covers the client's own tools and all of its MCP servers. For any other client, give its JSON file
of MCP servers with --file, and vane puts a guard in front of each stdio server in that file. With
neither CLIENT nor --file, the command lists the clients.

The command creates the home, a company, the agent and its delegation if they are missing.

If you run it again, it remembers every flag except --ttl. It also renews a delegation that has
ended or is in the last tenth of its lifetime.

With --authority, put the agent's secret in VANE_CLIENT_SECRET. vane then saves the secret in a file
that only you can read.`,
		"vane connect claude\nvane connect --file ~/.cursor/mcp.json --dry-run\nvane connect",
		nil)
	command.RunE = func(command *cobra.Command, args []string) (err error) {
		if len(args) == 0 && file == "" {
			return a.listClients(command)
		}
		if a.readOnly && !c.dryRun {
			return errNeedsDryRun
		}
		a.readOnly = c.dryRun
		c.app = a
		c.ttl = ttl.value
		c.company = a.chosenCompany()
		c.keepsNoNotify = !command.Flags().Changed("no-notify")
		c.target, err = targetOf(args, file)
		if err != nil {
			return err
		}
		return a.printChange(c.connect(command.Context()))
	}
	flags := command.Flags()
	c.add(flags, "the agent's `ID` (default based on the client's name)", "2m for a hook, 25s for a guard")
	flags.StringVar(&file, "file", "", "another client's JSON `file` of MCP servers")
	flags.StringArrayVar((*[]string)(&c.scopes), "scope", nil,
		"a `scope` to allow (repeatable; default the previous\ndelegation's scopes, or else tool:* and resource:read)")
	flags.Var(&ttl, "ttl", "the lifetime of a new delegation, up to 90d (default 30d)")
	flags.BoolVar(&c.dryRun, "dry-run", false, "print the change to the settings without making it;\nsecrets are masked")
	return command
}

func (a *app) disconnectCommand() *cobra.Command {
	var file string
	var dryRun bool
	command := leaf("disconnect [CLIENT]", `Remove vane from a client's settings

This removes only what "vane connect" added, and works without a home. The agent keeps its
delegation.`,
		"vane disconnect claude\nvane disconnect --file ~/.cursor/mcp.json",
		func(_ context.Context, args []string) error {
			if a.readOnly && !dryRun {
				return errNeedsDryRun
			}
			t, err := targetOf(args, file)
			if err != nil {
				return err
			}
			return a.printChange(t.disconnect(dryRun))
		})
	command.Flags().StringVar(&file, "file", "", "another client's JSON `file` of MCP servers")
	command.Flags().BoolVar(&dryRun, "dry-run", false, "print the change to the settings without making it")
	return command
}

// report is what connect or disconnect did, or would do.
type report struct {
	Client  string `json:"client,omitzero"`
	File    string `json:"file"`
	Backup  string `json:"backup,omitzero"`
	Changed bool   `json:"changed"`
	DryRun  bool   `json:"dryRun,omitzero"`
	// Diff is given only by a dry run.
	Diff      string `json:"diff,omitzero"`
	Home      string `json:"home,omitzero"`
	Authority string `json:"authority,omitzero"`
	CompanyID string `json:"companyId,omitzero"`
	AgentID   string `json:"agentId,omitzero"`
	// EndsAt is the delegation's end.
	EndsAt     time.Time        `json:"endsAt,omitzero"`
	Connection *ca.Connection   `json:"connection,omitzero"`
	Servers    []clients.Server `json:"servers,omitzero"`

	// Summary is one sentence. Steps has each change, Warnings what needs attention, and Notes all else that is left to say.
	Summary  string   `json:"summary"`
	Steps    []string `json:"steps"`
	Warnings []string `json:"warnings"`
	Notes    []string `json:"notes"`
}

// step tells of a change, in the words for a dry run or for one that was made.
func (r *report) step(would, did, format string, args ...any) {
	verb := did
	if r.DryRun {
		verb = would
	}
	r.Changed = true
	r.Steps = append(r.Steps, verb+" "+fmt.Sprintf(format, args...))
}

func (r *report) warn(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

func (r *report) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

func (a *app) printChange(r *report, err error) error {
	if err != nil {
		return err
	}
	return a.print(r, func() {
		a.line("%s", r.Summary)
		for _, step := range r.Steps {
			a.line("  - %s", step)
		}
		if r.Diff != "" {
			a.line("")
			a.lines(strings.ReplaceAll(r.Diff, "\t", "    "))
		}
		if len(r.Warnings)+len(r.Notes) > 0 {
			a.line("")
		}
		for _, warning := range r.Warnings {
			a.line("! %s", warning)
		}
		a.lines(strings.Join(r.Notes, "\n"))
	})
}

func (a *app) listClients(command *cobra.Command) (err error) {
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			err = wrongCall("--%s needs a client or --file", flag.Name).hint("For example: vane connect claude")
		}
	})
	if err != nil {
		return err
	}
	rows := listing[ui.Client]{
		member: "clients", columns: []string{"CLIENT", "STATE", "FILE", "LAST CALL"},
		cells: func(c ui.Client) []string {
			return []string{c.Name, c.State(), c.File, cmp.Or(c.Problem, ago(c.LastCallAt))}
		},
	}
	return rows.print(a, each(consoleClients{a}.List(command.Context())))
}
