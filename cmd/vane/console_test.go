//go:build unix

package main

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"vane.local/console/store/pgtest"
)

func TestWalkThrough(t *testing.T) {
	t.Parallel()
	for name, size := range map[string][2]uint16{"80x24": {80, 24}, "140x40": {140, 40}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			folder := t.TempDir()
			env := []string{"VANE_HOME=" + filepath.Join(folder, "home"), "VANE_DB=" + pgtest.URL(t)}
			term := openTerminal(t, folder, size[0], size[1], env)

			const enter = "\r"
			term.await("Create a company").send(enter).await("profile").send("acme").await("› ID acme")
			term.answer(enter).await("Created acme", "vane_").answer(enter).await("Register your first agent")
			term.send("2").await("No agents yet")
			for _, agent := range []string{"orchestrator", "sub-researcher"} {
				term.send("n" + agent).await("ID " + agent).answer(enter).await("● active " + agent)
			}

			term.send("3").await("No live delegations").send("norchestrator\r").await("› scopes")
			term.answer(enter).await("└─● orchestrator live tool:* attest:write")
			term.send("n").await("acme → orchestrator").send("sub-researcher\rtool:search").await("scopes tool:search")
			term.answer(enter).await("└─● sub-researcher live tool:search")
			term.send("adocument-search\r").await("› payload").send(`{"query":"penalty clauses"}`).await("clauses")
			term.answer(enter).await("Recorded document-search by sub-researcher")
			term.send("p\r").await("› lifetime").answer(enter).await("Passport issued", "acme → orchestrator → sub-researcher")
			term.send("wpassport.jwt").await("file passport.jwt").answer(enter).await("Wrote the passport").send(enter)
			passport, err := os.ReadFile(filepath.Join(folder, "passport.jwt"))
			if err != nil {
				t.Fatal(err)
			}

			term.await("└─◆ passport").
				paste(string(passport)).
				await("✓ VALID").
				send("tsearch\r").
				await("every step passed", "✓ 14 Tool scope", "✓ 15 Revocation", "Receipt")
			term.send("3gjx").
				await("Revoke orchestrator's delegation", "1 delegation and 1 passport").
				send("compromised").
				await("reason compromised").
				answer(enter).
				await("└─✗ orchestrator revoked compromised")
			term.paste(string(passport)).await("REFUSED at step 15 · PASSPORT_REVOKED", "fell with", "compromised")
			term.send("5").
				await("delegation revoked", "↳ acme → orchestrator → sub-researcher").
				send("A").
				await("AUDIT PASSED 11 records")
			term.send(enter).await("? help").answer("q").exits()

			term = openTerminal(t, folder, size[0], size[1], env).await("records 11", "audit ✓ passed")
			term.send("3").
				await("└─✗ orchestrator", "└─✗ sub-researcher", "└─✗ passport").
				paste(string(passport)).
				await("PASSPORT_REVOKED")

			other := exec.CommandContext(t.Context(), binary, "agent", "add", "from-a-script")
			other.Env = env
			term.send("2").await("orchestrator")
			if other.Run() != nil {
				t.Fatal("the CLI could not write beside the console")
			}
			term.await("from-a-script").send("\x03").exits()
		})
	}
}

func TestTheConsoleEndsWithItsTerminalEvenIfNoSignalReachesIt(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	parent := exec.CommandContext(ctx, "sh", "-c", `trap '' HUP; "$0" demo; true`, binary)
	parent.Env = []string{"TERM=xterm-256color", "TMPDIR=" + folder}
	screen := must(pty.StartWithSize(parent, &pty.Winsize{Cols: 80, Rows: 24}))
	for drawn, chunk := "", make([]byte, 4096); !strings.Contains(drawn, "TOUR"); {
		drawn += string(chunk[:must(screen.Read(chunk))])
	}
	if err := errors.Join(screen.Close(), parent.Wait()); err != nil {
		t.Fatalf("the console outlived its terminal: %v", err)
	}
	if left, _ := os.ReadDir(folder); len(left) != 0 {
		t.Errorf("the demo left %v behind", left)
	}
}

func TestTheDemoHonoursNoColorAndCleansUpAfterASignal(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	term := openTerminal(t, folder, 80, 24, []string{"NO_COLOR=1"}, "demo").await("DEMO", "TOUR")
	if err := term.send("3").await("✗ summariser revoked").command.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	term.exits()
	if left, _ := os.ReadDir(folder); len(left) != 0 {
		t.Errorf("the demo left %v behind", left)
	}
	term.lock.Lock()
	defer term.lock.Unlock()
	if colour := regexp.MustCompile(`\x1b\[([0-9]+;)*(3[0-8]|4[0-8]|9[0-7])(;[0-9]+)*m`).
		FindString(term.raw.String()); colour != "" {
		t.Errorf("found the colour %q under NO_COLOR", colour)
	}
}
