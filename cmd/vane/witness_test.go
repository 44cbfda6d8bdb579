//go:build unix

package main

import (
	"encoding/hex"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/transparency-dev/formats/log"
	cosignature "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"vane.local/console/ca/testdata/witnesstest"
)

// wantExit runs vane, and checks its status and all that it prints.
func (h *home) wantExit(status int, says string, args ...string) {
	h.t.Helper()
	command := h.command(binary, args...)
	output, _ := command.CombinedOutput()
	if got := command.ProcessState.ExitCode(); got != status || !strings.Contains(string(output), says) {
		h.t.Fatalf("vane %v: got %d, want %d saying %q:\n%s", args, got, status, says, output)
	}
}

func witnessedHome(t *testing.T) *home {
	h := newHome(t)
	h.env = append(h.env, "VANE_MASTER_KEY="+strings.Repeat("5a", 32))
	return h
}

// wantCosigned reads the log's note with the checkpoint parser of transparency-dev/formats, which vane does not use.
func (h *home) wantCosigned(logKey, witnessKey string) {
	h.t.Helper()
	h.wantExit(0, "has cosigned", "witness", "sync")
	signed := h.vane("log", "checkpoint", "--format", "note") + "\n"
	ours := must(note.NewVerifier(logKey))
	theirs := must(cosignature.NewVerifier(witnessKey))
	head, _, opened, err := log.ParseCheckpoint([]byte(signed), ours.Name(), ours, theirs)
	if err != nil || len(opened.Sigs) != 2 {
		h.t.Fatalf("%v:\n%s", err, signed)
	}
	h.wantExit(0, hex.EncodeToString(head.Hash), "log", "checkpoint")
}

// witnessStory takes a log through a rotation, a restore and a reset. Learn tells the witness of a log's key.
func witnessStory(t *testing.T, url, witnessKey string, learn func(logKey string)) {
	files := t.TempDir()
	file := func(name string) string { return filepath.Join(files, name) }
	h := witnessedHome(t)
	h.vane("company", "create", "acme")
	h.vane("agent", "add", "a")
	h.vane("witness", "add", url, "--key", witnessKey)
	h.wantExit(1, "does not know this log's key", "witness", "sync")
	h.wantExit(0, "behind", "witness", "list")
	logKey := h.vane("log", "key")
	learn(logKey)
	h.wantCosigned(logKey, witnessKey)
	h.vane("backup", file("monday.db"))

	h.vane("ca", "rotate")
	h.vane("why", "2", "--out", file("early.json"))
	for range 3 {
		h.vane("passport", "issue", "a")
	}
	h.vane("why", "6", "--out", file("uncovered.json"))
	h.wantCosigned(logKey, witnessKey)
	h.wantExit(0, "cosigned the first 8 records", "log", "verify", "--witness", witnessKey)
	must(0, os.WriteFile(file("keys.pem"), []byte(h.vane("ca", "show", "--all")), 0o600))
	check := []string{"log", "verify", "--key", file("keys.pem"), "--witness", witnessKey, "--file"}
	h.wantExit(0, "cosigned the first 4 records", append(check, file("early.json"))...)
	h.wantExit(1, "no checkpoint here is cosigned", append(check, file("uncovered.json"))...)

	h = witnessedHome(t)
	h.vane("restore", file("monday.db"))
	h.wantExit(1, "rolled back: the witness has seen a longer log, of 8 records, and this one had 4", "witness", "sync")
	for range 5 {
		h.vane("passport", "issue", "a")
	}
	h.wantExit(1, "rewritten: the witness has seen a different log", "witness", "sync")
	h.wantExit(1, `"kind": "fork"`, "witness", "sync", "--json")
	h.wantExit(1, "INVALID", "log", "verify", "--witness", witnessKey)

	logKey = h.vane("witness", "reset", "--reason", "on purpose")
	learn(logKey)
	h.wantCosigned(logKey, witnessKey)
	h.wantExit(0, "vane.witness.reset", "log", "list")
	h.vane("witness", "remove", url)
	h.wantExit(2, "has no witness", "witness", "sync")
}

func TestAWitnessCatchesARestore(t *testing.T) {
	t.Parallel()
	w := witnesstest.Start(t, "witness.example/w1")
	witnessStory(t, w.URL, w.Key, w.Learn)
}

func TestServeSyncsWitnesses(t *testing.T) {
	t.Parallel()
	w := witnesstest.Start(t, "w")
	asked := make(chan struct{}, 1)
	w.Intercept(func(http.ResponseWriter, *http.Request) { asked <- struct{}{} })
	keyFile := filepath.Join(t.TempDir(), "w.vkey")
	must(0, os.WriteFile(keyFile, []byte("\ufeff"+w.Key+"\r\n"), 0o600))
	h := newHome(t)
	h.vane("company", "create", "acme")
	h.wantExit(2, "--key is missing", "witness", "add", w.URL)
	h.wantExit(2, "@ and a file", "witness", "add", w.URL, "--key", keyFile)
	h.wantExit(2, "expected json or note", "log", "checkpoint", "--format", "text")
	h.vane("witness", "add", w.URL, "--key", "@"+keyFile)
	server := h.start("serve")
	<-asked
	server.stop(t)
}
