//go:build unix

package child

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// start returns once the script has printed its first line.
func start(t *testing.T, script string) (*Process, *bufio.Reader) {
	t.Helper()
	p, err := Start(exec.CommandContext(t.Context(), "sh", "-c", script))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Out.Close() })
	_ = p.Out.SetReadDeadline(time.Now().Add(time.Minute)) // so that a survivor fails the test, and does not hang it
	out := bufio.NewReader(p.Out)
	if _, err := out.ReadString('\n'); err != nil {
		t.Fatal(err)
	}
	return p, out
}

func TestAProgramIsConnectedAndItsExitStatusKept(t *testing.T) {
	p, out := start(t, `echo ready; read -r line; echo "got $line"; exit 3`)
	defer p.Stop(0)
	if _, err := io.WriteString(p.In, "this\n"); err != nil {
		t.Fatal(err)
	}
	<-p.Exited
	if line, _ := out.ReadString('\n'); line != "got this\n" || p.State().ExitCode() != 3 {
		t.Errorf("got %q and %v", line, p.State())
	}
}

func TestStopLetsAProgramFinish(t *testing.T) {
	p, out := start(t, `trap '' TERM; echo ready; read -r _; echo saved`)
	p.Stop(time.Minute)
	if rest, err := io.ReadAll(out); string(rest) != "saved\n" || !p.State().Success() {
		t.Errorf("got %q, %v and %v", rest, err, p.State())
	}
}

func TestStopKillsAProgramThatRefusesAndAllThatItStarted(t *testing.T) {
	p, out := start(t, `trap '' TERM HUP; sleep 600 & echo ready; wait`)
	p.Stop(0)
	// The grandchild holds the pipe, which therefore ends only when that is dead too.
	if _, err := io.ReadAll(out); err != nil || p.State().Exited() {
		t.Errorf("got %v and %v", err, p.State())
	}
}

func TestAProgramThatIsMissingIsAnError(t *testing.T) {
	if _, err := Start(
		exec.CommandContext(t.Context(), filepath.Join(t.TempDir(), "absent")),
	); !errors.Is(
		err,
		fs.ErrNotExist,
	) {
		t.Errorf("got %v", err)
	}
}
