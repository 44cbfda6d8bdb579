// Command vane is a certificate authority for AI agents: a console, and a command line for scripts.
package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func main() {
	cobra.MousetrapHelpText = "" // or a double-click on Windows would get Cobra's refusal in place of the console
	os.Exit(run(os.Args[1:]))
}

func run(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), stopSignals()...)
	defer stop()
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr, abort: abort}
	root := a.commandsFor(args)
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	if closeErr := a.close(); err == nil {
		err = closeErr
	}
	if cause := context.Cause(ctx); errors.As(cause, new(*ca.Error)) { // the home can no longer be used
		err = cause
	}
	return a.exitStatus(err, args)
}

// stopSignals leaves out a hang-up that is ignored, as under nohup: asking for it would undo that.
func stopSignals() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) {
		return []os.Signal{os.Interrupt, syscall.SIGTERM}
	}
	return []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}
}

// commandsFor gives a hook only its own command. A hook runs for every tool call, and the others take a millisecond to build.
func (a *app) commandsFor(args []string) *cobra.Command {
	root := a.rootCommand()
	if len(args) > 0 && args[0] == "hook" {
		root.AddCommand(a.hookCommand())
	} else {
		a.addCommands(root)
	}
	return root
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "vane",
		Short: "Who allowed that agent to do that, and can we prove it?",
		Long: `vane checks and records the tool calls of AI agents, and proves who allowed each call.

  vane demo             Take a tour of the console, on sample data
  vane connect claude   Record your coding agent's calls (or codex, gemini, opencode)
  vane                  Open the console, and press 9 to watch the calls

vane is also a certificate authority. It registers agents, delegates authority to them, and issues
and verifies their short-lived tokens, called passports. It guards their MCP servers, and keeps a
tamper-evident log. Its data is in a folder called the home.

The exit status is 0 for success or a valid token, 1 for a refusal or an invalid token, and 2 for
incorrect usage or unusable input.`,
		Example: `  vane company create acme
  vane agent add researcher-1
  vane passport issue researcher-1 --scope tool:search | vane verify --tool search`,
		Version: verify.Version, SilenceErrors: true, SilenceUsage: true, SuggestionsMinimumDistance: 2,
		Args:              unknownCommand,
		PersistentPreRunE: func(command *cobra.Command, _ []string) error { return refuseEmptyFlags(command) },
		RunE:              a.console,
	}
	root.SetVersionTemplate(thisBuild().String() + "\n")
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return wrongCall("%w", err).hint("See: " + command.CommandPath() + " --help")
	})
	flags := root.PersistentFlags()
	flags.StringVar(&a.home, "home", "", "the home `folder` (default $VANE_HOME, or vane in your data folder)")
	flags.StringVar(&a.db, "db", "",
		"the `URL` of a PostgreSQL database to use instead of the home's\nown database (default $VANE_DB)")
	flags.StringVar(&a.companyID, "company", "", "the company's `ID`, if there are several (default $VANE_COMPANY)")
	flags.StringVar(&a.trustDomain, "trust-domain", "", "the trust `domain` of a new home (default vane.local)")
	flags.BoolVar(&a.json, "json", false, "print the output as one JSON value")
	flags.BoolVar(&a.readOnly, "read-only", false, "refuse to change anything")
	return root
}

func (a *app) addCommands(root *cobra.Command) {
	addSection(root, `Get started ("vane" with no command opens the console):`,
		a.connectCommand(), a.demoCommand(), a.disconnectCommand())
	addSection(root, "Watch and control tool calls:",
		a.approvalCommand(), a.callCommand(), a.capabilityCommand(), a.grantCommand(),
		a.rulesCommand(), a.toolCommand(), a.whyCommand())
	addSection(root, "Manage agents and their tokens:",
		a.agentCommand(), a.companyCommand(), a.delegationCommand(), a.hostCommand(), a.passportCommand(), a.verifyCommand())
	addSection(root, "Keep and prove the log:",
		a.attestCommand(), a.logCommand(), a.webhookCommand(), a.witnessCommand())
	addSection(root, "Run guards, hooks and the server:",
		a.guardCommand(), a.hookCommand(), a.serveCommand())
	addSection(root, "Manage keys and access:",
		a.apiKeyCommand(), a.caCommand(), a.hostKeyCommand(), a.masterKeyCommand(), a.operatorCommand(), a.partnerCommand())
	addSection(root, "Back up and move the database:",
		a.backupCommand(), a.migrateCommand(), a.restoreCommand())
	root.AddCommand(a.completionCommand(), a.versionCommand())
	a.addCompletions(root)
}

// refuseEmptyFlags keeps an unset shell variable, as in --delegation "$D", from quietly meaning the wider default.
func refuseEmptyFlags(command *cobra.Command) (err error) {
	command.Flags().Visit(func(flag *pflag.Flag) {
		if flag.Value.String() == "" && flag.Name != "reason" && flag.Name != "label" && flag.Name != "filter" {
			err = wrongCall("--%s is empty", flag.Name).hint("Give it a value, or leave it out.")
		}
	})
	return err
}
