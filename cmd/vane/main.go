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
	root := a.rootCommand()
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

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "vane",
		Short: "Who allowed that agent to do that, and can we prove it?",
		Long: `vane is a certificate authority for AI agents. It registers them, delegates authority to them, issues
short-lived passports, guards their MCP servers, verifies tokens step by step, and keeps a tamper-evident log.

With no command it opens the console. "vane connect" puts all that a coding agent does on record.

Exit status: 0 done or valid, 1 refused or invalid, 2 a wrong call or unusable input.`,
		Example: `  vane demo
  vane connect claude
  vane company create acme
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
	flags.StringVar(&a.home, "home", "", "the home `folder` (default $VANE_HOME, else vane in your data folder)")
	flags.StringVar(&a.db, "db", "",
		"the `URL` of a PostgreSQL database to use in place of the home's own (default $VANE_DB)")
	flags.StringVar(&a.companyID, "company", "", "the company's `ID`, where there are several (default $VANE_COMPANY)")
	flags.StringVar(&a.trustDomain, "trust-domain", "", "the trust `domain` of a new home (default vane.local)")
	flags.BoolVar(&a.json, "json", false, "print one JSON value")
	flags.BoolVar(&a.readOnly, "read-only", false, "refuse every change")
	root.AddCommand(
		a.demoCommand(),
		a.connectCommand(),
		a.disconnectCommand(),
		a.hookCommand(),
		a.companyCommand(),
		a.apiKeyCommand(),
		a.operatorCommand(),
		a.caCommand(),
		a.agentCommand(),
		a.passportCommand(),
		a.delegationCommand(),
		a.hostCommand(),
		a.capabilityCommand(),
		a.grantCommand(),
		a.callCommand(),
		a.webhookCommand(),
		a.witnessCommand(),
		a.partnerCommand(),
		a.toolCommand(),
		a.rulesCommand(),
		a.approvalCommand(),
		a.whyCommand(),
		a.attestCommand(),
		a.logCommand(),
		a.verifyCommand(),
		a.serveCommand(),
		a.guardCommand(),
		a.backupCommand(),
		a.restoreCommand(),
		a.migrateCommand(),
		a.masterKeyCommand(),
		a.hostKeyCommand(),
		a.completionCommand(),
		a.versionCommand(),
	)
	a.addCompletions(root)
	return root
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
