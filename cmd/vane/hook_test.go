package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
)

func connectedLaptop(t *testing.T, flags ...string) *laptop {
	t.Parallel()
	l := newLaptop(t)
	l.useDatabase()
	l.vane(append([]string{"connect", "claude"}, flags...)...)
	return l
}

// This test is not parallel. A hook refuses after ten seconds, and the other tests' processes could use those up.
func TestThirtyHooksAtOnceAllPassOnOneSignIn(t *testing.T) {
	l := newLaptop(t)
	l.useDatabase()
	l.vane("connect", "claude")
	var group sync.WaitGroup
	for i := range 30 {
		group.Go(func() {
			if reason := l.bash(fmt.Sprint("echo ", i)); reason != "" {
				t.Error(reason)
			}
		})
	}
	group.Wait()
	if calls, passports := l.calls(), l.vane("passport", "list"); len(calls) != 30 || strings.Count(passports, "\n") != 1 {
		t.Errorf("%d calls, with:\n%s", len(calls), passports)
	}
	l.wants(l.vane("log", "verify"), "VALID")
}

func TestAHookRefusesInputThatItCannotRead(t *testing.T) {
	l := connectedLaptop(t)
	call := func(args string) string { return l.toolUse("Read", jsontext.Value(args)) }
	for input, cause := range map[string]string{
		"":                           "not acceptable JSON",
		"[]":                         "not acceptable JSON",
		call(`{}`) + "{}":            "not acceptable JSON",
		call(`{}`)[:40]:              "not acceptable JSON",
		call(`[]`):                   "must be a JSON object",
		call(`{"file_path":1}`):      "file_path must be a string",
		l.toolUse("", 1):             "lacks the tool's name",
		l.toolUse("mcp__x", 1):       "lacks the name of its server",
		`{"hook_event_name":"Stop"}`: "no tool call",
		`{"hook_event_name":"PreToolUse","tool_name":"a","tool_name":"b"}`:        "tool_name",
		call(`{"a":` + strings.Repeat("[", 300) + strings.Repeat("]", 300) + `}`): "depth limit",
		call(`{"a":"` + strings.Repeat("x", clients.MaxInput) + `"}`):             "limit of 64 MiB",
	} {
		l.wants(l.hook("claude", input), "BAD_REQUEST", cause)
	}
	for _, after := range []string{`{"hook_event_name":"PostToolUse"`, `{"hook_event_name":"PostToolUse","tool_name":"Read"}`} {
		if said := l.hook("claude", after); said != "" {
			t.Errorf("after a call, the hook said: %s", said)
		}
	}
	if calls := l.calls(); len(calls) != 0 {
		t.Errorf("the calls are %+v", calls)
	}
}

type panicking struct{}

func (panicking) Read([]byte) (int, error) { panic("a fault") }

func TestAHookThatPanicsOrStallsRefuses(t *testing.T) {
	t.Parallel()
	stalled, _ := io.Pipe()
	defer stalled.Close()
	for cause, h := range map[string]*hook{
		"internal error: a fault": {input: panicking{}, deadline: time.NewTimer(time.Hour)},
		"no answer in time":       {input: stalled, deadline: time.NewTimer(0)},
	} {
		h.app, h.client = &app{}, clients.Named("gemini")
		if answer := string(
			h.answerInTime(t.Context()),
		); !strings.Contains(answer, cause) ||
			!strings.Contains(answer, `"block"`) {
			t.Errorf("got %s, want %s", answer, cause)
		}
	}
}

func TestAnAgentCannotApproveItsOwnRequest(t *testing.T) {
	l := connectedLaptop(t, "--hold", "0")
	l.wants(l.bash("vane approval approve 1234"), "APPROVAL_PENDING", "it runs vane")
	l.vane("approval", "approve", l.pending())
	if reason := l.bash("vane approval approve 1234"); reason != "" {
		t.Error(reason)
	}
	l.wants(l.bash("vane approval approve 1234"), "APPROVAL_PENDING")
	key := map[string]string{"file_path": filepath.Join(l.vaneHome(), "master.key")}
	l.wants(l.hook("claude", l.toolUse("Read", key)), "APPROVAL_PENDING", "vane's own files")
}

func TestAFileTooLargeToKeepIsApprovedByItsDigest(t *testing.T) {
	l := connectedLaptop(t, "--hold", "0")
	l.vane("tool", "set", "Write", "--mode", "ask")
	write := func(end string) string {
		return l.hook(
			"claude",
			l.toolUse("Write", map[string]string{"file_path": "big", "content": strings.Repeat("é\n", 1<<20) + end}),
		)
	}
	l.wants(write("a"), "APPROVAL_PENDING")
	l.wants(l.vane("approval", "approve", l.pending()), `"@cut"`, `"bytes":3145729`, `"file_path": "big"`)
	l.wants(write("b"), "APPROVAL_PENDING")
	if reason := write("a"); reason != "" {
		t.Error(reason)
	}
}

func TestARefusalForWantOfScopeGivesTheCommandThatMendsIt(t *testing.T) {
	l := connectedLaptop(t, "--scope", "tool:Read")
	reason := l.bash("ls")
	l.wants(reason, "SCOPE_DENIED: tool:Bash is not covered by tool:Read. Do not retry",
		"--scope tool:Read --scope tool:Bash")
	if _, fix, _ := strings.Cut(reason, "another terminal: "); runtime.GOOS != "windows" {
		must(l.command("/bin/sh", "-c", fix).Output())
		if reason := l.bash("ls"); reason != "" {
			t.Error(reason)
		}
	}
}

// desktop gives the laptop one whose notifications go to a file, and returns a function that reads them.
func (l *laptop) desktop() func() string {
	if runtime.GOOS != "linux" {
		l.t.Skip("only here can a script stand in for the desktop")
	}
	log := l.write("notified", "")
	script := l.write("my bin/notify-send", "#!/bin/sh\necho \"$@\" >>\"$HOME/notified\"\n")
	must(0, os.Chmod(script, 0o700)) //nolint:gosec // it is a program
	l.env = append(l.env, "DISPLAY=:none", "DBUS_SESSION_BUS_ADDRESS=unix:path="+filepath.Join(l.t.TempDir(), "none"))
	return func() string { return string(must(os.ReadFile(log))) }
}

func TestACallThatWaitsRaisesANotificationWithNoArguments(t *testing.T) {
	l := connectedLaptop(t)
	notified := l.desktop()
	const tool = `<b>$(id)"`
	l.vane("tool", "set", tool, "--mode", "ask")
	held := make(chan string)
	go func() { held <- l.hook("claude", l.toolUse(tool, map[string]string{"password": "hunter2"})) }()
	l.vane("approval", "deny", l.pending(), "--reason", "no")
	l.wants(<-held, "APPROVAL_DENIED: a person denied this call: no")
	if got := notified(); strings.Count(got, "\n") != 1 || strings.ContainsAny(got, `<>$()"`) ||
		strings.Contains(got, "hunter2") {
		t.Errorf("the desktop got %q", got)
	}
	l.wants(notified(), "The agent claude asks to call _b___id__.")

	l.vane("connect", "claude", "--no-notify", "--hold", "0")
	l.vane("connect", "claude")
	l.wants(l.hook("claude", l.toolUse(tool, struct{}{})), "APPROVAL_PENDING")
	if got := notified(); strings.Count(got, "\n") != 1 {
		t.Errorf("with --no-notify, the desktop got %q", got)
	}
}

func TestAGuardOnStdioRaisesANotificationToo(t *testing.T) {
	l := connectedLaptop(t)
	notified := l.desktop()
	l.vane("tool", "set", "add_note", "--mode", "ask")
	mark := filepath.Join(l.work, "ran")
	session := l.session(l.program, "guard", "--agent", "claude", "--", must(os.Executable()), "notes", mark)
	held := make(chan bool)
	go func() { held <- addNote(session) }()
	l.vane("approval", "approve", l.pending())
	if !<-held || len(l.calls()) != 1 {
		t.Errorf("the calls are %+v", l.calls())
	}
	for deadline := time.Now().Add(time.Minute); notified() == "" && time.Now().Before(deadline); {
		runtime.Gosched()
	}
	l.wants(notified(), "The agent claude asks to call add_note.")
}

func TestADelegationInItsLastTenthIsMentionedOnceADay(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	notified := l.desktop()
	longAgo := func() time.Time { return time.Now().Add(-28 * 24 * time.Hour) }
	authority := must(ca.Open(t.Context(), ca.Config{Home: l.vaneHome(), Create: true, Now: longAgo}))
	company := must(authority.CreateCompany(t.Context(), "acme", ""))
	must(company.Connect(t.Context(), ca.ConnectRequest{AgentID: "claude"}))
	must(0, authority.Close())
	for range 3 {
		hook := l.command(l.program, "hook", "claude")
		hook.Stdin = strings.NewReader(l.toolUse("Read", struct{}{}))
		must(hook.Output())
	}
	if got := notified(); strings.Count(got, "The delegation of claude ends in 1d") != 1 {
		t.Errorf("the desktop got %q", got)
	}
	l.wants(l.vane("connect", "claude"), "revoked the delegation", "which that replaces")
}

func TestOnlyACertainGuardSparesAHookItsDecision(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	l.vane("connect", "gemini")
	guard := func(program string, flags ...string) []string {
		return slices.Concat([]string{program, "guard", "--agent", "gemini"}, flags, []string{"--", "server", "--no-record"})
	}
	home := "--home=" + l.vaneHome()
	for i, test := range []struct {
		command []string
		decided bool
	}{
		{guard(l.program, home, "--pin", "--name", "x"), false},
		{guard("vane", "--company", "personal", home), false},
		{guard(l.program), true},
		{guard(l.program, "--home", l.work), true},
		{guard(l.program, home, "--no-record"), true},
		{guard(l.program, home, "--company", "other"), true},
		{guard(l.program, home, "--db", "postgres:///other"), true},
		{guard(l.program, "--authority", "http://127.0.0.1:1"), true},
		{guard(must(os.Executable()), home), true},
		{[]string{l.program, "serve", home}, true},
	} {
		tool := fmt.Sprint("t", i)
		context := map[string]any{"server_name": "s", "tool_name": tool, "command": test.command[0], "args": test.command[1:]}
		input := map[string]any{
			"hook_event_name": "BeforeTool",
			"tool_name":       "mcp_s_t",
			"tool_input":      struct{}{},
			"mcp_context":     context,
		}
		if reason := l.hook(
			"gemini",
			string(must(json.Marshal(input))),
		); reason != "" ||
			(len(l.calls("--tool", tool)) > 0) != test.decided {
			t.Errorf("%q: %s, and the calls are %+v", test.command, reason, l.calls("--tool", tool))
		}
	}
}

func TestSettingsThatNameAGuardDoNotProveThatItRuns(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	l.vane("connect", "claude", "--hold", "0")
	l.env = append(l.env, "CLAUDECODE=1", fmt.Sprint("CLAUDE_PID=", os.Getpid()))
	args := []string{"guard", "--home", l.vaneHome(), "--agent", "claude", "--", must(os.Executable()), "notes", "mark"}
	l.write(".claude.json", `{"mcpServers": {"notes": {"command": "vane", "args": `+string(must(json.Marshal(args)))+`}}}`)
	isDecided := func(path string) bool {
		before := len(l.calls())
		input := l.toolUse("mcp__notes__add_note", map[string]string{"path": path})
		l.hook("claude", `{"mcp_server":{"name":"notes","source":"user"},`+input[1:])
		return len(l.calls()) > before
	}
	if !isDecided("a") {
		t.Error("a call was left to a guard that does not run")
	}
	session := l.session(append([]string{l.program}, args...)...)
	if isDecided("a") || !isDecided(".claude/settings.json") {
		t.Errorf("beside a running guard, the calls are %+v", l.calls())
	}
	must(0, session.Close())
	if !isDecided("a") {
		t.Error("a call was left to a guard that has ended")
	}
}
