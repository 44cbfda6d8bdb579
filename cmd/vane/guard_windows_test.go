package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
)

// Given one of these words, the test binary plays a part in place of running tests.
func init() {
	if len(os.Args) < 2 {
		return
	}
	switch os.Args[1] {
	case "echo-server": // answers one request with its own arguments
		_, _ = bufio.NewReader(os.Stdin).ReadString('\n')
		fmt.Printf(`{"jsonrpc":"2.0","id":1,"result":{"args":%s}}`+"\n", must(json.Marshal(os.Args[2:])))
		_, _ = io.Copy(io.Discard, os.Stdin)
	case "parent": // starts a child at once, which holds standard error open for ever
		child := exec.Command(os.Args[0], "child") //nolint:noctx // it must outlive this process
		child.Stderr = os.Stderr
		if child.Start() == nil {
			_, _ = io.Copy(io.Discard, os.Stdin)
		}
	case "child":
		fmt.Fprintln(os.Stderr, "the child runs")
		<-time.After(time.Hour)
	case "double-click": // under the name explorer.exe
		output, _ := exec.Command(os.Args[2], "version").CombinedOutput() //nolint:noctx // it is brief
		os.Stdout.Write(output)
	default:
		return
	}
	os.Exit(0)
}

// guardOf makes a home in which bot holds a delegation, and returns the command that guards a server there.
func guardOf(t *testing.T, server ...string) *exec.Cmd {
	home := filepath.Join(t.TempDir(), "home")
	for _, line := range []string{"company create acme", "agent add bot", "delegation create bot --scope tool:*"} {
		setUp := exec.CommandContext(t.Context(), binary, append(strings.Fields(line), "--home", home)...)
		if output, err := setUp.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", line, err, output)
		}
	}
	return exec.CommandContext(
		t.Context(),
		binary,
		append([]string{"guard", "--home", home, "--agent", "bot", "--"}, server...)...)
}

// copyOfTests puts the test binary in a folder whose name has a space and an ampersand.
func copyOfTests(t *testing.T, name string) string {
	path := filepath.Join(t.TempDir(), "R&D tools", name)
	must(0, os.Mkdir(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, must(os.ReadFile(must(os.Executable()))), 0o600))
	return path
}

// batchServer is a batch file that starts a program as npx.cmd does.
func batchServer(t *testing.T) string {
	path := filepath.Join(filepath.Dir(copyOfTests(t, "server.exe")), "npx.cmd")
	must(0, os.WriteFile(path, []byte("@ECHO OFF\r\n\"%~dp0server.exe\" echo-server %*\r\n"), 0o600))
	return path
}

// argumentsSeen makes a call through a guard, and returns the arguments that its server was started with.
func argumentsSeen(t *testing.T, guard *exec.Cmd) []string {
	in := must(guard.StdinPipe())
	out := bufio.NewReader(must(guard.StdoutPipe()))
	must(0, guard.Start())
	must(io.WriteString(in, `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"read"}}`+"\n"))
	line, _ := out.ReadString('\n')
	var answer struct {
		Result struct {
			Args []string `json:"args"`
		} `json:"result"`
	}
	_ = in.Close()
	if err := errors.Join(json.Unmarshal([]byte(line), &answer), guard.Wait()); err != nil {
		t.Errorf("%v: %s", err, line)
	}
	return answer.Result.Args
}

const databaseURL = "postgres://db/x?user=a&sslmode=require"

func TestArgumentsReachAServerUnchanged(t *testing.T) {
	t.Parallel()
	args := []string{databaseURL, "a b", `C:\My Docs\`, "a^b", "a>b", "<a|b>", "(a)", "a,b;c=d", "", "-y", "é"}
	for name, server := range map[string][]string{
		"a program":    {must(os.Executable()), "echo-server"},
		"a batch file": {batchServer(t)},
	} {
		if got := argumentsSeen(t, guardOf(t, append(server, args...)...)); !slices.Equal(got, args) {
			t.Errorf("%s got %q, want %q", name, got, args)
		}
	}
	got := argumentsSeen(t, guardOf(t, "cmd", "/c", must(os.Executable()), "echo-server", databaseURL))
	if !slices.Equal(got, []string{databaseURL}) {
		t.Errorf("under cmd /c it got %q", got)
	}
}

func TestWhatABatchFileWouldMisreadIsRefused(t *testing.T) {
	t.Parallel()
	server := batchServer(t)
	for _, arg := range []string{"%PATH%", `a"&b`, "!a!", "a\nb"} {
		guard := guardOf(t, server, "-y", arg)
		output, _ := guard.CombinedOutput()
		if guard.ProcessState.ExitCode() != 2 || !strings.Contains(string(output), "argument 2 has") {
			t.Errorf("%q: %s, %s", arg, guard.ProcessState, output)
		}
	}
}

func TestAServersOwnChildEndsWithTheGuard(t *testing.T) {
	t.Parallel()
	guard := guardOf(t, must(os.Executable()), "parent")
	in := must(guard.StdinPipe())
	defer in.Close()
	remarks := bufio.NewReader(must(guard.StderrPipe()))
	must(0, guard.Start())
	for !strings.Contains(must(remarks.ReadString('\n')), "the child runs") {
	}
	must(0, guard.Process.Kill())
	ended := make(chan error)
	go func() {
		_, err := io.Copy(io.Discard, remarks)
		ended <- errors.Join(err, guard.Wait())
	}()
	select {
	case <-ended:
	case <-time.After(time.Minute):
		t.Error("a process still holds the guard's standard error")
	}
}

func TestADoubleClickIsNotRefused(t *testing.T) {
	t.Parallel()
	output := must(exec.CommandContext(t.Context(), copyOfTests(t, "explorer.exe"), "double-click", binary).Output())
	if !strings.HasPrefix(string(output), "vane ") {
		t.Errorf("got %s", output)
	}
}
