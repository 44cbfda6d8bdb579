//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
)

func (b *bench) rules() (rows []row) {
	var homes [2]string
	for i, calls := range []int{10_000, 100_000} {
		h := b.newHome("")
		defer h.discard()
		h.codingCalls(calls, true)
		file := must(h.SuggestRules(b.ctx, "", h.authority.Now().Add(-ca.DefaultHistory), nil)).Format()
		check(os.WriteFile(filepath.Join(h.config.Home, "rules.jsonc"), file, 0o600))
		h.close()
		homes[i] = h.config.Home
	}
	for _, args := range [][]string{{"rules", "suggest"}, {"rules", "plan", "rules.jsonc"}} {
		var peaks [2]float64
		run := func(i int) func() float64 {
			return func() float64 {
				command := b.command(homes[i], args...)
				command.Path = must(filepath.Abs(command.Path))
				command.Dir = homes[i]
				seconds, used := runToEnd(command)
				peaks[i] = max(peaks[i], used)
				return seconds
			}
		}
		times := inTurns(5, run(0), run(1))
		const against = "on 10,000"
		work := "vane rules " + args[1] + ", on 100,000 calls"
		rows = append(rows,
			row{work: work, figure: times[1], baseline: times[0], against: against, unit: duration, atMost: 12},
			row{work: "Its memory", figure: peaks[1], baseline: peaks[0], against: against, unit: memory, atMost: 1.25})
	}
	return append(rows, b.limitedCalls())
}

// codingCall is the nth call of a coding agent that reads, edits, runs its tests and searches the web, in turn.
func codingCall(n int) guard.Call {
	file := fmt.Sprintf("/home/sam/app/pkg%d/file%d.go", n%40, n%700)
	paths := fmt.Sprintf(`"file_path":%q,"@paths":[%[1]q]`, file)
	call := [][2]string{
		{"Read", paths},
		{"Edit", paths + fmt.Sprintf(`,"old_string":"%0200d","new_string":"%0300d"`, n, n)},
		{"Bash", fmt.Sprintf(`"command":"go test ./pkg%d -run Test%d 2>&1 | tail -20","description":"Run a test"`, n%40, n)},
		{"Read", paths + `,"offset":200`},
		{"WebSearch", fmt.Sprintf(`"query":"what is error %d"`, n)},
	}[n%5]
	return guard.Call{
		Server:     "claude",
		Tool:       call[0],
		Args:       []byte(`{"@cwd":"/home/sam/app",` + call[1] + `}`),
		KeepArgsMs: ca.DefaultKeepArgs.Milliseconds(),
		Hook: &guard.Hook{
			AgentID: "claude",
			Client:  "claude",
			Run:     "0b7e3c52-91d4-4a6f-8c1e-5d2f7a9b4e60",
			Home:    "/home/sam",
		},
	}
}

// codingCalls records n calls that ran.
func (h *home) codingCalls(n int, keepArgs bool) {
	must(h.Connect(h.ctx, ca.ConnectRequest{AgentID: "claude"}))
	inParallel(n, func(i int) {
		call := codingCall(i)
		if !keepArgs {
			call.KeepArgsMs = 0
		}
		decision := must(h.Gate().Decide(h.ctx, call))
		expect(decision.Allowed, decision.Message)
		outcome := guard.Outcome{Index: decision.Index, Ending: guard.Succeeded, Micros: 1000}
		check(h.Gate().Report(h.ctx, guard.Report{Outcomes: []guard.Outcome{outcome}}))
	})
}

func (b *bench) limitedCalls() row {
	var measures []func() float64
	for _, uses := range []int{1_000, 50_000} {
		h := b.newHome("")
		defer h.discard()
		defer h.close()
		token := h.passport(h.addAgent("clerk"), "")
		check(h.SetToolMode(b.ctx, "pay", ca.ModeGranted))
		terms := ca.GrantTerms{Limits: []string{"1000000/1d", "amount=1000000/1d"}}
		must(h.AddGrant(b.ctx, ca.GrantRequest{AgentID: "clerk", Capability: "pay", GrantTerms: terms}))
		pay := func(int) {
			call := guard.Call{Passport: token, Server: "bank", Tool: "pay", Args: []byte(`{"amount":0.1}`)}
			decision := must(h.Gate().Decide(b.ctx, call))
			expect(decision.Allowed, decision.Message)
		}
		inParallel(uses, pay)
		measures = append(measures, mean(100, pay))
	}
	times := inTurns(5, measures...)
	const work = "A call under two limits, after 50,000 in their window"
	return row{work: work, figure: times[1], baseline: times[0], against: "after 1,000", unit: duration, atMost: 1.5}
}
