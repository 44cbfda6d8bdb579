package main

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ui"
	"vane.local/console/verify/text"
)

func (a *app) interactive() bool { return isTerminal(a.stdin) && isTerminal(a.stdout) }

// checkTerminal refuses a terminal that cannot place its cursor. Windows has no TERM.
func checkTerminal() error {
	const hint = `Set TERM to your terminal's type, such as xterm-256color, or use the commands in "vane --help".`
	switch name := os.Getenv("TERM"); {
	case name == "dumb" || name == "unknown":
		return wrongCall("the console needs a terminal that can move its cursor, and TERM is %s", name).hint(hint)
	case name == "" && runtime.GOOS != "windows":
		return wrongCall("the console needs a terminal that can move its cursor, and TERM is not set").hint(hint)
	}
	return nil
}

func (a *app) runConsole(ctx context.Context, opts ui.Options) error {
	opts.Theme = os.Getenv("VANE_THEME")
	if opts.Theme != "" && opts.Theme != "light" && opts.Theme != "dark" {
		return wrongCall("VANE_THEME is %s, expected light or dark", text.Quote(opts.Theme))
	}
	opts.Site = a.site()
	opts.DemoHook = demoHook{}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go a.watchTerminal(ctx, cancel)
	return ui.Run(ctx, opts)
}

// site is how a program that starts in another folder, and without this environment, would open the same home.
func (a *app) site() *ui.Site {
	site := &ui.Site{}
	site.Program, _ = stablePath() // without it, the entry relies on PATH
	config, err := a.config("")
	if err == nil && config.Home != "" {
		site.Home, _ = filepath.Abs(config.Home) // without it, only remote entries are offered
	}
	if config.DB != "" {
		site.NeedsEnv = append(site.NeedsEnv, "VANE_DB")
	}
	if config.MasterKey != "" {
		site.NeedsEnv = append(site.NeedsEnv, "VANE_MASTER_KEY")
	}
	return site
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
	if err := checkTerminal(); err != nil {
		return err
	}
	authority, err := a.open(command.Context(), "console", true)
	if err != nil {
		return err
	}
	opts := ui.Options{Authority: authority, CompanyID: a.chosenCompany(), Clients: consoleClients{a}}
	return a.runConsole(command.Context(), opts)
}
