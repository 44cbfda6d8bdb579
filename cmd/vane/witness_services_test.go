//go:build unix && services

package main

import (
	"bufio"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// daemon starts a program that ends with the test, and reads its output up to the first line that has the marker.
// It returns what follows that.
func daemon(t *testing.T, marker, name string, args ...string) string {
	command := exec.CommandContext(t.Context(), name, args...)
	output := must(command.StdoutPipe())
	command.Stderr = command.Stdout
	must(0, command.Start())
	t.Cleanup(func() { _ = command.Wait() })
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if _, rest, found := strings.Cut(lines.Text(), marker); found {
			go io.Copy(io.Discard, output) //nolint:errcheck // it only keeps the pipe from filling
			return rest
		}
		t.Log(lines.Text())
	}
	t.Fatalf("%s did not start", name)
	return ""
}

func TestLitewitnessCatchesARestore(t *testing.T) {
	t.Parallel()
	tools := os.Getenv("VANE_TEST_WITNESS") // the folder in which "make test-services" installs them
	litewitness := filepath.Join(tools, "litewitness")
	witnessctl := filepath.Join(tools, "witnessctl")
	needTools(t, litewitness, witnessctl, "ssh-agent", "ssh-add", "ssh-keygen")

	folder := t.TempDir()
	socket := filepath.Join(folder, "agent")
	key := filepath.Join(folder, "key")
	db := filepath.Join(folder, "witness.db")
	keeper := &home{t, append(os.Environ(), "SSH_AUTH_SOCK="+socket)}
	run := func(name string, args ...string) string { return keeper.output(keeper.command(name, args...)) }
	daemon(t, "SSH_AUTH_SOCK", "ssh-agent", "-D", "-s", "-a", socket)
	run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
	run("ssh-add", key)
	fingerprint := strings.Fields(run("ssh-keygen", "-l", "-f", key))[1]

	address := freeAddress(t)
	flags := []string{"-name", "witness.example/lite", "-db", db, "-listen", address}
	witnessKey := daemon(t, "vkey=", litewitness, append(flags, "-ssh-agent", socket, "-key", fingerprint)...)
	awaitListener(t, address)
	witnessStory(t, "http://"+address, witnessKey, func(logKey string) {
		origin, _, _ := strings.Cut(logKey, "+")
		run(witnessctl, "add-log", "-db", db, "-origin", origin)
		run(witnessctl, "add-key", "-db", db, "-origin", origin, "-key", logKey)
	})
}

func awaitListener(t *testing.T, address string) {
	ticks := time.Tick(10 * time.Millisecond)
	for range 3000 {
		if connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", address); err == nil {
			must(0, connection.Close())
			return
		}
		<-ticks
	}
	t.Fatalf("nothing listens on %s", address)
}
