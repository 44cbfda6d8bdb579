//go:build unix && services

package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"vane.local/console/store/pgtest"
)

func TestTwoServersRideOutADatabaseRestart(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	control := func(args ...string) string {
		return h.output(h.command(filepath.Join("..", "..", ".ci", "postgres"), args...))
	}
	cluster := control("new")
	t.Cleanup(func() { control("delete", cluster) })
	h.env = append(h.env, "VANE_DB="+strings.TrimSpace(string(must(os.ReadFile(filepath.Join(cluster, "url"))))))
	l := newLoad(h)
	servers := []*server{h.start("serve"), h.start("serve")}
	wantFromBoth := func(want int) {
		t.Helper()
		for _, s := range servers {
			if status, reply, err := post(t.Context(), s.url+"/v1/companies/svid", l.key, ""); status != want {
				t.Errorf("got %d %s, %v; want %d", status, reply, err, want)
			}
		}
	}
	stopFirst := l.start(servers[0].url)
	stopSecond := l.start(servers[1].url)
	l.await(300)
	control("crash", cluster)
	wantFromBoth(503)
	control("start", cluster)
	wantFromBoth(200)
	l.await(300)
	stopFirst()
	stopSecond()
	l.check(h.acme())
	for _, s := range servers {
		if log := s.stop(t); strings.Contains(log, "secret") || strings.Contains(log, `"status":500`) {
			t.Error("a server logged the password, or answered 500")
		}
	}
}

func TestMigrateKeepsEveryRoot(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	url := pgtest.URL(t)
	folder := filepath.Join(t.TempDir(), "demo")
	h.env = append(h.env, "VANE_DB=", "VANE_HOME="+folder, "VANE_COMPANY=acme")
	h.vane("demo", "--into", folder)
	passport := h.vane("passport", "issue", "researcher-1")
	ages := regexp.MustCompile(`(in )?\d+[smhd]( ago)?|now| +`)
	view := func(flags ...string) (all string) {
		for _, command := range []string{"log export", "delegation tree", "grant list --json", "agent list --filter LEGAL --json", "passport revoked", "call stats", "log verify --company globex"} {
			all += ages.ReplaceAllString(h.vane(append(strings.Fields(command), flags...)...), "")
		}
		return all
	}
	before := view()
	report := h.vane("migrate", "--to", url)
	if strings.Contains(report, "secret") || !strings.Contains(report, "globex") || view("--db", url) != before {
		t.Errorf("the copy differs from the home: %s", report)
	}
	if output, _ := h.command(binary, "migrate", "--to", url).
		CombinedOutput(); !strings.Contains(string(output), "already holds a store") {
		t.Errorf("migrating twice: %s", output)
	}

	h.env = append(h.env, "VANE_DB="+url, "VANE_HOME="+filepath.Join(folder, "another-machine"))
	if output, _ := h.command(binary, "company", "create", "x").
		CombinedOutput(); !strings.Contains(string(output), "master key is missing") {
		t.Errorf("without the key: %s", output)
	}
	h.env = append(h.env, "VANE_MASTER_KEY="+string(must(os.ReadFile(filepath.Join(folder, "master.key")))))
	h.vane("verify", passport)
	pgtest.Exec(t, url, `INSERT INTO vane_schema_version (version_id, is_applied) VALUES (99, true)`)
	if output, _ := h.command(binary, "agent", "list").
		CombinedOutput(); !strings.Contains(string(output), "newer vane") ||
		strings.Contains(string(output), "secret") {
		t.Errorf("with a newer format: %s", output)
	}
}

func TestOneCompanysWriterDoesNotHoldUpAnothers(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	url := pgtest.URL(t)
	h.env = append(h.env, "VANE_DB="+url)
	h.vane("company", "create", "acme")
	h.vane("company", "create", "globex")
	conn := must(pgx.Connect(t.Context(), url))
	defer conn.Close(t.Context())
	must(conn.Exec(t.Context(), `BEGIN; SELECT 1 FROM checkpoints WHERE company_id = 'acme' FOR UPDATE`))
	stuck := h.command(binary, "attest", "a", "x", "--company", "acme")
	if err := stuck.Start(); err != nil {
		t.Fatal(err)
	}
	for waiting, tries := false, 0; !waiting; tries++ { // until acme's writer has its turn, and is held in it
		query := `SELECT EXISTS (SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid)))`
		if err := conn.QueryRow(t.Context(), query).Scan(&waiting); err != nil || tries > 1e6 {
			t.Fatalf("the writer never arrived: %v", err)
		}
	}
	h.vane("attest", "a", "x", "--company", "globex")
	must(conn.Exec(t.Context(), `COMMIT`))
	if stuck.Wait() != nil {
		t.Error("acme's write failed")
	}
}
