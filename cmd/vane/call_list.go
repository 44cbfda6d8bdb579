package main

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

func (a *app) callList() *cobra.Command {
	filter := ca.CallFilter{OldestFirst: true}
	var since, until, words string
	var follow bool
	command := leaf(
		"list",
		`List guarded calls and call tokens, oldest first

With --json, each call includes its arguments if they are still stored. With both --json and
--follow, the output is still a single JSON value: each call is printed on its own line, and the
value is closed when you interrupt the command.`,
		"vane call list --agent researcher-1 --since '1h ago'\nvane call list --filter /etc/passwd\nvane call list --denied --follow",
		a.onCompany(func(ctx context.Context, company *ca.Company, _ []string) (err error) {
			if follow && until != "" {
				return wrongCall("--follow has no end, so it cannot go with --until")
			}
			filter.Since, err = optionalTime("--since", since)
			if err != nil {
				return err
			}
			filter.Until, err = optionalTime("--until", until)
			if err != nil {
				return err
			}
			if err := checkCaller(ctx, company, filter.AgentID); err != nil {
				return err
			}
			rows := listing[ca.Call]{
				member:  "calls",
				columns: []string{"INDEX", "TIME", "AGENT", "SERVER", "TOOL", "RESULT"},
				cells:   callCells,
			}
			if !follow {
				return rows.print(a, callsFrom(ctx, company, filter, words, 0))
			}
			rows.liveWidths = []int{6, 24, 16, 12, 20}
			return rows.print(a, followCalls(ctx, company, filter, words))
		}),
	)
	flags := command.Flags()
	flags.StringVar(&filter.AgentID, "agent", "", "list only the calls of the agent with this `ID`")
	flags.StringVar(&filter.Tool, "tool", "", "list only calls to the tool or capability with this `name`")
	flags.BoolVar(&filter.Denied, "denied", false, "list only the calls that were refused")
	flags.StringVar(&since, "since", "", "list only the calls made at or after this `time`")
	flags.StringVar(&until, "until", "", "list only the calls made before this `time`")
	flags.BoolVar(&follow, "follow", false, "keep listing new calls until interrupted")
	filterFlag(command, &words)
	return command
}

func optionalTime(flag, given string) (time.Time, error) {
	if given == "" {
		return time.Time{}, nil
	}
	t, err := text.ParseTime(given, time.Now())
	if err != nil {
		return t, wrongCall("%s: %w", flag, err).hint("For the past, write such as '1h ago'.")
	}
	return t, nil
}

func callCells(c ca.Call) []string {
	return []string{
		c.Cursor(), text.Timestamp(c.Timestamp.Time), cmp.Or(c.AgentID, "-"), cmp.Or(c.Server, "-"), c.Tool, callResult(c),
	}
}

func callResult(c ca.Call) string {
	verdict := "allowed"
	if c.Approved() {
		verdict = "allowed, approved"
	}
	switch {
	case c.Count > 1:
		return fmt.Sprintf("denied %s, %s", c.Code, text.Count(c.Count, "time"))
	case c.Code == guard.Cancelled:
		return "cancelled while it waited"
	case !c.Allowed:
		return "denied " + string(c.Code)
	case c.Outcome != "":
		return fmt.Sprintf("%s, %s after %.1f ms", verdict, c.Outcome, c.DurationMs)
	}
	return verdict
}

func callsFrom(
	ctx context.Context, company *ca.Company, filter ca.CallFilter, words string, index int64,
) iter.Seq2[ca.Call, error] {
	return ca.All(ctx, words, func(ctx context.Context, p ca.Page) ([]ca.Call, error) {
		if p.From == "" && index > 0 {
			p.From = strconv.FormatInt(index, 10)
		}
		return company.Calls(ctx, filter, p)
	})
}

// followCalls ends with no error when it is interrupted, since that is how it is meant to end.
func followCalls(
	ctx context.Context, company *ca.Company, filter ca.CallFilter, words string,
) iter.Seq2[ca.Call, error] {
	const pause = 250 * time.Millisecond
	return func(yield func(ca.Call, error) bool) {
		var next int64
		for ctx.Err() == nil {
			// What the log holds before a pass is not searched again, even if none of it matched.
			head, err := company.Checkpoint(ctx)
			if err != nil && ctx.Err() == nil {
				yield(ca.Call{}, err)
				return
			}
			for call, err := range callsFrom(ctx, company, filter, words, next) {
				if ctx.Err() != nil || !yield(call, err) || err != nil {
					return
				}
				next = call.Index + 1
			}
			next = max(next, head.TreeSize)
			select {
			case <-ctx.Done():
			case <-time.After(pause):
			}
		}
	}
}
