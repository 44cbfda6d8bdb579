package main

import (
	"bufio"
	"bytes"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/cmd/vane/internal/clients"
)

// The calls of the story, in the order in which testdata/hooks has them.
const (
	shellCall = iota
	failingCall
	editCall
	stdioCall
	remoteCall
	storyCalls
)

// runningAgent makes one of those calls. It returns what the model was told if the call did not run, and otherwise "".
type runningAgent func(call int) string

// story is one engineer with one client, from connect to disconnect.
type story struct {
	*laptop
	client string
	// start starts the client anew, and the function that it returns ends it.
	start func() (runningAgent, func())
	// locksStore costs ten seconds.
	locksStore bool
}

func (s story) wantRun(call runningAgent, which int) {
	s.t.Helper()
	if told := call(which); told != "" {
		s.t.Fatalf("call %d did not run: %s", which, told)
	}
}

func (s story) wantRefused(call runningAgent, which int, parts ...string) {
	s.t.Helper()
	told := call(which)
	if told == "" {
		s.t.Fatalf("call %d ran, and %q was wanted", which, parts)
	}
	s.wants(told, parts...)
}

func (s story) tell() {
	settings := clients.Named(s.client).File(s.machine())
	before, _ := os.ReadFile(settings) // there may be none
	s.wants(s.vane("connect", s.client, "--hold", "1s"), "Connected "+s.client, "vane disconnect "+s.client,
		"kept for a week")
	call, stop := s.start()
	s.isOnRecord(call)
	s.asksAndFailsClosed(call)

	delegation := s.calls()[0].DelegationID
	s.vane("delegation", "revoke", delegation, "--reason", "enough")
	s.wantRefused(call, shellCall, "PASSPORT_REVOKED", "enough", "another terminal: vane connect "+s.client)
	s.wants(s.vane("connect", s.client), loginName()+" revoked", "enough")
	s.wantRun(call, shellCall)
	stop()

	s.usesAnAuthority()
	s.wants(s.vane("disconnect", s.client), "Disconnected", "deleted the agent's secret")
	if after, _ := os.ReadFile(settings); !bytes.Equal(after, before) || (after == nil) != (before == nil) {
		s.t.Errorf("the settings were:\n%s\nand are now:\n%s", before, after)
	}
}

func (s story) isOnRecord(call runningAgent) {
	for which := range storyCalls {
		s.wantRun(call, which)
	}
	want := map[string]string{
		"claude":   "claude Bash ok, claude Bash error, claude Write ok, notes add_note ok, my-far get-sum ok",
		"codex":    "codex Bash done, codex Bash done, codex apply_patch ok, notes add_note ok, my_far get_sum ok",
		"gemini":   "gemini run_shell_command ok, gemini run_shell_command error, gemini write_file ok, notes add_note ok, my-far get-sum ok",
		"opencode": "opencode bash ok, opencode bash error, opencode write ok, notes add_note ok, my-far get-sum ok",
	}[s.client]
	var got []string
	calls := s.calls()
	for _, c := range calls {
		got = append(got, fmt.Sprint(c.Server, " ", c.Tool, " ", c.Outcome))
		if c.Client != s.client || c.AgentID != s.client || c.Run == "" || c.TokenID != calls[0].TokenID {
			s.t.Errorf("got %+v", c)
		}
	}
	if strings.Join(got, ", ") != want {
		s.t.Fatalf("the calls are %q, want %s", got, want)
	}
	var edit struct {
		Folder string   `json:"@cwd"`
		Paths  []string `json:"@paths"`
	}
	must(0, json.Unmarshal(calls[editCall].Args, &edit))
	if edit.Folder != s.work || !slices.Equal(edit.Paths, []string{filepath.Join(s.work, "ran")}) {
		s.t.Errorf("the edit has %+v", edit)
	}
	s.wants(s.vane("why", calls[editCall].Cursor()), loginName()+" delegated to "+s.client, "✓ Proved")
	s.wants(s.vane("connect", "--json"), `"lastCallAt"`)
}

func (s story) asksAndFailsClosed(call runningAgent) {
	s.vane("tool", "set", "get-sum", "--mode", "ask")
	s.wantRefused(call, remoteCall, "APPROVAL_PENDING", "make exactly the same call again")
	s.vane("approval", "approve", s.pending())
	s.wantRun(call, remoteCall)

	hidden := func(path string, parts ...string) {
		must(0, os.Rename(path, path+".away"))
		s.wantRefused(call, shellCall, parts...)
		must(0, os.Rename(path+".away", path))
	}
	hidden(s.vaneHome(), "DECISION_UNAVAILABLE", "vane disconnect "+s.client)
	hidden(s.program)
	if s.locksStore {
		db := must(sql.Open("sqlite", filepath.Join(s.vaneHome(), "vane.db")))
		db.SetMaxOpenConns(1)
		must(db.ExecContext(s.t.Context(), "BEGIN IMMEDIATE"))
		s.wantRefused(call, shellCall, "DECISION_UNAVAILABLE", "locked")
		must(0, db.Close())
	}
}

func (s story) usesAnAuthority() {
	serve := s.command(s.program, "serve", "--listen", "127.0.0.1:0")
	said := bufio.NewReader(must(serve.StdoutPipe()))
	must(0, serve.Start())
	stopServing := sync.OnceFunc(func() {
		_ = serve.Process.Kill()
		_ = serve.Wait()
	})
	defer stopServing()
	address := strings.TrimSpace(strings.TrimPrefix(must(said.ReadString('\n')), "Listening on "))

	_, secret, _ := strings.Cut(s.vane("agent", "secret", s.client), "\n")
	connect := s.command(s.program, "connect", s.client, "--authority", address, "--hold", "2m")
	connect.Env = append(connect.Env, "VANE_CLIENT_SECRET="+secret)
	s.wants(string(must(connect.CombinedOutput())), "kept the secret of "+s.client)
	again := s.command(s.program, "connect", s.client)
	again.Env = append(again.Env, "VANE_HOME="+s.vaneHome()) // which must not take it from its authority
	s.wants(string(must(again.CombinedOutput())), "nothing was changed")
	for path, content := range s.files() {
		private := must(os.Stat(path)).Mode()&0o077 == 0 || runtime.GOOS == "windows"
		if strings.Contains(content, secret) && (filepath.Ext(path) != ".secret" || !private) {
			s.t.Errorf("the secret is in %s", path)
		}
	}

	call, stop := s.start()
	defer stop()
	s.wantRun(call, shellCall)
	held := make(chan string)
	go func() { held <- call(remoteCall) }()
	s.vane("approval", "approve", s.pending())
	if told := <-held; told != "" {
		s.t.Errorf("a call that was approved while it waited did not run: %s", told)
	}
	if calls := s.calls(); !calls[len(calls)-1].Approved() || calls[len(calls)-1].Outcome != "ok" {
		s.t.Errorf("the last call is %+v", calls[len(calls)-1])
	}
	stopServing()
	s.wantRefused(call, shellCall, "DECISION_UNAVAILABLE", "cannot use the authority")
}

// recordedWork stands in testdata/hooks for the working folder. "make test-clients ARGS=-record" writes those files.
const recordedWork = "/home/dev/app"

func TestTheStoryFromWhatEachClientSends(t *testing.T) {
	t.Parallel()
	for _, client := range clients.Names() {
		t.Run(client, func(t *testing.T) {
			t.Parallel()
			l := newLaptop(t)
			l.useDatabase()
			work := string(must(json.Marshal(filepath.ToSlash(l.work))))
			recorded := string(must(os.ReadFile(filepath.Join("testdata", "hooks", client+".jsonl"))))
			inputs := strings.Split(strings.ReplaceAll(recorded, recordedWork, strings.Trim(work, `"`)), "\n")
			replay := func(call int) string {
				if reason := l.hook(client, inputs[2*call]); reason != "" {
					return reason
				}
				return l.hook(client, inputs[2*call+1])
			}
			onSQLite := os.Getenv("VANE_TEST_POSTGRES") == ""
			story{l, client, func() (runningAgent, func()) { return replay, func() {} }, client == "gemini" && onSQLite}.tell()
		})
	}
}
