package ca_test

import (
	"database/sql"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// estate is a home with some of everything, and what its users hold.
type estate struct {
	*fixture
	backup  string
	keys    verify.KeySet
	tokens  []string
	apiKeys []string
	// cuts are the revocations that an operator might make later.
	cuts []func(*ca.Company) error
}

func newEstate(t *testing.T) *estate {
	f := setUpOn(t, "")
	e := &estate{fixture: f, backup: filepath.Join(t.TempDir(), "backup.db")}
	must(f.AddHost(ctx, "box", nil))
	must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "a", Host: "box"}))
	must(f.AddCapability(ctx, "pay", []string{"amount"}))
	grant := must(
		f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: "pay", Constraints: []byte(`{"amount":{"max":5}}`)}),
	)
	must(f.RevokeGrant(ctx, must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: "pay"})).ID, ""))
	must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: "pay", Status: verify.GrantPending}))
	must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: "pay", ExpiresAt: f.now()}))

	ofRevokedKey := f.passport("b", "")
	must(f.RevokeKey(ctx, must(f.Keys(ctx))[0].ID, ""))
	top := f.delegate("a", "", "tool:*")
	ofAgent := f.delegate("d", must(f.AgentSVID(ctx, "c")).Token)
	oldKey := must(f.RotateKey(ctx, 30*time.Minute)).PreviousKeyID
	lower := f.delegate("b", top.ID)
	leaf := f.passport("b", lower.ID)
	revoked := f.passport("b", lower.ID)
	must(f.Revoke(ctx, verify.KindPassport, revoked.ID, ""))
	e.tokens = []string{
		ofRevokedKey.Token, top.Token, ofAgent.Token, lower.Token, leaf.Token, revoked.Token,
		f.passport("d", ofAgent.ID).Token, f.passport("e", "").Token, must(f.AgentSVID(ctx, "e")).Token,
	}
	must(f.SuspendAgent(ctx, "e", ""))
	lost := must(f.CreateAPIKey(ctx, "lost"))
	must(f.RevokeAPIKey(ctx, lost.ID, ""))
	e.apiKeys = []string{f.apiKey, lost.Secret}
	must(f.AddWebhook(ctx, "http://127.0.0.1:1/hook", nil))
	e.keys = f.pin()
	f.wantSoundLog()
	must(f.authority.Backup(ctx, e.backup))

	e.cuts = []func(*ca.Company) error{
		func(c *ca.Company) error { return errorOf(c.Revoke(ctx, verify.KindPassport, leaf.ID, "")) },
		func(c *ca.Company) error { return errorOf(c.Revoke(ctx, verify.KindDelegation, top.ID, "")) },
		func(c *ca.Company) error { return errorOf(c.SuspendAgent(ctx, "a", "")) },
		func(c *ca.Company) error { return errorOf(c.SuspendAgent(ctx, "c", "")) },
		func(c *ca.Company) error { return errorOf(c.RevokeKey(ctx, oldKey, "")) },
		func(c *ca.Company) error { return errorOf(c.RevokeGrant(ctx, grant.ID, "")) },
		func(c *ca.Company) error { return errorOf(c.RevokeAPIKey(ctx, e.apiKeys[0], "")) },
	}
	return e
}

// passes names all that is let through: by the authority, and by a verifier with pinned keys and the list.
func (e *estate) passes(authority *ca.Authority, company *ca.Company) (names []string) {
	note := func(passed bool, name ...any) {
		if passed {
			names = append(names, fmt.Sprint(name...))
		}
	}
	list, listErr := company.Revocations(ctx, true)
	revoked := verify.RevocationList{}
	for _, revocation := range list.Revoked {
		revoked[revocation.ID] = revocation
	}
	for i, token := range e.tokens {
		result, err := company.Verify(ctx, token, e.now(), verify.Options{})
		note(err == nil && result.Valid(), "token ", i)
		pinned := verify.Token(token, e.now(), verify.Options{Keys: e.keys, Revocations: revoked})
		note(listErr == nil && pinned.Valid(), "pinned token ", i)
	}
	for i, key := range e.apiKeys {
		note(errorOf(authority.Authenticate(ctx, key)) == nil, "API key ", i)
	}
	for _, arguments := range []string{`{"amount":5}`, `{"amount":6}`, `{}`} {
		args := must(verify.ParseArgs([]byte(arguments)))
		result, err := company.Verify(ctx, e.mint(), e.now(), verify.Options{Call: verify.CallOptions{Args: &args}})
		note(err == nil && result.Valid(), "call with ", arguments)
	}
	return names
}

// try edits a copy of the home, and returns what passes before and after a cut, unless the edit is refused or reported.
func (e *estate) try(folder string, cut int, edit string, args ...any) (passing []string, caught bool) {
	config := e.config
	config.Home = must(os.MkdirTemp(folder, ""))
	defer os.RemoveAll(config.Home)
	config.MasterKey = string(must(os.ReadFile(filepath.Join(e.config.Home, "master.key"))))
	database := filepath.Join(config.Home, "vane.db")
	check(os.WriteFile(database, must(os.ReadFile(e.backup)), 0o600))
	db := must(sql.Open("sqlite", database))
	_, err := db.ExecContext(ctx, edit, args...)
	check(db.Close())
	if err != nil {
		return nil, true
	}
	authority, err := ca.Open(ctx, config)
	if err != nil {
		return nil, true
	}
	defer authority.Close()
	company, err := authority.Company(ctx, "acme")
	if err != nil {
		return nil, true
	}
	if audit, err := company.Audit(ctx, nil, nil); err != nil || !audit.Valid {
		return nil, true
	}
	passing = e.passes(authority, company)
	_ = e.cuts[cut](company) // one that fails shows in what still passes
	for _, name := range e.passes(authority, company) {
		passing = append(passing, name+" after the cut")
	}
	return passing, false
}

func queryAll[T any](db *sql.DB, query string) (found []T) {
	rows := must(db.QueryContext(ctx, query))
	defer rows.Close()
	for rows.Next() {
		var value T
		check(rows.Scan(&value))
		found = append(found, value)
	}
	check(rows.Err())
	return found
}

var editsPerColumn = flag.Int("edits", 3, "how many edits of each column to try behind the authority's back")

func TestNoEditOfOneColumnMakesAVerdictMoreLenientUnseen(t *testing.T) {
	t.Parallel()
	e := newEstate(t)
	folder := t.TempDir()
	allowed := make([][]string, len(e.cuts))
	for cut := range e.cuts {
		allowed[cut], _ = e.try(folder, cut, `SELECT 1`)
		if !slices.Contains(allowed[cut], "pinned token 4") {
			t.Fatalf("the untouched home lets only %v pass", allowed[cut])
		}
	}
	source := must(sql.Open("sqlite", e.backup))
	defer source.Close()
	dice := rand.New(rand.NewPCG(1, 1))
	const tables = `SELECT name FROM sqlite_schema WHERE type = 'table' AND sql NOT LIKE '%WITHOUT ROWID' AND name NOT LIKE '%_db_%'`
	for _, table := range queryAll[string](source, tables) {
		rows := queryAll[int64](source, `SELECT rowid FROM `+table)
		for _, column := range queryAll[string](source, `SELECT name FROM pragma_table_info('`+table+`')`) {
			values := queryAll[any](source, `SELECT `+column+` FROM `+table)
			for range min(len(rows), 1) * *editsPerColumn {
				value := otherValue(dice, values[dice.IntN(len(values))])
				row := rows[dice.IntN(len(rows))]
				cut := dice.IntN(len(e.cuts))
				edit := fmt.Sprintf(`UPDATE %s SET %s = $1 WHERE rowid = %d`, table, column, row)
				passing, _ := e.try(folder, cut, edit, value)
				extra := slices.DeleteFunc(passing, func(name string) bool { return slices.Contains(allowed[cut], name) })
				if len(extra) > 0 {
					t.Errorf("%s with %v, then cut %d: %v pass, and the audit says valid", edit, value, cut, extra)
				}
			}
		}
	}
}

// otherValue is some row's own value, or one at an edge of its type.
func otherValue(dice *rand.Rand, like any) any {
	choices := []any{like, []byte{}, []byte{1}}
	switch like := like.(type) {
	case int64:
		choices = []any{like, 0, 1, -1, like + 1, 9_000_000_000_000}
	case string:
		choices = []any{like, like, "", like + "x", "active", "{}", "[]"}
	}
	return choices[dice.IntN(len(choices))]
}

func TestTheAuditReportsEachColumnThatACascadeReads(t *testing.T) {
	t.Parallel()
	e := newEstate(t)
	if _, caught := e.try(t.TempDir(), 0, `UPDATE agents SET id = 'z' WHERE id = 'a'`); !caught {
		t.Error("an agent that can no longer be suspended is not reported")
	}
	for _, edit := range []string{
		`expires_at = 1 WHERE revoked_at > 0`, `revoked_at = -1 WHERE revoked_at > 0`, `revoked_at = 1 WHERE revoked_at = 0`,
		`kind = 'svid'`, `agent_id = 'e'`, `subject_agent_id = ''`, `parent_jti = ''`, `tree_path = ''`, `chain = ''`,
		`kid = (SELECT min(kid) FROM signing_keys)`, `ends_at = 1`, `issued_at = issued_at + 1000`,
	} {
		if _, caught := e.try(t.TempDir(), 0, `UPDATE tokens SET `+edit); !caught {
			t.Errorf("%s is not reported", edit)
		}
	}
}

func TestAnAuditReportsARowTooManyBesideOneTooFew(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.partner("globex", "tool:x")
	hook := must(f.AddWebhook(ctx, "https://receiver.example/hook", nil))
	f.tamper(`CREATE TABLE saved AS SELECT * FROM webhooks`)
	check(f.RemoveWebhook(ctx, hook.ID))
	f.tamper(`INSERT INTO webhooks SELECT * FROM saved`)
	f.tamper(`DELETE FROM partners`)
	wantInvalid(t, must(f.Audit(ctx, nil, nil)), "the tables have")
}
