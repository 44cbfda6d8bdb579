package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) rulesCommand() *cobra.Command {
	return group("rules", "Propose, rehearse and apply rules (modes and grants) as one file",
		a.rulesSuggest(), a.rulesPlan(), a.rulesApply(), a.rulesExport(), a.rulesCheck())
}

// printRules leaves the comments out under --json, so that any JSON reader takes it.
func (a *app) printRules(rules *ca.Rules, err error) error {
	if err != nil {
		return err
	}
	return a.print(rules, func() { a.lines(string(rules.Format())) })
}

func (a *app) rulesExport() *cobra.Command {
	return leaf("export", `Print the current rules as a rules file

The file has every mode, every active grant that has no expiry, and the fields that capabilities
require.`,
		"vane rules export > rules.jsonc",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			return a.printRules(company.Rules(ctx))
		}))
}

// historyFlag is --since, which takes a length of time or a time.
type historyFlag struct{ given string }

func (f *historyFlag) add(command *cobra.Command) {
	command.Flags().StringVar(&f.given, "since", "7d", "how far back to read recorded calls: a duration, or a `time`")
}

func (f *historyFlag) start() (time.Time, error) {
	if length, err := text.ParseDuration(f.given); err == nil && length > 0 && length < 20*365*24*time.Hour {
		return time.Now().Add(-length), nil
	}
	return optionalTime("--since", f.given)
}

func (a *app) rulesSuggest() *cobra.Command {
	var agentID string
	var history historyFlag
	command := leaf("suggest", `Print the rules file, with rules added to fit the recorded calls

The proposal adds the default mode "ask" for each server that was used, and grants for the calls
that ran.

This command changes nothing. Review the file, and then give it to "vane rules apply".`,
		"vane rules suggest > rules.jsonc\nvane rules suggest --agent claude --since 1d",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			since, err := history.start()
			if err = cmp.Or(err, checkAgent(ctx, company, agentID)); err != nil {
				return err
			}
			progress, finish := a.progress("Reading calls")
			rules, err := company.SuggestRules(ctx, agentID, since, progress)
			finish()
			if err == nil && (a.json || !isTerminal(a.stdout)) { // nobody sees the file's own comments yet
				for _, remark := range rules.Remarks {
					a.remark("%s", remark)
				}
			}
			return a.printRules(rules, err)
		}))
	command.Flags().StringVar(&agentID, "agent", "", "learn only from the agent with this `ID`")
	history.add(command)
	return command
}

func (a *app) plan(ctx context.Context, company *ca.Company, path string, history historyFlag) (*ca.RulesPlan, error) {
	since, err := history.start()
	if err != nil {
		return nil, err
	}
	rules, err := withFile(ctx, a, path, func(r io.Reader) (*ca.Rules, error) {
		data, err := readText(r)
		if err != nil {
			return nil, err
		}
		return ca.ParseRules(data)
	})
	if err != nil {
		return nil, err
	}
	progress, finish := a.progress("Replaying calls")
	defer finish()
	plan, err := company.PlanRules(ctx, rules, since, progress)
	if fault, ok := errors.AsType[*ca.Error](err); ok && fault.Field == "rules" && path != "-" {
		return nil, wrongCall("%s: %w", text.Clip(path), err).hint(fault.Hint)
	}
	return plan, err
}

func (a *app) rulesPlan() *cobra.Command {
	var history historyFlag
	command := leaf("plan FILE", `Show what a rules file would change, and replay recorded calls against it

This command changes nothing. FILE may be "-" for standard input.`,
		"vane rules plan rules.jsonc\nvane rules suggest | vane rules plan -",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			plan, err := a.plan(ctx, company, args[0], history)
			if err != nil {
				return err
			}
			return a.print(plan, func() { writePlan(a.line, plan) })
		}))
	history.add(command)
	return command
}

func (a *app) rulesApply() *cobra.Command {
	var history historyFlag
	var yes, prune bool
	command := leaf("apply FILE", `Make the rules match a file

The command shows the plan, asks you to confirm, and then makes every change in one transaction.

An unchanged grant keeps its ID. An edited grant is revoked and created again, so editing a grant
needs --prune.`,
		"vane rules apply rules.jsonc\nvane rules apply rules.jsonc --yes --prune",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			plan, err := a.plan(ctx, company, args[0], history)
			if err != nil {
				return err
			}
			canApply := len(plan.Changes) > 0 && (prune || plan.Removals() == 0)
			if !a.json {
				writePlan(a.line, plan)
			} else if !yes && canApply {
				writePlan(a.remark, plan)
			}
			if !yes && canApply {
				err = a.confirm(ctx, "Apply these changes?")
			}
			if err == nil && len(plan.Changes) > 0 {
				err = company.ApplyRules(ctx, plan, prune)
			}
			if err != nil {
				return err
			}
			return a.print(plan, func() { a.line("Applied %s.", text.Count(len(plan.Changes), "change")) })
		}))
	history.add(command)
	command.Flags().BoolVar(&yes, "yes", false, "do not ask for confirmation")
	command.Flags().BoolVar(&prune, "prune", false, "remove the rules that are not in the file")
	return command
}
