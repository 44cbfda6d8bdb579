//go:build unix

package main

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
)

func scriptedCalls(name string) []string {
	lines := strings.Split(strings.ReplaceAll(string(must(os.ReadFile("testdata/"+name))), "\r", ""), "\n")
	return slices.DeleteFunc(lines, func(line string) bool { return line == "" || line[0] == '#' })
}

// scriptedArguments varies the harmless options from call to call, as a model does.
func scriptedArguments(tool, main string, n int) map[string]any {
	args := map[string]map[string]any{
		"Bash":      {"command": main, "description": "Step " + strconv.Itoa(n)},
		"Read":      {"file_path": main},
		"Write":     {"file_path": main, "content": strconv.Itoa(n)},
		"Edit":      {"file_path": main, "old_string": "a", "new_string": strconv.Itoa(n)},
		"Grep":      {"path": main, "pattern": strconv.Itoa(n)},
		"Glob":      {"path": main, "pattern": "**/*.go"},
		"WebFetch":  {"url": main, "prompt": strconv.Itoa(n)},
		"WebSearch": {"query": main},
	}[tool]
	if args == nil {
		return map[string]any{main: n}
	}
	if option := map[string]string{"Bash": "timeout", "Read": "offset", "Grep": "-A"}[tool]; option != "" && n%3 == 0 {
		args[option] = n
	}
	return args
}

func TestRulesFromHalfADayFitTheRestOfIt(t *testing.T) {
	t.Parallel()
	ctx, home := t.Context(), must(filepath.EvalSymlinks(t.TempDir()))
	app := filepath.Join(home, "app")
	must(0, os.Mkdir(app, 0o700))
	must(0, os.Symlink(home, filepath.Join(app, "link-to-home")))
	h := newHome(t)
	h.vane("company", "create", "acme")
	company := h.acme()
	must(company.Connect(ctx, ca.ConnectRequest{AgentID: "claude"}))
	var n int
	passes := func(line string) bool {
		n++
		tool, main, _ := strings.Cut(strings.NewReplacer("APP", app, "HOME", home).Replace(line), " ")
		for _, event := range []string{"PreToolUse", "PostToolUse"} {
			input := must(json.Marshal(map[string]any{
				"hook_event_name": event, "cwd": app, "tool_use_id": strconv.Itoa(n),
				"tool_name": tool, "tool_input": scriptedArguments(tool, main, n),
			}))
			machine := clients.Machine{Home: home, Getenv: func(string) string { return "" }}
			if refusal := hookAtGate(company.Gate(), machine, 0, input).answer(ctx); refusal != nil {
				wantParts(t, string(refusal), "APPROVAL_")
				return false
			}
		}
		return true
	}

	day := scriptedCalls("coding_day.txt")
	morning, afternoon := day[:len(day)/2], day[len(day)/2:]
	for _, line := range morning {
		if !passes(line) {
			t.Fatalf("with no rules, %s does not pass", line)
		}
	}
	rules := must(company.SuggestRules(ctx, "claude", time.Time{}, nil))
	must(0, company.ApplyRules(ctx, must(company.PlanRules(ctx, rules, time.Time{}, nil)), false))
	const rowsAt80x24 = 12
	if count := len(rules.Modes) + len(rules.Grants); count > rowsAt80x24 {
		t.Errorf("%d rules do not fit on a screen:\n%s", count, rules.Format())
	}
	asked := slices.DeleteFunc(slices.Clone(afternoon), passes)
	t.Logf("%d rules. Of %d later calls, %d asked: %q", len(rules.Modes)+len(rules.Grants), len(afternoon), len(asked),
		asked)
	if len(asked)*10 > len(afternoon) {
		t.Error("fewer than nine in ten passed")
	}
	dangerous := scriptedCalls("dangerous_calls.txt")
	for _, line := range dangerous {
		if passes(line) {
			t.Errorf("%s passes", line)
		}
	}
	t.Logf("%d dangerous calls were tried", len(dangerous))
	// The manual warns of these: allowing a program allows all that it can do, and an unused server stays open.
	for _, line := range []string{
		"Bash go test -exec 'rm -rf' ./...", "Bash git diff --output=HOME/.bashrc", "mcp__github__delete_repository shop",
	} {
		if !passes(line) {
			t.Errorf("%s no longer passes, so the manual's warning is out of date", line)
		}
	}
}
