//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"vane.local/console/ca"
)

// hookInput is what Claude Code gives its hook before a shell call.
const hookInput = `{"session_id":"0b7e3c52-91d4-4a6f-8c1e-5d2f7a9b4e60","cwd":"/tmp","hook_event_name":"PreToolUse",` +
	`"tool_name":"Bash","tool_use_id":"toolu_%024d",` +
	`"tool_input":{"command":"go test ./pkg -run Test%[1]d 2>&1 | tail -20","description":"Run a test"}}`

func (b *bench) hook() []row {
	const rounds, each = 15, 40
	alone := b.newHome("")
	defer alone.discard()
	watched := b.newHome("")
	defer watched.discard()
	defer watched.close() // until then it is open, as a console would have it
	large := b.open(ca.Config{Home: b.demoOf(1_000_000)})
	for _, h := range []*home{alone, watched, large} {
		must(h.Connect(b.ctx, ca.ConnectRequest{AgentID: "coder"}))
	}
	large.grantToCoder()
	before := large.records()
	alone.close()
	large.close()
	warm(large.config.Home)

	empty := b.emptyProgram()
	times := inTurns(rounds,
		mean(each, func(int) { runSilently(exec.CommandContext(b.ctx, empty), "") }),
		mean(each, alone.runHook), mean(each, watched.runHook), mean(each, large.runHook))
	large = b.open(large.config)
	defer large.close()
	expect(large.records() >= before+rounds*each, "a call is not on record")
	watched.expectCalls(rounds * each)

	const work, against = "One allowed, recorded call through the hook, as a whole process", "an empty Go program"
	return []row{
		{work: work, figure: times[1], baseline: times[0], against: against, unit: duration, atMost: 5},
		{
			work:     "The same, while another process has the home open",
			figure:   times[2],
			baseline: times[0],
			against:  against,
			unit:     duration,
		},
		{
			work:     "The same at 1,000,000 records, with 200 grants",
			figure:   times[3],
			baseline: times[1],
			against:  "a new home",
			unit:     duration,
			atMost:   1.3,
		},
		b.codingCallOnDisk(),
	}
}

func (h *home) runHook(i int) {
	command := h.command(h.config.Home, "hook", "claude", "--agent", "coder", "--company", h.ID)
	command.Env = append(command.Env, "HOME="+filepath.Join(h.folder, "nobody"))
	runSilently(command, fmt.Sprintf(hookInput, i))
}

// runSilently fails on any output, which from a hook is a refusal.
func runSilently(command *exec.Cmd, input string) {
	command.Stdin = strings.NewReader(input)
	output, err := command.CombinedOutput()
	expect(err == nil && len(output) == 0, fmt.Sprint(err, string(output)))
}

func (h *home) expectCalls(want int) {
	got := must(h.CountCallsAfter(h.ctx, 0, int64(want)+1))
	expect(got == int64(want), fmt.Sprintf("the log has %d calls, not %d", got, want))
}

func (b *bench) emptyProgram() string {
	source := filepath.Join(b.folder, "empty.go")
	program := filepath.Join(b.folder, "empty")
	check(os.WriteFile(source, []byte("package main\n\nfunc main() {}\n"), 0o600))
	runSilently(exec.CommandContext(b.ctx, "go", "build", "-o", program, source), "") //nolint:gosec // our own file
	return program
}

// grantToCoder makes 200 grants, 50 for each of four tools. The measured call needs the two oldest of its tool's.
func (h *home) grantToCoder() {
	if held := must(h.Grants(h.ctx, ca.GrantFilter{AgentID: "coder"}, ca.Page{Limit: 1})); len(held) > 0 {
		return // the home was kept from another run
	}
	grant := func(tool, constraints string) {
		request := ca.GrantRequest{AgentID: "coder", Capability: tool, Constraints: []byte(constraints)}
		request.Server = "claude"
		request.Combines = tool == "Bash"
		must(h.AddGrant(h.ctx, request))
	}
	for _, tool := range []string{"Bash", "Read", "Edit", "Write"} {
		must(h.SetMode(h.ctx, "claude", tool, ca.ModeGranted))
	}
	commands := []string{"go test", "tail"}
	for i := range 50 {
		commands = append(commands, fmt.Sprint("make target", i))
		grant("Bash", fmt.Sprintf(`{"command":{"commands":[%q],"required":true}}`, commands[i]))
		for _, tool := range []string{"Read", "Edit", "Write"} {
			grant(tool, fmt.Sprintf(`{"@paths":{"under":"/home/sam/project%d","required":true}}`, i))
		}
	}
}

// codingCallOnDisk is what stays for ever, once a call's arguments have been erased, beside what it takes until then.
func (b *bench) codingCallOnDisk() row {
	const calls = 20_000
	bytesEach := func(keepArgs bool) float64 {
		h := b.newHome("")
		defer h.discard()
		h.codingCalls(calls, keepArgs)
		h.close()
		return float64(h.size()) / calls
	}
	const work = "On disk for each call of a coding agent, without its arguments"
	return row{work: work, figure: bytesEach(false), baseline: bytesEach(true), against: "with them", unit: inBytes}
}
