//go:build unix

package main

import (
	"bufio"
	"bytes"
	"database/sql"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/store/pgtest"
	"vane.local/console/verify/guard"
)

// tamper edits the store behind the authority's back.
func (h *home) tamper(statement string) {
	config := h.config()
	if config.DB != "" {
		pgtest.Exec(h.t, config.DB, statement)
		return
	}
	db := must(sql.Open("sqlite", filepath.Join(config.Home, "vane.db")))
	defer db.Close()
	must(db.ExecContext(h.t.Context(), statement))
}

// caller returns what makes a call as the agent "bot", and gives its record's index.
func caller(t *testing.T, company *ca.Company) func(tool string) string {
	must(company.RegisterAgent(t.Context(), ca.AgentRequest{AgentID: "bot"}))
	must(company.Delegate(t.Context(), ca.DelegationRequest{AgentID: "bot", Scopes: []string{"tool:read"}}))
	passport := must(company.Gate().SignIn(t.Context(), "bot", ca.SignInRequest{})).Token
	return func(tool string) string {
		call := guard.Call{Passport: passport, Server: "files", Tool: tool, Args: []byte(`{"path":"/q3"}`), KeepArgsMs: 3e6}
		return strconv.FormatInt(must(company.Gate().Decide(t.Context(), call)).Index, 10)
	}
}

func TestEvidenceHasTheArgumentsOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	h.vane("company", "create", "acme")
	index := caller(t, h.acme())("read")
	folder := t.TempDir()
	keys := filepath.Join(folder, "keys.pem")
	appendLine(keys, h.vane("ca", "show", "--all"))
	bare := filepath.Join(folder, "bare.json")
	whole := filepath.Join(folder, "whole.json")
	h.vane("why", index, "--out", bare)
	h.vane("why", index, "--out", whole, "--args")

	wantParts(t, string(must(os.ReadFile(bare))), "!/q3")
	wantParts(t, h.vane("log", "verify", "--file", whole, "--key", keys), "/q3")
}

func TestWhyFailsOnAnEditedRecord(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	h.vane("company", "create", "acme")
	index := caller(t, h.acme())("read")
	h.tamper(
		`UPDATE records SET payload = replace(payload, 'tool:read', 'tool:*') WHERE action_type = 'vane.delegation.issued'`,
	)

	said, err := h.command(binary, "why", index).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 {
		t.Errorf("got %v, want exit status 1", err)
	}
	wantParts(t, string(said), "NOT PROVED", "!✓")
}

func TestFollowedCallsComeAsTheyAreMadeAndEndAsOneValue(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	h.vane("company", "create", "acme")
	call := caller(t, h.acme())
	call("before")
	follower := h.command(binary, "call", "list", "--denied", "--follow", "--json")
	lines := bufio.NewScanner(must(follower.StdoutPipe()))
	if err := follower.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = follower.Process.Kill() }()
	var printed []byte
	readUntil := func(part string) {
		for (part == "" || !bytes.Contains(printed, []byte(part))) && lines.Scan() {
			printed = append(printed, lines.Bytes()...)
		}
	}
	readUntil("before")
	call("read")
	call("after")
	readUntil("after")
	must(0, follower.Process.Signal(os.Interrupt))
	readUntil("")
	must(0, follower.Wait())

	var listed struct {
		Calls []ca.Call `json:"calls"`
	}
	must(0, json.Unmarshal(printed, &listed))
	if len(listed.Calls) != 2 || listed.Calls[0].Tool != "before" || listed.Calls[1].Tool != "after" {
		t.Errorf("got %s", printed)
	}
}
