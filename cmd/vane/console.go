package main

import (
	"context"
	"os"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ui"
	"vane.local/console/verify/text"
)

func (a *app) interactive() bool { return isTerminal(a.stdin) && isTerminal(a.stdout) }

func (a *app) runConsole(ctx context.Context, opts ui.Options) error {
	if opts.Theme = os.Getenv("VANE_THEME"); opts.Theme != "" && opts.Theme != "light" && opts.Theme != "dark" {
		return wrongCall("VANE_THEME is %s, expected light or dark", text.Quote(opts.Theme))
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go a.watchTerminal(ctx, cancel)
	return ui.Run(ctx, opts)
}

// watchTerminal reports a terminal that has closed. Its SIGHUP goes only to the process that it started, and one such
// as make then waits for the console, which would otherwise run on unseen.
func (a *app) watchTerminal(ctx context.Context, closed func()) {
	defer closed()
	for tick := time.Tick(500 * time.Millisecond); a.interactive(); {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

func (a *app) console(command *cobra.Command, _ []string) error {
	if a.json {
		return wrongCall("--json needs a command").hint("See: vane --help")
	}
	if !a.interactive() {
		return command.Help()
	}
	authority, err := a.open(command.Context(), "console", true)
	if err != nil {
		return err
	}
	return a.runConsole(command.Context(), ui.Options{Authority: authority, CompanyID: a.chosenCompany()})
}
