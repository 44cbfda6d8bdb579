package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

func noError(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

var testHome = Home{TrustDomain: "vane.local", KeyCheck: []byte("check")}

func initHome(tb testing.TB, db *DB) {
	tb.Helper()
	noError(tb, db.Write(tb.Context(), "", func(tx *Tx) error { return tx.InitHome(testHome) }))
	noError(tb, db.Follow(tb.Context(), testHome))
}

func openFollowed(tb testing.TB) (db *DB, path string) {
	tb.Helper()
	path = filepath.Join(tb.TempDir(), "vane.db")
	noError(tb, Create(tb.Context(), path))
	db, err := Open(tb.Context(), path, false)
	noError(tb, err)
	tb.Cleanup(func() { _ = db.Close() })
	initHome(tb, db)
	return db, path
}

func TestEveryConnectionAsksForAFullSync(t *testing.T) {
	db := openNew(t)
	reading := func(fn func(*Tx) error) error { return db.Read(t.Context(), fn) }
	for _, transact := range []func(func(*Tx) error) error{reading, writing(t, db)} {
		if got := texts(t, transact, `PRAGMA fullfsync`); got[0] != "1" {
			t.Errorf("fullfsync is %s", got[0])
		}
	}
}

// SQLite passes over a pragma that it cannot read.
func TestTheWriterIsTuned(t *testing.T) {
	db := openNew(t)
	for pragma, want := range map[string]string{"synchronous": "2", "wal_autocheckpoint": "4000"} {
		if got := texts(t, writing(t, db), `PRAGMA `+pragma); got[0] != want {
			t.Errorf("%s is %s, want %s", pragma, got[0], want)
		}
	}
}

func TestAWriteUnderWayWhenTheFileGoesIsNotAcknowledged(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be moved")
	}
	db, path := openFollowed(t)
	err := db.Write(t.Context(), "", func(tx *Tx) error {
		noError(t, tx.exec(`INSERT INTO companies (id, profile, created_at) VALUES ('acme', '', 1)`))
		return os.Rename(path, path+".old")
	})
	if !errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrUncertain) {
		t.Errorf("got %v, want a plain failure that says that the file is gone", err)
	}
}

func TestAProbeFailsWhileAnotherWriterHoldsOn(t *testing.T) {
	db, path := openFollowed(t)
	db.probeTimeout = 20 * time.Millisecond
	other, err := Open(t.Context(), path, false)
	noError(t, err)
	defer other.Close()
	noError(t, other.Write(t.Context(), "", func(*Tx) error {
		if err := db.Probe(t.Context(), "acme"); !errors.Is(err, errHeld) {
			t.Errorf("got %v, want %v", err, errHeld)
		}
		return nil
	}))
	db.probeTimeout = time.Minute
	noError(t, db.Probe(t.Context(), "acme"))
}

func TestPublishingOnADiskWithoutHardLinks(t *testing.T) {
	lacking := func(_, _ string) error { return fs.ErrPermission } // as Linux's exFAT answers
	usual := namings
	defer func() { namings = usual }()
	for name, ways := range map[string][]func(from, to string) error{
		"with an exclusive rename": {lacking, renameExclusive},
		"with only a plain one":    {lacking, lacking},
	} {
		t.Run(name, func(t *testing.T) {
			namings = ways
			folder := t.TempDir()
			path := filepath.Join(folder, "vane.db")
			noError(t, Create(t.Context(), path))
			draft, err := NewDraft(folder)
			noError(t, err)
			if err := draft.Publish(path); !errors.Is(err, fs.ErrExist) {
				t.Errorf("got %v, want ErrExist", err)
			}
			draft.Discard()
			if entries, _ := os.ReadDir(folder); len(entries) != 1 {
				t.Errorf("the folder holds %v", entries)
			}
			db, err := Open(t.Context(), path, false)
			noError(t, err)
			noError(t, db.Close())
		})
	}
}
