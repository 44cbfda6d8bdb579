package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// heldFiles is the three files of an open SQLite store. While they are held, no other file can take their identities.
type heldFiles struct {
	path     string // of the database, as it was given
	resolved string // beside which SQLite keeps the other two
	frozen   bool

	// anchor cannot write. keeper can fold the write-ahead log into the database, even once the log has no name.
	anchor, keeper *sql.DB
	index          *walIndex
	database, log  fs.FileInfo

	// progress is from just before database was last seen to be as SQLite left it.
	progress    checkpointProgress
	overwritten bool
}

func holdFiles(ctx context.Context, path string, opened *openedFile) (*heldFiles, error) {
	h := &heldFiles{path: path, frozen: opened.frozen, database: opened.info}
	var err error
	h.resolved, err = filepath.EvalSymlinks(path)
	if err == nil && !h.frozen {
		err = h.open(ctx, opened.writer != nil)
	}
	if err != nil {
		h.close()
		return nil, err
	}
	return h, nil
}

func (h *heldFiles) open(ctx context.Context, writable bool) (err error) {
	h.keeper, err = attach(ctx, h.path, readOptions)
	if err != nil {
		return err
	}
	h.anchor, err = attach(ctx, h.path, "mode=ro"+commonOptions)
	if err != nil {
		return err
	}
	h.log, err = os.Stat(h.resolved + "-wal")
	if errors.Is(err, fs.ErrNotExist) && !writable {
		return nil // the file is not in WAL mode, which only a writer would change
	}
	if err != nil {
		return err
	}
	h.index, err = openWALIndex(h.resolved + "-shm")
	if err != nil {
		return err
	}
	if writable && h.index.progress().isUnderWay() {
		// So it looks after a crash, until the next checkpoint, and would excuse any change to the file.
		_, _ = h.keeper.ExecContext(ctx, `PRAGMA wal_checkpoint(PASSIVE)`)
	}
	h.progress = h.index.progress()
	now, err := os.Stat(h.path)
	if isSame(h.database, now) {
		h.database = now
	}
	return err
}

// attach returns one connection that has opened all three files.
func attach(ctx context.Context, path, options string) (*sql.DB, error) {
	db, err := connect(path, options)
	if err != nil {
		return nil, err
	}
	if _, err := db.ExecContext(ctx, `PRAGMA schema_version`); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// comparison is how the files that have the names differ from those that are held.
type comparison struct {
	absent                          error
	otherFile, otherLog, otherIndex bool
}

func (c comparison) fault() error {
	switch {
	case c.absent != nil:
		return fmt.Errorf("the database was moved away or deleted: %w", c.absent)
	case c.otherFile:
		return errors.New("the database was replaced or overwritten")
	case c.otherLog || c.otherIndex:
		return errors.New("the database's write-ahead log was removed or replaced")
	}
	return nil
}

func isSame(a, b fs.FileInfo) bool { return a != nil && b != nil && os.SameFile(a, b) }

func hasName(file fs.FileInfo, path string) bool {
	named, err := os.Stat(path)
	return err == nil && isSame(file, named)
}

func (h *heldFiles) compare() (c comparison) {
	before := h.index.progress()
	now, err := os.Stat(h.path)
	c.absent = err
	if isSame(h.database, now) && !h.overwritten {
		// SQLite writes to the database itself only in a checkpoint.
		written := !now.ModTime().Equal(h.database.ModTime()) || now.Size() != h.database.Size()
		h.overwritten = written && !h.progress.isUnderWay() && h.index.progress() == h.progress
		h.database = now
		h.progress = before
	}
	c.otherFile = h.overwritten || !isSame(h.database, now)
	if h.index == nil {
		c.otherLog = HasJournal(h.resolved)
		return c
	}
	c.otherLog = !hasName(h.log, h.resolved+"-wal")
	c.otherIndex = !hasName(h.index.info, h.index.path)
	return c
}

// makeWay fails unless opening the path afresh would neither mix two databases nor lose what was acknowledged.
func (h *heldFiles) makeWay(ctx context.Context) error {
	c := h.compare()
	name := filepath.Base(h.resolved)
	switch {
	case c.absent != nil:
		return c.fault()
	case h.index == nil:
		return nil
	case !c.otherFile && !c.otherLog:
		return nil
	case c.otherFile && !c.otherLog && HasJournal(h.resolved):
		return fmt.Errorf("the database was replaced or overwritten, and the old one's %s-wal is still beside it", name)
	case !c.otherFile && h.index.hasUnsavedChanges():
		if HasJournal(h.resolved) {
			return fmt.Errorf("%s-wal was replaced, and the changes that it held are lost", name)
		}
		_, err := h.keeper.ExecContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`)
		if err != nil || h.index.hasUnsavedChanges() {
			return errors.Join(c.fault(), err)
		}
	}
	// The old index describes nothing that is there, but SQLite trusts it while any process has it open.
	if hasName(h.index.info, h.index.path) {
		_ = os.Remove(h.index.path) // another process may be first
	}
	return nil
}

// close closes the anchor last.
func (h *heldFiles) close() {
	for _, db := range []*sql.DB{h.keeper, h.anchor} {
		if db != nil {
			_ = db.Close() // neither has anything to commit
		}
	}
	h.index.release()
}
