//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestTextPastedWithoutBracketsChangesNothing(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	env := []string{"VANE_HOME=" + filepath.Join(folder, "home"), "VANE_COMPANY=acme"}
	vane := func(args ...string) string {
		command := exec.CommandContext(t.Context(), binary, args...)
		command.Env = env
		return strings.TrimSpace(string(must(command.Output())))
	}
	vane("demo", "--into", filepath.Join(folder, "home"))
	passport := vane("passport", "issue", "translator")
	before := vane("log", "checkpoint")

	term := openTerminal(t, folder, 100, 30, env).await("Needs attention")
	term.send("7/pending\r").await("◐ pending", "1 of 1").answer("Bearer " + passport + "\r").await("✓ VALID")
	term.answer("7a\r\r").await("Approve support-triage's grant", "may have been pasted")
	term.send("and so on\r\rand so forth\r\r").await("found text with no token")
	if after := vane("log", "checkpoint"); after != before {
		t.Errorf("the log grew from %s to %s", before, after)
	}
	term.answer("7a").await("Approve support-triage's grant").answer("\r").await("support-triage may now call pay")
}

func TestADumbTerminalIsToldWhatIsNeeded(t *testing.T) {
	t.Parallel()
	for name, says := range map[string]string{"dumb": "TERM is dumb", "": "TERM is not set"} {
		for _, args := range [][]string{nil, {"demo"}} {
			folder := t.TempDir()
			term := openTerminal(t, folder, 120, 24, []string{"TERM=" + name}, args...).await(says, "xterm-256color")
			_ = term.command.Wait() // the status is read below
			if left, _ := os.ReadDir(folder); term.command.ProcessState.ExitCode() != 2 || len(left) != 0 {
				t.Errorf("TERM=%s: got %v, and %v left behind", name, term.command.ProcessState, left)
			}
		}
	}
}

func TestCtrlZSuspendsOnlyWhereAShellCanResume(t *testing.T) {
	t.Parallel()
	script := `"$0" demo; echo "the shell is back"; read line; fg`
	shell := exec.CommandContext(t.Context(), "sh", "-mc", script, binary)
	term := runOnTerminal(t, shell, t.TempDir(), 80, 24, nil).await("TOUR")
	term.send("\x1a").await("the shell is back").send("\n").await("Needs attention")
	term.send("3").await("WHO ACTS").send("\x03").exits()

	term = openTerminal(t, t.TempDir(), 100, 24, nil, "demo").await("TOUR")
	term.send("\x1a").await("no shell started this console").send("\x03").exits()
}

// The stand-in for xclip leaves a process behind to hold the text, as xclip does.
const xclip = `#!/bin/sh
if [ "$1" = -out ]; then cat "$HOME/held"; exit; fi
cat >"$HOME/held"
sleep 60 >/dev/null 2>&1 &
echo $! >"$HOME/holder"
`

func TestTheClipboardOutlivesTheTerminal(t *testing.T) {
	if runtime.GOOS == "darwin" {
		t.Skip("the system holds the clipboard")
	}
	t.Parallel()
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "xclip"), []byte(xclip), 0o700); err != nil { //nolint:gosec // a program
		t.Fatal(err)
	}
	term := openTerminal(t, folder, 80, 24, []string{"PATH=" + folder + ":" + os.Getenv("PATH")}, "demo").await("TOUR")
	term.send("2").await("billing-bot").answer("y").await("Copied the SPIFFE ID")
	holder := must(strconv.Atoi(strings.TrimSpace(string(must(os.ReadFile(filepath.Join(folder, "holder")))))))
	t.Cleanup(func() { _ = unix.Kill(holder, unix.SIGKILL) })
	if must(unix.Getsid(holder)) == term.command.Process.Pid {
		t.Error("the clipboard's holder is in the terminal's session, and would be hung up with it")
	}
	term.send("\x03").exits()
}
