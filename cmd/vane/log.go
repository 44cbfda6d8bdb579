package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

func (a *app) logCommand() *cobra.Command {
	return group(
		"log",
		"Read, export, prove and audit the tamper-evident log",
		a.logList(),
		a.logExport(),
		a.logCheckpoint(),
		a.logKey(),
		leaf("proof INDEX", "Print the proof that a record is in the log", "vane log proof 42 > proof.json",
			a.onNumbers(func(ctx context.Context, company *ca.Company, n [2]int64) error {
				return a.printDocument(company.Proof(ctx, n[0]))
			})),
		leaf("consistency FROM [TO]", "Print a proof that the log only grew between two sizes",
			"vane log consistency 40",
			a.onNumbers(func(ctx context.Context, company *ca.Company, n [2]int64) error {
				return a.printDocument(company.Consistency(ctx, n[0], n[1]))
			})),
		a.logVerify(),
	)
}

// onNumbers adapts a command whose arguments are up to two indexes or sizes.
func (a *app) onNumbers(run func(context.Context, *ca.Company, [2]int64) error) func(context.Context, []string) error {
	return a.onCompany(func(ctx context.Context, company *ca.Company, args []string) (err error) {
		var numbers [2]int64
		for i, arg := range args {
			numbers[i], err = strconv.ParseInt(arg, 10, 64)
			if err != nil {
				return wrongCall("%s is not a whole number", text.Quote(arg))
			}
		}
		return run(ctx, company, numbers)
	})
}

func (a *app) logList() *cobra.Command {
	filter := ca.RecordFilter{OldestFirst: true}
	var words string
	var from, limit uint64
	records := listing[ca.Entry]{
		member:  "records",
		columns: []string{"INDEX", "TIME", "HASH", "AGENT", "ACTION"},
		value:   func(e ca.Entry) any { return e.Record },
		cells: func(e ca.Entry) []string {
			action := e.Action.Type
			switch {
			case e.Fault != nil:
				action += "  ALTERED: " + e.Fault.Error()
			case e.Change != nil:
				action += "  by " + e.Change.By
				if e.Change.Operator != "" {
					action += " (" + e.Change.Operator + ")"
				}
			case e.Binding.Chain != nil:
				action += "  under " + verify.ChainText(e.Binding.Chain)
			}
			return []string{e.Cursor(), e.Record.Timestamp, fmt.Sprintf("%.8s", e.Record.Hash), e.Action.AgentID, action}
		},
	}
	command := leaf("list", "List the records, oldest first",
		"vane log list\nvane log list --agent sub-researcher --from 100 --limit 20",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) (err error) {
			filter.DelegationID, err = a.jti(ctx, company, filter.DelegationID)
			if err != nil {
				return err
			}
			all := ca.All(ctx, words, func(ctx context.Context, p ca.Page) ([]ca.Entry, error) {
				if p.From == "" && from > 0 { // only a list from its start names a misspelt field
					p.From = strconv.FormatUint(from, 10)
				}
				return company.Entries(ctx, filter, p)
			})
			return records.print(a, func(yield func(ca.Entry, error) bool) {
				var count uint64
				for entry, err := range all {
					count++
					if !yield(entry, err) || count == limit {
						return
					}
				}
			})
		}))
	flags := command.Flags()
	flags.Uint64Var(&from, "from", 0, "start at this `index`")
	flags.Uint64Var(&limit, "limit", 0, "list at most `N` records (default all)")
	flags.StringVar(&filter.AgentID, "agent", "",
		"list only the actions of the agent with this `ID`,\nand the changes that concern that agent")
	flags.StringVar(&filter.DelegationID, "delegation", "",
		"list only what was attested under the delegation with this `jti`,\nor under a delegation derived from it")
	filterFlag(command, &words)
	return command
}

func (a *app) logExport() *cobra.Command {
	return leaf("export", `Write the whole log as JSON Lines

The first line holds the checkpoint, and each later line holds one record. With --json, the same
data is printed as a single JSON value.`,
		"vane log export > acme.jsonl", a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) error {
			if !a.json {
				_, err := company.Export(ctx, a, nil)
				return err
			}
			out := &singleValue{out: a}
			_, err := company.Export(ctx, out, nil)
			if !out.begun {
				return err
			}
			return endList(a, err)
		}))
}

// singleValue turns the lines of an export into its header with an open "records" array.
type singleValue struct {
	out          io.Writer
	begun, comma bool
	partial      []byte
}

func (s *singleValue) Write(p []byte) (int, error) {
	var converted []byte
	s.partial = append(s.partial, p...)
	for {
		line, rest, whole := bytes.Cut(s.partial, []byte("\n"))
		if !whole {
			break
		}
		s.partial = rest
		switch {
		case !s.begun:
			converted = fmt.Appendf(converted, `%s, "records": [`, bytes.TrimSuffix(line, []byte("}")))
			s.begun = true
		case !s.comma:
			converted = fmt.Appendf(converted, "\n  %s", line)
			s.comma = true
		default:
			converted = fmt.Appendf(converted, ",\n  %s", line)
		}
	}
	_, err := s.out.Write(converted)
	return len(p), err
}
