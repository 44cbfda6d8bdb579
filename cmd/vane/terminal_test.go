//go:build unix

package main

import (
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/charmbracelet/x/vt"
	"github.com/creack/pty"
)

// timeout only bounds a failing test. A passing one wakes on output.
const timeout = 30 * time.Second

// terminal is the real binary on a real pseudo-terminal, with an emulator reading the screen.
type terminal struct {
	t       testing.TB
	command *exec.Cmd
	pty     *os.File
	drawn   chan struct{}

	lock     sync.Mutex
	emulator *vt.Emulator
	raw      strings.Builder
}

func openTerminal(t *testing.T, folder string, width, height uint16, env []string, args ...string) *terminal {
	t.Helper()
	return runOnTerminal(t, exec.CommandContext(t.Context(), binary, args...), folder, width, height, env)
}

func runOnTerminal(t *testing.T, command *exec.Cmd, folder string, width, height uint16, env []string) *terminal {
	t.Helper()
	command.Dir = folder
	command.Env = append([]string{"TERM=xterm-256color", "LANG=C.UTF-8", "HOME=" + folder, "TMPDIR=" + folder}, env...)
	file, err := pty.StartWithSize(command, &pty.Winsize{Cols: width, Rows: height})
	if err != nil {
		t.Fatal(err)
	}
	term := &terminal{
		t:        t,
		command:  command,
		pty:      file,
		drawn:    make(chan struct{}, 1),
		emulator: vt.NewEmulator(int(width), int(height)),
	}
	t.Cleanup(func() { _ = file.Close() })
	go func() { _, _ = io.Copy(term, file) }()
	go func() { _, _ = io.Copy(file, term.emulator) }() // its answers to the program's queries
	return term
}

func (term *terminal) Write(p []byte) (int, error) {
	term.lock.Lock()
	defer term.lock.Unlock()
	term.raw.Write(p)
	select {
	case term.drawn <- struct{}{}:
	default:
	}
	return term.emulator.Write(p)
}

func (term *terminal) screen() string {
	term.lock.Lock()
	defer term.lock.Unlock()
	return term.emulator.String()
}

func (term *terminal) send(keys string) *terminal {
	term.t.Helper()
	if _, err := term.pty.WriteString(keys); err != nil {
		term.t.Fatal(err)
	}
	return term
}

// aPause is longer than the console takes any text to stall. The real program keeps its own time, so this is slept.
const aPause = 1100 * time.Millisecond

// answer gives a deliberate key as a person would: alone, and after a pause.
func (term *terminal) answer(key string) *terminal {
	term.t.Helper()
	time.Sleep(aPause)
	return term.send(key)
}

func (term *terminal) paste(s string) *terminal { return term.send("\x1b[200~" + s + "\x1b[201~") }

// await waits until the screen holds each phrase, with any amount of space between its words.
func (term *terminal) await(phrases ...string) *terminal {
	term.t.Helper()
	deadline := time.After(timeout)
	for _, phrase := range phrases {
		for !strings.Contains(strings.Join(strings.Fields(term.screen()), " "), phrase) {
			select {
			case <-term.drawn:
			case <-deadline:
				term.t.Fatalf("the screen never showed %q:\n%s", phrase, term.screen())
			}
		}
	}
	return term
}

func (term *terminal) exits() {
	term.t.Helper()
	if err := term.command.Wait(); err != nil {
		term.t.Fatalf("%v:\n%s", err, term.screen())
	}
}
