package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui"
	"vane.local/console/verify/text"
)

func (a *app) interactive() bool { return isTerminal(a.stdin) && isTerminal(a.stdout) }

func (a *app) runConsole(ctx context.Context, opts ui.Options) error {
	if opts.Theme = os.Getenv("VANE_THEME"); opts.Theme != "" && opts.Theme != "light" && opts.Theme != "dark" {
		return wrongCall("VANE_THEME is %s, expected light or dark", text.Quote(opts.Theme))
	}
	return ui.Run(ctx, opts)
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

func (a *app) demoCommand() *cobra.Command {
	var into string
	var opts demo.Options
	command := leaf("demo", `Open the console on live sample data

The demo lives in a temporary home, which is deleted on quitting. Your own home is not touched.`,
		"vane demo\nvane demo --records 200000\nvane demo --into ./sample && vane --home ./sample",
		func(ctx context.Context, _ []string) error {
			if opts.Records < 0 {
				return wrongCall("--records is %d, and cannot be negative", opts.Records)
			}
			progress, finish := a.progress("Building the demo")
			opts.Progress = progress
			config := ca.Config{Home: into, TrustDomain: a.trustDomain, ReadOnly: a.readOnly, Operator: "console", MasterKey: os.Getenv("VANE_MASTER_KEY")}
			if a.db != "" {
				return wrongCall("the demo keeps to a home of its own, so it takes no --db").hint(`To see it on PostgreSQL, use "vane demo --into DIR", then "vane migrate".`)
			}
			if into != "" {
				_, err := demo.Fill(ctx, config, opts)
				if finish(); err != nil {
					return err
				}
				return a.print(struct {
					Home      string `json:"home"`
					CompanyID string `json:"companyId"`
				}{into, demo.Company}, func() { a.line("The demo is in %s. Open it with: vane --home %[1]s", into) })
			}
			if !a.interactive() || a.json {
				return wrongCall("the console needs a terminal").hint("To make the demo's data without one, use: vane demo --into DIR")
			}
			shown, err := demo.Open(ctx, config, opts)
			if finish(); err != nil {
				return err
			}
			return errors.Join(a.runConsole(ctx, ui.Options{Demo: shown, CompanyID: a.companyID}), shown.Close())
		})
	command.Flags().IntVar(&opts.Records, "records", 0, "make acme's log at least `N` records long")
	command.Flags().StringVar(&into, "into", "", "fill this empty `folder` with the demo, and exit")
	return command
}

// progress draws a bar for long work on standard error, if that is a terminal. Finish erases it.
func (a *app) progress(title string) (report ca.Progress, finish func()) {
	const width, worthShowing = 30, 5000
	shown := int64(-1)
	finish = func() {
		if shown >= 0 {
			fmt.Fprint(a.stderr, "\r\x1b[K")
		}
	}
	if !isTerminal(a.stderr) {
		return nil, finish
	}
	return func(done, total int64) {
		if total >= worthShowing && 100*done/total != shown {
			shown = 100 * done / total
			filled := int(width * done / total)
			fmt.Fprintf(a.stderr, "\r%s %s%s %d%%", title, strings.Repeat("━", filled), strings.Repeat("─", width-filled), shown)
		}
	}, finish
}
