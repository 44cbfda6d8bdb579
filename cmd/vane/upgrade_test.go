//go:build unix && services

package main

import (
	"database/sql"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vane.local/console/store/pgtest"
)

// The commits of the releases with store formats 3 and 4.
const format3, format4 = "3d14fa2", "33773a7"

// buildRelease builds a release from the git history.
func buildRelease(t *testing.T, commit string) string {
	folder := t.TempDir()
	h := newHome(t)
	const script = `git -C ../.. archive "$0" | tar -x -C "$1" && cd "$1" && CGO_ENABLED=0 go build -trimpath -o vane ./cmd/vane`
	h.output(h.command("sh", "-c", script, commit, folder))
	return filepath.Join(folder, "vane")
}

// oldHome is a home that an earlier release made, and still serves.
type oldHome struct {
	*home
	program, apiKey, db string
	server              *server
}

func newOldHome(t *testing.T, program, db string) *oldHome {
	o := &oldHome{home: newHome(t), program: program, db: db}
	o.env = append(o.env, "VANE_DB="+db)
	o.run(program, "company create acme")
	o.apiKey = o.run(program, "apikey create")
	for _, line := range []string{"host add build", "agent add bot --host build", "capability add pay", "grant add bot pay"} {
		o.run(program, line)
	}
	o.server = o.launch(o.command(program, "serve", "--listen", "127.0.0.1:0"))
	return o
}

func (o *oldHome) run(program, line string) string {
	o.t.Helper()
	return o.output(o.command(program, strings.Fields(line)...))
}

func (o *oldHome) post(route, body string) int {
	status, _, _ := post(o.t.Context(), o.server.url+route, o.apiKey, body) // a server that has stopped gives 0
	return status
}

// spendCall has the old server take a call token that a program mints.
func (o *oldHome) spendCall(program string) int {
	return o.post("/v1/calls/verify", `{"token":"`+o.run(program, "call mint bot pay")+`","capability":"pay"}`)
}

func (o *oldHome) restores(backup string) {
	o.t.Helper()
	restored := o.t.TempDir()
	key := must(os.ReadFile(filepath.Join(o.folder(), "master.key")))
	command := o.command(binary, "restore", backup, "--home", restored)
	command.Env = append(slices.Clone(o.env), "VANE_DB=", "VANE_MASTER_KEY="+strings.TrimSpace(string(key)))
	o.output(command)
}

func (h *home) folder() string {
	var folder string
	for _, variable := range h.env {
		if value, found := strings.CutPrefix(variable, "VANE_HOME="); found {
			folder = value
		}
	}
	return folder
}

func TestUpgradesWithAnOlderProcessStillRunning(t *testing.T) {
	t.Parallel()
	programs := map[string]string{format3: buildRelease(t, format3), format4: buildRelease(t, format4)}
	for name, database := range map[string]func(testing.TB) string{"SQLite": func(testing.TB) string { return "" }, "PostgreSQL": pgtest.URL} {
		for commit, program := range programs {
			t.Run(name+","+commit, func(t *testing.T) {
				t.Parallel()
				o := newOldHome(t, program, database(t))
				wantText(t, http.StatusText(o.spendCall(program)), "OK")
				remarks, _ := o.command(binary, "agent", "list").CombinedOutput()
				wantParts(t, string(remarks), "Upgraded the store from format", "to 6", "restart")
				remarks, _ = o.command(binary, "agent", "list").CombinedOutput()
				wantParts(t, string(remarks), "!Upgraded")

				before := o.vane("log", "checkpoint")
				for _, status := range []int{
					o.spendCall(binary),
					o.post("/v1/attest", `{"agentId":"bot","actionType":"read","payload":{}}`),
					o.post("/v1/agents/bot/passport", `{}`),
				} {
					wantText(t, http.StatusText(status), "Service Unavailable")
				}
				wantText(t, o.vane("log", "checkpoint"), before)
				wantParts(t, o.vane("log", "verify"), "VALID")
				refusal, _ := o.command(program, "agent", "list").CombinedOutput()
				wantParts(t, string(refusal), "newer vane")
			})
		}

		t.Run(name+", a home that format 3 wrote to after format 4 came", func(t *testing.T) {
			t.Parallel()
			o := newOldHome(t, programs[format3], database(t))
			wantText(t, http.StatusText(o.spendCall(programs[format4])), "OK")
			damage, _ := o.command(programs[format4], "log", "verify").CombinedOutput()
			wantParts(t, string(damage), "filed under another tool")
			backup := filepath.Join(t.TempDir(), "backup.db")
			o.run(programs[format4], "backup "+backup)

			wantParts(t, o.vane("log", "verify"), "✓ VALID")
			wantParts(t, o.vane("call", "list"), "pay")
			o.restores(backup)
		})

		t.Run(name+", a later format", func(t *testing.T) {
			t.Parallel()
			o := newOldHome(t, binary, database(t))
			if o.db != "" {
				pgtest.Exec(t, o.db, `INSERT INTO vane_schema_version (version_id, is_applied) VALUES (99, true)`)
			} else {
				db := must(sql.Open("sqlite", filepath.Join(o.folder(), "vane.db")+"?_pragma=busy_timeout(30000)"))
				defer db.Close()
				must(db.ExecContext(t.Context(), `INSERT INTO goose_db_version (version_id, is_applied) VALUES (99, 1)`))
			}
			if status := o.post(
				"/v1/attest",
				`{"agentId":"bot","actionType":"read","payload":{}}`,
			); status != 0 &&
				status != 503 {
				t.Errorf("a write gave %d", status)
			}
			_ = o.server.process.Wait()
			wantParts(t, o.server.process.ProcessState.String()+o.server.log.String(), "exit status 2", "newer vane",
				"version 99")
		})
	}
}
