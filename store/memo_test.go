package store

import (
	"errors"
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
		readers.Go(look) // it races with the commit
		run(`UPDATE epochs SET epoch = epoch + 1`)
		committed.Add(1)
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
		_, err = tx.Home()
		noError(t, err)
		_, err = tx.Company("acme")
		return err
	}))
}

func TestTheMemoAnswersOnlyAGlanceAndStaysSmall(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("there is no memo")
	}
	db, _ := openFollowed(t)
	m := db.engine.(sqliteEngine).memo.Load()
	glanceAtEpoch(t, db, strings.Repeat("a", longestArg+1))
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
	noError(t, db.Write(t.Context(), "", fresh))

	for i := range mostAnswers + 1 {
		glanceAtEpoch(t, db, strconv.Itoa(i))
	}
	if len(m.answers) > mostAnswers {
		t.Errorf("it holds %d answers", len(m.answers))
	}
}
