package main

import (
	"bytes"
	"context"
	"errors"
	"os"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/ui"
)

func (a *app) demoCommand() *cobra.Command {
	var into string
	var opts demo.Options
	command := leaf("demo", `Open the console on live sample data, with a tour

The demo runs in a temporary home, which is deleted when you quit. Your own home is not touched.`,
		"vane demo\nvane demo --records 200000\nvane demo --into ./sample && vane --home ./sample",
		func(ctx context.Context, _ []string) error {
			if opts.Records < 0 {
				return wrongCall("--records is %d, and cannot be negative", opts.Records)
			}
			progress, finish := a.progress("Building the demo")
			opts.Progress = progress
			opts.Hook = demoHook{}
			config := ca.Config{
				Home:        into,
				TrustDomain: a.trustDomain,
				ReadOnly:    a.readOnly,
				Operator:    "console",
				Person:      "presenter",
				MasterKey:   os.Getenv("VANE_MASTER_KEY"),
			}
			if a.db != "" {
				return wrongCall("the demo keeps to a home of its own, so it takes no --db").
					hint(`To see it on PostgreSQL, use "vane demo --into DIR", then "vane migrate".`)
			}
			if into != "" {
				_, err := demo.Fill(ctx, config, opts)
				finish()
				if err != nil {
					return err
				}
				return a.print(struct {
					Home      string `json:"home"`
					CompanyID string `json:"companyId"`
				}{into, demo.Company}, func() { a.line("The demo is in %s. Open it with: vane --home %[1]s", into) })
			}
			if !a.interactive() || a.json {
				return wrongCall("the console needs a terminal").
					hint("To make the demo's data without one, use: vane demo --into DIR")
			}
			if err := checkTerminal(); err != nil {
				return err
			}
			shown, err := demo.Open(ctx, config, opts)
			finish()
			if err != nil {
				return err
			}
			return errors.Join(a.runConsole(ctx, ui.Options{Demo: shown, CompanyID: a.companyID}), shown.Close())
		})
	command.Flags().IntVar(&opts.Records, "records", 0, "give the sample company, acme, a log of at least `N` records")
	command.Flags().StringVar(&into, "into", "", "fill this empty `folder` with the demo, and exit")
	return command
}

// demoHook runs the real hook for the demo's coding agent, on a made-up machine, and raises no notification.
type demoHook struct{}

func (demoHook) Run(ctx context.Context, gate *ca.Gate, input []byte) []byte {
	machine := clients.Machine{Home: "/home/sam", Getenv: func(string) string { return "" }}
	return hookAtGate(gate, machine, 10*time.Minute, input).answer(ctx)
}

// hookAtGate is Claude Code's hook, with a gate in place of a home.
func hookAtGate(gate *ca.Gate, machine clients.Machine, hold time.Duration, input []byte) *hook {
	return &hook{
		app:       &app{},
		callFlags: callFlags{agent: "claude", noNotify: true, hold: durationFlag{&hold}},
		client:    clients.Named("claude"),
		machine:   machine,
		input:     bytes.NewReader(input),
		deadline:  time.NewTimer(hookTimeout),
		fixedGate: gate,
	}
}
