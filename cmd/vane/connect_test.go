package main

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"vane.local/console/cmd/vane/internal/clients"
)

func (l *laptop) session(command ...string) *mcp.ClientSession {
	client := mcp.NewClient(&mcp.Implementation{Name: "test"}, nil)
	session := must(client.Connect(l.t.Context(), &mcp.CommandTransport{Command: l.command(command...)}, nil))
	l.t.Cleanup(func() { _ = session.Close() })
	return session
}

func addNote(session *mcp.ClientSession) (ran bool) {
	call := &mcp.CallToolParams{Name: "add_note", Arguments: map[string]string{"text": "hello"}}
	result, err := session.CallTool(context.Background(), call)
	return err == nil && !result.IsError
}

// wantRefusal wants a command to fail with these words, and to leave every file as it was.
func (l *laptop) wantRefusal(cause string, args ...string) {
	l.t.Helper()
	before := l.files()
	output, status := l.try(args...)
	if l.wants(output, cause); status == 0 || !maps.Equal(before, l.files()) {
		l.t.Errorf("vane %q exited with %d, and left %q", args, status, slices.Collect(maps.Keys(l.files())))
	}
}

func TestNoTestHasTheUsersOwnHome(t *testing.T) {
	t.Parallel()
	for _, client := range clients.All {
		if file := client.File(thisMachine()); !strings.HasPrefix(file, filepath.Join(os.TempDir(), "vane-user-")) {
			t.Errorf("a test could write %s", file)
		}
	}
}

func TestConnectChangesNothingUnlessItAllWorks(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	l.write(".gemini/settings.json", "{\n  \"a\": 1\n  \"b\": 2\n}\n")
	l.write(".codex/hooks.json", "{\n\"hooks\": []}")
	l.write(".config/opencode/plugins/vane.js", "// mine")
	l.wantRefusal("settings.json: line 3", "connect", "gemini")
	l.wantRefusal(`line 2: "hooks" must be an object`, "connect", "codex")
	l.wantRefusal("not vane's", "connect", "opencode")
	l.wantRefusal("expected one of claude", "connect", "cursor")
	l.wantRefusal("either a client or --file", "connect", "claude", "--file", "x")
	l.wantRefusal("no such file", "connect", "--file", "x")
	l.wantRefusal("no MCP server", "connect", "--file", l.write("empty.json", "{}"))
	l.wantRefusal("far cannot be guarded", "connect", "--file", l.write("far.json", `{"servers": {"far": {"url": "x"}}}`))
	locked := l.write("locked.json", `{"servers": {"a": {"command": "a"}}}`)
	must(0, os.Chmod(locked, 0o400))
	l.wantRefusal("read-only", "connect", "--file", locked)
	must(0, os.Chmod(locked, 0o600))
	l.wantRefusal("--dry-run needs a client", "connect", "--dry-run")
	l.wantRefusal("malformed scope", "connect", "claude", "--scope", "Bash")
	l.wantRefusal("90d", "connect", "claude", "--ttl", "91d")
	l.wantRefusal("--hold", "connect", "claude", "--hold", "11m")
	l.wantRefusal("is not an ID", "connect", "claude", "--agent", "a b")
	l.wantRefusal("--read-only", "connect", "claude", "--read-only")
	l.wantRefusal("has a password", "connect", "claude", "--db", "postgres://me:secret@127.0.0.1:1/db")
	l.wantRefusal("VANE_CLIENT_SECRET", "connect", "claude", "--authority", "http://127.0.0.1:1")
	l.env = append(l.env, "VANE_MASTER_KEY="+strings.Repeat("ab", 32))
	l.wantRefusal("only in VANE_MASTER_KEY", "connect", "claude")

	// Only the trial finds out that the key in the home is not the one that opens it.
	l.vane("company", "create", "acme")
	l.write("data/vane/master.key", strings.Repeat("cd", 32))
	l.wantRefusal("the client could not run vane, so its settings were not changed: the master key", "connect", "claude")
	l.wants(l.vane("agent", "list"), "nothing to list")
}

func TestADryRunShowsNoSecretAndChangesNothing(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	file := l.write("mcp.json", `{"mcpServers": {"db": {
  // "env": {"OLD": "secret-1"}
  "command": "db", "args": ["--token", "secret-2", "postgres://me:secret-3@host/db",
    "-u", "me:secret-6", "-e", "PW=secret-7"], "environment": {"DSN": "secret-8"},
  "env": {"PLAIN": "secret-4"}, "apiKey": "secret-5"}}}`)
	before := l.files()
	diff := l.vane("connect", "--file", file, "--dry-run")
	l.wants(diff, "would:", "make the company personal", `+  "command": `, `"--name=db", "--", "db", "--token", "***"`)
	if strings.Contains(diff, "secret-") || !maps.Equal(before, l.files()) {
		t.Errorf("a dry run left %d files, and printed:\n%s", len(l.files()), diff)
	}
}

func TestConnectAgainKeepsItsChoicesAndRefusesASuspendedAgent(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	home := filepath.Join(l.home, "elsewhere")
	l.vane("connect", "claude", "--home", home, "--agent", "coder", "--company", "acme", "--hold", "5m")
	settings := filepath.Join(l.home, ".claude", "settings.json")
	before := l.files()
	l.wants(before[settings], `"timeout": 360`, `"onFailure": "block"`)
	l.wants(l.vane("connect", "claude"), "nothing was changed")
	if !maps.Equal(before, l.files()) {
		t.Error("a second connect changed a file")
	}
	l.wants(
		l.vane("connect", "claude", "--home", l.vaneHome(), "--dry-run"),
		"moves it from the agent coder of acme at "+home,
	)
	l.vane("agent", "suspend", "coder", "--home", home, "--reason", "odd")
	l.wantRefusal("suspended: coder: odd", "connect", "claude")

	must(0, os.RemoveAll(home))
	l.wants(l.vane("connect"), "there is no home")
	l.wants(l.vane("disconnect", "claude"), "Disconnected")
	l.wants(l.vane("disconnect", "claude"), "not connected")
	if files := l.files(); len(files) > 0 {
		t.Errorf("these are left: %q", files)
	}
}

func TestAHookOutlastsAnUpgrade(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	upgrade := func(version string) {
		must(0, os.RemoveAll(filepath.Join(l.home, "versions")))
		must(0, os.Remove(l.program))
		versioned := filepath.Join(l.home, "versions", version, filepath.Base(binary))
		l.install(versioned)
		if runtime.GOOS == "windows" || os.Symlink(versioned, l.program) != nil {
			l.install(l.program)
		}
	}
	upgrade("1")
	l.vane("connect", "claude")
	upgrade("2")
	if reason := l.bash("ls"); reason != "" || len(l.calls()) != 1 {
		t.Errorf("after an upgrade: %s", reason)
	}
}

func TestAFilesServersGetGuardsThatWork(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	l.useDatabase()
	quoted := func(s string) string { return string(must(json.Marshal(s))) }
	mark := filepath.Join(l.work, "ran")
	original := `{"servers": {
	"claude": {"command": ` + quoted(must(os.Executable())) + `, "args": ["notes", ` + quoted(mark) + `], "env": {"A": "b"}},
	"far": {"url": "https://mcp.example"}
}}`
	file := l.write(".cursor/mcp.json", original)
	l.wants(l.vane("connect", "--file", file), "registered the agent cursor", "a guard before claude",
		"far is left unguarded, because it is remote")
	l.wants(l.vane("connect", "--file", file), "nothing was changed")

	var guarded struct {
		Servers map[string]struct {
			Command string            `json:"command"`
			Args    []string          `json:"args"`
			Env     map[string]string `json:"env"`
		} `json:"servers"`
	}
	must(0, json.Unmarshal(must(os.ReadFile(file)), &guarded))
	entry := guarded.Servers["claude"]
	session := l.session(append([]string{entry.Command}, entry.Args...)...)
	if !addNote(session) || entry.Env["A"] != "b" {
		t.Errorf("the entry is %+v", entry)
	}
	must(0, session.Close())
	if calls := l.calls(); len(calls) != 1 || calls[0].Server != "mcp:claude" || calls[0].AgentID != "cursor" {
		t.Errorf("the calls are %+v", calls)
	}
	l.vane("disconnect", "--file", file)
	if got := string(must(os.ReadFile(file))); got != original {
		t.Errorf("the file is now:\n%s", got)
	}
}

func TestAFilesAgentIsNamedAfterItsClient(t *testing.T) {
	t.Parallel()
	for file, want := range map[string]string{
		"/u/.cursor/mcp.json":                  "cursor",
		"/u/Claude/claude_desktop_config.json": "claude_desktop",
		"/u/.config/Code/User/mcp.json":        "code",
		"/u/.config/zed/settings.json":         "zed",
		"/u/windsurf/mcp_config.json":          "windsurf",
		"/u/my app/.mcp.json":                  "myapp",
		"/mcp.json":                            "agent",
	} {
		if got := (target{file: filepath.FromSlash(file)}).defaultAgent(); got != want {
			t.Errorf("%s gives %s, want %s", file, got, want)
		}
	}
}

func TestConnectSaysWhenTheClientWillSkipTheHook(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	for _, test := range []struct{ client, settings, says string }{
		{"claude", "{} // mine", "a comment or a trailing comma"},
		{"claude", `{"disableAllHooks": true}`, "disableAllHooks"},
		{"claude", "\ufeff{}", ""},
		{"codex", `{"a": 1,}`, "a comment or a trailing comma"},
		{"codex", "\ufeff{}", "a byte-order mark"},
		{"gemini", `{"hooksConfig": {"enabled": false}}`, "hooksConfig.enabled"},
		{"gemini", "{} // mine", ""},
	} {
		l.write(must(filepath.Rel(l.home, clients.Named(test.client).File(l.machine()))), test.settings)
		for _, said := range []string{l.vane("connect", test.client), l.vane("connect")} {
			if l.wants(said, test.says); strings.Contains(said, "no call is decided") != (test.says != "") {
				t.Errorf("%+v: %s", test, said)
			}
		}
		l.vane("disconnect", test.client)
	}
}

func TestAConnectThatCannotWriteGivesNoAuthority(t *testing.T) {
	l := connectedLaptop(t)
	l.bash("ls")
	l.vane("delegation", "revoke", l.calls()[0].DelegationID)
	must(0, os.MkdirAll(filepath.Join(l.home, ".claude", "settings.json.vane-backup", "in the way"), 0o700))
	l.write(".claude/settings.json", "{}")
	if output, status := l.try(
		"connect",
		"claude",
	); status == 0 ||
		strings.Contains(l.vane("delegation", "tree"), "live") {
		t.Errorf("got %s, and:\n%s", output, l.vane("delegation", "tree"))
	}
}

func TestOneFileCanHaveAHookAndGuards(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	file := l.write(".gemini/settings.json", `{"hooks": {}, "mcpServers": {"a": {"command": "a", "args": []}}}`)
	before := l.files()
	for _, command := range [][]string{{"connect", "gemini"}, {"connect", "--file", file}, {"disconnect", "--file", file}, {"disconnect", "gemini"}} {
		l.vane(command...)
	}
	if after := l.files(); after[file] != before[file] || len(must(os.ReadDir(filepath.Dir(file)))) != 1 {
		t.Errorf("the file is now %s", after[file])
	}
}
