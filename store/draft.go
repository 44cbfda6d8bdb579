package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Draft is an SQLite database under a temporary name. It gets its real one only when it is whole, so processes that
// race all end up with the same whole file, and an empty file under that name can only be damage.
type Draft struct{ Path string }

// NewDraft makes an empty file in a folder, which only its owner can read.
func NewDraft(folder string) (Draft, error) {
	file, err := os.CreateTemp(folder, ".new-*.db")
	if err != nil {
		return Draft{}, err
	}
	return Draft{file.Name()}, file.Close()
}

// Init gives an empty draft its tables.
func (d Draft) Init(ctx context.Context) error {
	db, err := connect(d.Path, writeOptions)
	if err != nil {
		return err
	}
	return errors.Join(sqliteEngine{}.explain(sqliteSchema.migrate(ctx, db)), db.Close())
}

// Publish gives a closed draft its name. It never replaces a file: the error is then fs.ErrExist.
func (d Draft) Publish(path string) error {
	if HasJournal(d.Path) {
		return errors.New("the new database could not be written in full: the disk may be full")
	}
	// SQLite would replay a journal that an earlier file of this name left behind.
	if HasJournal(path) {
		if _, err := os.Stat(path); err != nil {
			return fmt.Errorf("%s-wal is left from a database that is gone: move it away first", path)
		}
	}
	if err := giveName(d.Path, path); err != nil {
		return err
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync() // Windows cannot sync a folder, and need not
		return folder.Close()
	}
	return nil
}

// namings are the ways to name a whole file in one step that replaces nothing. A disk may lack either.
var namings = []func(from, to string) error{os.Link, renameExclusive}

func giveName(from, to string) error {
	for _, name := range namings {
		if err := name(from, to); err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	// Claim the name, and replace only that claim. For a moment, others see an empty file.
	claim, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_ = claim.Close() // nothing was written
	err = os.Rename(from, to)
	if err != nil {
		_ = os.Remove(to)
	}
	return err
}

// Discard removes the temporary name, whether or not the draft was published.
func (d Draft) Discard() {
	for _, suffix := range []string{"", "-wal", "-shm"} {
		_ = os.Remove(d.Path + suffix)
	}
}

// HasJournal reports whether an SQLite file has changes that lie in its write-ahead log, and not yet in the file.
func HasJournal(path string) bool {
	info, err := os.Stat(path + "-wal")
	return err == nil && info.Size() > 0
}

// Create makes an SQLite store at path unless there is one.
func Create(ctx context.Context, path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	draft, err := NewDraft(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer draft.Discard()
	if err = draft.Init(ctx); err == nil {
		err = draft.Publish(path)
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}
