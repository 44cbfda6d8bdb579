package ca_test

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/store/pgtest"
	"vane.local/console/verify"
)

// TestMain seeds the property tests. Flags on the command line still win.
func TestMain(m *testing.M) {
	if flag.Set("rapid.seed", "1") != nil || flag.Set("rapid.checks", "20") != nil {
		panic("rapid's flags are not registered")
	}
	m.Run()
}

var ctx = context.Background()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(err error) { must(0, err) }

func errorOf[T any](_ T, err error) error { return err }

// fixture is a real home, with the company acme, a few agents and a clock that moves only when told to.
type fixture struct {
	*ca.Company
	t         testing.TB
	authority *ca.Authority
	config    ca.Config
	apiKey    string
	elapsed   atomic.Int64
}

func setUp(tb testing.TB) *fixture {
	tb.Helper()
	return setUpOn(tb, pgtest.URL(tb))
}

// setUpOn takes the URL of a PostgreSQL database, or "" for SQLite.
func setUpOn(tb testing.TB, url string) *fixture {
	tb.Helper()
	f := &fixture{t: tb}
	f.config = ca.Config{Home: filepath.Join(tb.TempDir(), "home"), DB: url, Create: true, Now: f.now}
	// A test's later homes are made anew, so that they have master keys of their own.
	if _, hasHome := testsWithHomes.LoadOrStore(tb, true); url == "" && !hasHome {
		check(os.Mkdir(f.config.Home, 0o700))
		for name, content := range emptyHome() {
			check(os.WriteFile(filepath.Join(f.config.Home, name), content, 0o600))
		}
	}
	f.authority = f.open()
	f.use("acme", "")
	return f
}

var testsWithHomes sync.Map

// emptyHome is the files of a home with no company. Copying them is much quicker than running the migrations.
var emptyHome = sync.OnceValue(func() map[string][]byte {
	home := must(os.MkdirTemp("", "vane-empty-"))
	defer os.RemoveAll(home)
	check(must(ca.Open(ctx, ca.Config{Home: home, Create: true})).Close())
	files := map[string][]byte{}
	for _, entry := range must(os.ReadDir(home)) {
		files[entry.Name()] = must(os.ReadFile(filepath.Join(home, entry.Name())))
	}
	return files
})

func (f *fixture) now() time.Time { return time.Unix(1_800_000_000, 250_000_000+f.elapsed.Load()) }

func (f *fixture) advance(d time.Duration) { f.elapsed.Add(int64(d)) }

// open opens the home again, as another process would.
func (f *fixture) open() *ca.Authority {
	authority := must(ca.Open(ctx, f.config))
	f.t.Cleanup(func() { _ = authority.Close() })
	return authority
}

func (f *fixture) reopened() *ca.Company { return must(f.open().Company(ctx, f.ID)) }

// use makes a company with the agents a to e, and turns the fixture to it.
func (f *fixture) use(id string, profile verify.Profile) {
	created := must(f.authority.CreateCompany(ctx, id, profile))
	f.Company = created.Company
	f.apiKey = created.APIKey
	for _, agent := range agents {
		must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: agent}))
	}
}

var agents = []string{"a", "b", "c", "d", "e"}

func (f *fixture) delegate(agent, from string, scopes ...string) ca.Delegation {
	return must(f.Delegate(ctx, ca.DelegationRequest{AgentID: agent, From: from, Scopes: scopes}))
}

func (f *fixture) passport(agent, from string, scopes ...string) ca.Passport {
	return must(f.IssuePassport(ctx, ca.PassportRequest{AgentID: agent, Delegation: from, Scopes: scopes}))
}

func (f *fixture) check(token string) *verify.Result {
	return must(f.Verify(ctx, token, f.now(), verify.Options{}))
}

// wantCode checks each token's verdict. The empty code is success.
func (f *fixture) wantCode(want verify.Code, tokens ...string) {
	f.t.Helper()
	for i, token := range tokens {
		if got := f.check(token).Report(); got.Code != want {
			f.t.Errorf("token %d: got %q (%s), want %q", i, got.Code, got.Error, want)
		}
	}
}

func (f *fixture) size() int64 { return must(f.Checkpoint(ctx)).TreeSize }

func (f *fixture) wantSoundLog() {
	f.t.Helper()
	if audit := must(f.Audit(ctx, nil, nil)); !audit.Valid {
		f.t.Errorf("the audit failed: %s", audit.Error)
	}
}

// tamper changes the database behind the authority's back.
func (f *fixture) tamper(statement string, args ...any) {
	if f.config.DB != "" {
		pgtest.Exec(f.t, f.config.DB, statement, args...)
		return
	}
	db := must(sql.Open("sqlite", filepath.Join(f.config.Home, "vane.db")))
	defer db.Close()
	must(db.ExecContext(ctx, statement, args...))
}

func wantError(tb testing.TB, err error, kind ca.ErrorKind, says string) {
	tb.Helper()
	if refusal, ok := errors.AsType[*ca.Error](err); !ok || refusal.Kind != kind || !strings.Contains(err.Error(), says) {
		tb.Errorf("got %v (%+v), want kind %d saying %q", err, refusal, kind, says)
	}
}

// address is what another process needs to open the fixture's home with openAt.
func (f *fixture) address() string { return f.config.Home + "\n" + f.config.DB }

func openAt(t *testing.T, address string) *ca.Company {
	home, url, _ := strings.Cut(address, "\n")
	authority := must(ca.Open(ctx, ca.Config{Home: home, DB: url}))
	t.Cleanup(func() { _ = authority.Close() })
	return must(authority.Company(ctx, "acme"))
}

// eventually waits on another goroutine or process.
func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	tick := time.Tick(5 * time.Millisecond)
	for limit := time.After(20 * time.Second); !happened(); {
		select {
		case <-tick:
		case <-limit:
			t.Fatalf("this never happened: %s", what)
		}
	}
}

func (f *fixture) backUp() string {
	path := filepath.Join(f.t.TempDir(), "backup.db")
	must(f.authority.Backup(ctx, path))
	return path
}
