package ca

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"vane.local/console/store"
	"vane.local/console/verify"
)

// LogHead is where one company's log stood in a copy.
type LogHead struct {
	CompanyID string `json:"companyId"`
	verify.Checkpoint
}

// heads reads every company's checkpoint. With audit, it first proves each against the records, or fails.
func (a *Authority) heads(tx *store.Tx, audit bool) (heads []LogHead, _ error) {
	rows, err := tx.Companies(store.Page[string]{Limit: 1 << 30})
	for _, row := range rows {
		s := a.company(row).begin(tx)
		if audit {
			if result, err := s.audit(nil, nil); err != nil || !result.Valid {
				return nil, cmp.Or[error](err, fail(Denied, "", "the log of %s fails its audit: %s", row.ID, result.Error))
			}
		}
		checkpoint, err := s.checkpoint()
		if err != nil {
			return nil, err
		}
		heads = append(heads, LogHead{row.ID, checkpoint})
	}
	return heads, err
}

// copyInto copies one snapshot into an empty store, all or nothing. With prove, it audits the copy before committing it,
// and fails if the source has moved on meanwhile.
func (a *Authority) copyInto(ctx context.Context, target *store.DB, prove bool) ([]LogHead, error) {
	return inTransaction(ctx, a.db.Read, func(source *store.Tx) (heads []LogHead, err error) {
		err = target.Write(ctx, homeLockKey, func(copied *store.Tx) error {
			if empty, err := copied.IsEmpty(); !empty {
				return cmp.Or[error](err,
					fail(Conflict, "", "the target database already holds a store, and nothing is ever overwritten"))
			}
			if err := copied.CopyFrom(source); err != nil {
				return err
			}
			heads, err = a.heads(copied, prove)
			if err != nil || !prove {
				return err
			}
			latest, err := inTransaction(ctx, a.db.Read, func(tx *store.Tx) ([]LogHead, error) { return a.heads(tx, false) })
			if err == nil && !slices.Equal(heads, latest) {
				err = fail(Conflict, "", "the home changed during the copy, so nothing was copied").
					hint("Stop whatever writes to it, and try again.")
			}
			return err
		})
		return heads, err
	})
}

// Backup writes a consistent copy of the store to a new SQLite file, while writers carry on.
// The copy lacks the master key, and cannot be used without it.
func (a *Authority) Backup(ctx context.Context, path string) ([]LogHead, error) {
	if err := a.permitNoOperator(); err != nil {
		return nil, err
	}
	exists := fail(Conflict, "file", "%s already exists, and a backup never replaces a file", path)
	if _, err := os.Lstat(path); err == nil {
		return nil, exists
	}
	draft, err := store.NewDraft(filepath.Dir(path))
	if err != nil {
		return nil, invalid("file", "cannot write in %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer draft.Discard()
	if err := draft.Init(ctx); err != nil {
		return nil, err
	}
	target, err := store.Open(ctx, draft.Path, false)
	if err != nil {
		return nil, err
	}
	heads, err := a.copyInto(ctx, target, false)
	if err = cmp.Or(err, target.Close()); err == nil {
		err = draft.Publish(path)
	}
	if errors.Is(err, fs.ErrExist) {
		err = exists
	}
	return heads, err
}

// MigrateTo copies the store into an empty PostgreSQL database. It commits only after auditing every log of the copy,
// and finding the same roots as here. This store is left as it is.
func (a *Authority) MigrateTo(ctx context.Context, url string) ([]LogHead, error) {
	if err := a.permitNoOperator(); err != nil {
		return nil, err
	}
	address, err := store.ParseAddress(url)
	if err != nil {
		return nil, invalid("to", "%w", err)
	}
	target, err := store.OpenPostgres(ctx, address, true, false)
	if err != nil {
		return nil, unusable("%s: %w", address, err)
	}
	heads, err := a.copyInto(ctx, target, true)
	return heads, cmp.Or(err, target.Close())
}

// Restore fills an empty home, or config's empty database, from a backup. It first checks the file, the master key
// and every log. Whatever happened since the backup, revocations included, is not in it.
func Restore(ctx context.Context, config Config, path string) (_ []LogHead, err error) {
	if err := config.check(); err != nil || config.ReadOnly {
		return nil, cmp.Or[error](err, errReadOnly())
	}
	final := filepath.Join(config.Home, databaseFile)
	folder := os.TempDir()
	occupied := fail(Conflict, "", "the home at %s already has a database, and a restore never overwrites one",
		config.Home).hint("Restore into an empty home, or move vane.db and any vane.db-wal away first.")
	if config.DB == "" {
		if _, err := os.Lstat(final); err == nil {
			return nil, occupied
		}
		if _, absent := os.Stat(config.Home); absent != nil {
			defer os.Remove(config.Home) // which takes it only if it is still empty
		}
		folder = config.Home
		if makePrivateFolder(folder) != nil {
			return nil, unusable("cannot make a home at %s", folder)
		}
	}
	draft, err := store.NewDraft(folder)
	if err != nil {
		return nil, err
	}
	defer draft.Discard()
	copied, err := openBackup(ctx, config, path, draft)
	if err != nil {
		return nil, err
	}
	var heads []LogHead
	if config.DB != "" {
		heads, err = copied.MigrateTo(ctx, config.DB)
		return heads, cmp.Or(err, copied.Close())
	}
	heads, err = inTransaction(ctx, copied.db.Read,
		func(tx *store.Tx) ([]LogHead, error) { return copied.heads(tx, true) })
	if err = cmp.Or(err, copied.Close()); err == nil {
		removeLeftovers(final)
		err = draft.Publish(final)
	}
	if errors.Is(err, fs.ErrExist) {
		err = occupied
	}
	return heads, err
}

// removeLeftovers takes away what a database that is gone left beside its name, unless that holds changes. A process
// may still have those files open, and SQLite would then trust them to describe the next database.
func removeLeftovers(path string) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) && !store.HasJournal(path) {
		_ = os.Remove(path + "-wal")
		_ = os.Remove(path + "-shm")
	}
}

// openBackup works on a copy, so that the backup itself is never touched, even to upgrade it.
func openBackup(ctx context.Context, config Config, path string, draft store.Draft) (*Authority, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, invalid("file", "%s is a folder, and a backup is one file", path)
	}
	if store.HasJournal(path) {
		return nil, invalid("file", "%s is a database in use, and part of it is in another file", path).
			hint("Take a copy with: vane backup")
	}
	if err := copyFile(path, draft); err != nil {
		return nil, invalid("file", "cannot copy the backup: %w", err)
	}
	db, err := store.Open(ctx, draft.Path, false)
	if err != nil {
		return nil, unusable("%s is not a backup that can be restored: %w", path, err).
			hint("Give a file that was written by: vane backup")
	}
	config.ReadOnly = true // so that a blank file is not given a new key
	copied := newAuthority(db, config)
	if err = db.Read(ctx, (*store.Tx).CheckIntegrity); err != nil {
		err = unusable("%s: %w", path, err)
	} else {
		err = copied.unlock(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return copied, nil
}

func copyFile(from string, to store.Draft) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	return fill(to, source)
}

func fill(draft store.Draft, source io.Reader) error {
	target, err := os.OpenFile(draft.Path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Sync(), target.Close())
}
