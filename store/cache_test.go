package store

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

func glanceAtEpoch(t *testing.T, db *DB, company string) (epoch int64) {
	t.Helper()
	err := db.Glance(t.Context(), func(tx *Tx) (err error) {
		epoch, err = tx.Epoch(company)
		return err
	})
	if err != nil {
		t.Error(err)
	}
	return epoch
}

func noteAction(tx *Tx) error { return tx.NoteAction("acme", "a", "search", 1) }

func TestALookupNeverMissesACommit(t *testing.T) {
	db, path := openFollowed(t)
	other, err := connect(path, writeOptions+"&_pragma=synchronous(OFF)")
	noError(t, err)
	defer other.Close()
	run := func(statement string) {
		_, err := other.ExecContext(t.Context(), statement)
		noError(t, err)
	}
	run(`INSERT INTO companies (id, profile, created_at) VALUES ('acme', '', 1)`)
	run(`INSERT INTO epochs (company_id, epoch) VALUES ('acme', 0)`)

	var committed atomic.Int64
	look := func() {
		least := committed.Load()
		if got := glanceAtEpoch(t, db, "acme"); got < least {
			t.Errorf("got epoch %d after %d was committed", got, least)
		}
	}
	var readers sync.WaitGroup
	defer readers.Wait()
	for i := range 200 {
		readers.Go(look) // these race with the commit
		readers.Go(func() { noError(t, db.Write(t.Context(), "", noteAction)) })
		run(`UPDATE epochs SET epoch = epoch + 1`)
		committed.Add(1)
		if i%2 == 0 { // it must not carry the older answer past the other's commit
			noError(t, db.Write(t.Context(), "", noteAction))
		}
		if i%3 == 0 { // the log starts again, and so has the same length after different commits
			run(`PRAGMA wal_checkpoint(TRUNCATE)`)
		}
		look()
	}
}

func TestAGlanceNeverGoesBackInTime(t *testing.T) {
	db, _ := openFollowed(t)
	noError(t, db.Glance(t.Context(), func(tx *Tx) error {
		_, err := tx.Company("acme")
		if !errors.Is(err, ErrNotFound) {
			return err
		}
		noError(t, db.Write(t.Context(), "", func(tx *Tx) error { return tx.InsertCompany(Company{ID: "acme"}) }))
		_, err = tx.Revision()
		noError(t, err)
		_, err = tx.Company("acme")
		return err
	}))
}

func TestTheMemoAnswersNoSnapshotAndStaysSmall(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("there is no memo")
	}
	db, _ := openFollowed(t)
	m := db.engine.(sqliteEngine).cache.Load()
	glanceAtEpoch(t, db, strings.Repeat("a", maxIDLength+1))
	glanceAtEpoch(t, db, "acme")
	if len(m.answers) != 1 {
		t.Fatalf("it holds %d answers, want only that with a short argument", len(m.answers))
	}
	for asked := range m.answers {
		m.answers[asked] = []int64{7}
	}
	if got := glanceAtEpoch(t, db, "acme"); got != 7 {
		t.Errorf("a glance got %d, which is not from the memo", got)
	}
	fresh := func(tx *Tx) error {
		got, err := tx.Epoch("acme")
		if got != 0 {
			t.Errorf("a transaction got %d from the memo", got)
		}
		return err
	}
	noError(t, db.Read(t.Context(), fresh))
	noError(t, db.Write(t.Context(), "", func(tx *Tx) error {
		noError(t, tx.InsertCompany(Company{ID: "acme"}))
		return fresh(tx)
	}))

	for i := range maxAnswers + 1 {
		glanceAtEpoch(t, db, strconv.Itoa(i))
	}
	if len(m.answers) > maxAnswers {
		t.Errorf("it holds %d answers", len(m.answers))
	}
}

// everyLookup asks each question that the cache may answer, and prints the answers.
func everyLookup(t *testing.T, transact func(context.Context, func(*Tx) error) error) string {
	t.Helper()
	var answers strings.Builder
	note := func(answer ...any) { fmt.Fprintln(&answers, answer...) }
	noError(t, transact(t.Context(), func(tx *Tx) error {
		note(tx.Home())
		note(tx.Company("acme"))
		note(tx.Epoch("acme"))
		note(tx.SigningKeys("acme"))
		note(tx.Agent("acme", "a"))
		note(tx.Suspension("acme", "a"))
		note(tx.ToolMode("acme", "pay"))
		note(tx.OwnDelegations("acme", "a", 1))
		for _, id := range []string{"passport", "delegation"} {
			note(tx.Token("acme", id))
			note(tx.TokenText("acme", id))
			note(tx.Standing("acme", id))
			note(tx.Chain("acme", id))
		}
		return nil
	}))
	return answers.String()
}

func TestTheMemoOutlivesOnlyRoutineCommits(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("there is no memo")
	}
	db, _ := openFollowed(t)
	m := db.engine.(sqliteEngine).cache.Load()
	token := func(kind string) Token {
		return Token{CompanyID: "acme", ID: kind, Kind: kind, AgentID: "a", KeyID: "k", EndsAt: 9}
	}
	insert := func(kind string) func(*Tx) error {
		return func(tx *Tx) error { return tx.InsertToken(token(kind), TokenText{SignatureDigest: []byte{1}}) }
	}
	errUndone := errors.New("undone")
	for _, step := range []struct {
		name    string
		write   func(*Tx) error
		routine bool
	}{
		{"company", func(tx *Tx) error { return tx.InsertCompany(Company{ID: "acme"}) }, false},
		{"key", func(tx *Tx) error {
			return tx.SaveSigningKey(SigningKey{ID: "k", CompanyID: "acme", Sealed: []byte{1}})
		}, false},
		{"agent", func(tx *Tx) error { return tx.InsertAgent(Agent{CompanyID: "acme", ID: "a"}) }, false},
		{"action", noteAction, true},
		{"record", func(tx *Tx) error { return tx.InsertRecord(Record{CompanyID: "acme", TreeHashes: []byte{1}}) }, true},
		{"checkpoint", func(tx *Tx) error { return tx.SaveCheckpoint("acme", Checkpoint{TreeSize: 1}) }, true},
		{"detail", func(tx *Tx) error { return tx.InsertCallDetail("acme", CallDetail{Sealed: []byte{1}}) }, true},
		{"ending", func(tx *Tx) error { return tx.EndCall("acme", "", CallDetail{Outcome: "ok"}) }, true},
		{"count", func(tx *Tx) error { return tx.AddCallCount("acme", CallCount{Allowed: 1}) }, true},
		{"a passport that is read and undone", func(tx *Tx) error {
			noError(t, insert("passport")(tx))
			_, err := tx.Standing("acme", "passport")
			return errors.Join(err, errUndone)
		}, true},
		{"passport", insert("passport"), true},
		{"delegation", insert("delegation"), false},
		{"revocation", func(tx *Tx) error { return tx.RevokeTokens("acme", []Token{token("passport")}, 2, "") }, false},
		{"suspension", func(tx *Tx) error { return tx.UpdateAgent(Agent{CompanyID: "acme", ID: "a", SuspendedAt: 2}) }, false},
	} {
		everyLookup(t, db.Glance)
		if err := db.Write(t.Context(), "", step.write); !errors.Is(err, errUndone) {
			noError(t, err)
		}
		if kept := m.answersAt(m.index.lastCommit()) != nil; kept != step.routine {
			t.Errorf("%s: the answers were kept: %v", step.name, kept)
		}
		if got, want := everyLookup(t, db.Glance), everyLookup(t, db.Read); got != want {
			t.Errorf("%s: the memo says\n%s\nand the database\n%s", step.name, got, want)
		}
	}
}
