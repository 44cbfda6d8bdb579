package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"

	"vane.local/console/store/pgtest"
)

// binary is the real program, built once for these tests. Under Wine, which has no Go, it is given.
var binary = os.Getenv("VANE_TEST_BINARY")

func TestMain(m *testing.M) {
	// These tests mostly wait for other processes, so more run at once than there are cores. A flag still wins.
	must(0, flag.Set("test.parallel", strconv.Itoa(3*runtime.GOMAXPROCS(0))))
	if len(os.Args) == 3 && os.Args[1] == "notes" {
		_ = markingServer("add_note", os.Args[2]).Run(context.Background(), new(mcp.StdioTransport))
		return
	}
	if binary == "" {
		folder := must(os.MkdirTemp("", "vane-test-"))
		defer os.RemoveAll(folder)
		binary = filepath.Join(folder, "vane")
		if runtime.GOOS == "windows" {
			binary += ".exe"
		}
		build := exec.CommandContext(context.Background(), "go", "build", "-ldflags=-w", "-o", binary, ".")
		if output, err := build.CombinedOutput(); err != nil {
			panic(fmt.Sprintf("building vane: %v\n%s", err, output))
		}
	}
	defer leaveTheUsersHome()()
	m.Run()
}

// leaveTheUsersHome keeps every program that a test starts from the real user's settings, home and desktop.
func leaveTheUsersHome() (cleanUp func()) {
	// Go keeps its caches there, and some tests build with it. Under Wine there is no Go.
	names := []string{"GOCACHE", "GOMODCACHE", "GOPATH", "GOENV"}
	values, _ := exec.CommandContext(context.Background(), "go", append([]string{"env"}, names...)...).Output()
	for i, value := range slices.Collect(strings.Lines(string(values))) {
		must(0, os.Setenv(names[i], strings.TrimSpace(value)))
	}
	folder := must(os.MkdirTemp("", "vane-user-"))
	for _, name := range []string{"HOME", "USERPROFILE", "LOCALAPPDATA", "APPDATA"} {
		must(0, os.Setenv(name, folder))
	}
	for name := range strings.FieldsSeq(`XDG_CONFIG_HOME XDG_DATA_HOME CLAUDE_CONFIG_DIR CODEX_HOME GEMINI_CLI_HOME
		DISPLAY WAYLAND_DISPLAY VANE_CLIENT_SECRET`) {
		must(0, os.Unsetenv(name))
	}
	must(0, os.Setenv("SSH_CONNECTION", "test")) // which is how macOS and Windows are known to have no desktop
	return func() { _ = os.RemoveAll(folder) }
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("VANE_HOME", filepath.Join(env.WorkDir, "home"))
			if !strings.HasSuffix(env.WorkDir, "errors") &&
				!strings.HasSuffix(env.WorkDir, "backup") { // these two are about files
				env.Setenv("VANE_DB", pgtest.URL(t))
			}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"vane":    runVane,
			"keep":    keep,
			"replace": replace,
			"repeat":  repeat,
			"listed":  listed,
			"called":  called,
		},
	})
}

// runVane is "vane [=STATUS] ARGS". Under --json it also wants exactly one JSON value.
func runVane(ts *testscript.TestScript, _ bool, args []string) {
	want, got := 0, 0
	if len(args) > 0 && strings.HasPrefix(args[0], "=") {
		want, _ = strconv.Atoi(args[0][1:])
		args = args[1:]
	}
	err := ts.Exec(binary, args...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
		err = nil
	}
	ts.Check(err)
	if got != want {
		ts.Fatalf("exit status %d, want %d", got, want)
	}
	own, _, _ := strings.Cut(strings.Join(args, " "), " -- ")
	if strings.Contains(own, "--json") && !jsontext.Value(ts.ReadFile("stdout")).IsValid() {
		ts.Fatalf("standard output is not one JSON value")
	}
}

// keep is "keep NAME [MEMBER [LENGTH]]": it puts standard output, or the start of one string member of it, in a variable.
func keep(ts *testscript.TestScript, _ bool, args []string) {
	value := strings.TrimSpace(ts.ReadFile("stdout"))
	if len(args) >= 2 {
		var members map[string]jsontext.Value
		ts.Check(json.Unmarshal([]byte(value), &members))
		ts.Check(json.Unmarshal(members[args[1]], &value))
	}
	if len(args) == 3 {
		length, err := strconv.Atoi(args[2])
		ts.Check(err)
		value = value[:length]
	}
	ts.Setenv(args[0], value)
}

// replace is "replace FILE OLD NEW", for the first OLD.
func replace(ts *testscript.TestScript, _ bool, args []string) {
	content := ts.ReadFile(args[0])
	if !strings.Contains(content, args[1]) {
		ts.Fatalf("%s lacks %q", args[0], args[1])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.Replace(content, args[1], args[2], 1)), 0o600))
}

// repeat is "repeat FILE COUNT TEXT".
func repeat(ts *testscript.TestScript, _ bool, args []string) {
	count, err := strconv.Atoi(args[1])
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), bytes.Repeat([]byte(args[2]), count), 0o600))
}

func TestEveryCommandHasHelpAndAnExample(t *testing.T) {
	t.Parallel()
	var visit func(*cobra.Command)
	visit = func(command *cobra.Command) {
		if command.Short == "" || !strings.Contains(command.Example, command.CommandPath()) {
			t.Errorf("%s lacks a summary, or an example of itself", command.CommandPath())
		}
		for line := range strings.SplitSeq(command.Long+"\n"+command.UsageString(), "\n") {
			if utf8.RuneCountInString(line) > 100 {
				t.Errorf("the help of %s has a line of over 100 columns: %s", command.CommandPath(), line)
			}
		}
		for _, sub := range command.Commands() {
			visit(sub)
		}
	}
	visit(new(app).commandsFor(nil))
}
