package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/pressly/goose/v3"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

//go:embed migrations/sqlite/*.sql
var migrations embed.FS

const (
	applicationID = 0x76616e65 // "vane", set by the first migration

	// Pragmas go in the DSN so that every pooled connection has them.
	readOptions  = "mode=rw&_pragma=busy_timeout(30000)&_pragma=query_only(1)"
	writeOptions = "mode=rw&_txlock=immediate&_pragma=busy_timeout(30000)&_pragma=journal_mode(WAL)" +
		"&_pragma=synchronous(FULL)&_pragma=foreign_keys(1)"
)

// Create makes a database at path unless one is there. It is built under another name and then linked into place, so
// processes that race all end up with the same whole file, and an empty file at path can only be damage.
func Create(ctx context.Context, path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".new-*.db")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := draft.Close(); err != nil {
		return err
	}
	writer, err := connect(draft.Name(), writeOptions)
	if err != nil {
		return err
	}
	if err := errors.Join(migrate(ctx, writer.DB), writer.Close()); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// Open opens the database at path and brings its schema up to date. It changes nothing in one that it refuses.
func Open(ctx context.Context, path string, readOnly bool) (*DB, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, err
	} else if info.Size() == 0 {
		return nil, fmt.Errorf("%w: the file is empty", ErrDamaged)
	}
	readers, err := connect(path, readOptions)
	if err != nil {
		return nil, err
	}
	db := &DB{readers: readers, writeTurn: make(chan struct{}, 1)}
	current, err := schemaIsCurrent(ctx, readers.DB)
	if err == nil && !readOnly {
		db.writer, err = connect(path, writeOptions)
	}
	if err == nil && !current {
		err = db.upgrade(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func (db *DB) upgrade(ctx context.Context) error {
	if db.writer == nil {
		return fmt.Errorf("%w, and it needs an upgrade: open it once for writing", ErrReadOnly)
	}
	for {
		before, _ := schemaVersion(ctx, db.readers.DB)
		err := migrate(ctx, db.writer.DB)
		// A migration fails when another process has just applied it, which shows as progress.
		if after, _ := schemaVersion(ctx, db.readers.DB); err == nil || after <= before {
			return err
		}
	}
}

func connect(path, options string) (*pool, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	dsn := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(absolute), "/"), RawQuery: options}
	db, err := sql.Open("sqlite", dsn.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxIdleConns(8)
	return &pool{DB: db}, nil
}

func schemaVersion(ctx context.Context, db *sql.DB) (version int, err error) {
	err = db.QueryRowContext(ctx, `SELECT max(version_id) FROM goose_db_version`).Scan(&version)
	return version, err
}

func schemaIsCurrent(ctx context.Context, db *sql.DB) (bool, error) {
	var id int64
	if err := db.QueryRowContext(ctx, `PRAGMA application_id`).Scan(&id); err != nil {
		return false, explain(err)
	}
	if id != applicationID {
		return false, ErrForeign
	}
	version, err := schemaVersion(ctx, db)
	if err != nil {
		return false, fmt.Errorf("%w: its format version cannot be read: %w", ErrDamaged, err)
	}
	known, err := migrations.ReadDir("migrations/sqlite")
	if err == nil && version > len(known) {
		err = fmt.Errorf("%w: its format is version %d, and this one reads up to %d", ErrNewer, version, len(known))
	}
	return version == len(known), err
}

func migrate(ctx context.Context, db *sql.DB) error {
	files, err := fs.Sub(migrations, "migrations/sqlite")
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(goose.DialectSQLite3, db, files, goose.WithDisableGlobalRegistry(true))
	if err == nil {
		_, err = provider.Up(ctx)
	}
	return explain(err)
}

// explain puts the cause of an engine error in words.
func explain(err error) error {
	failure, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return err
	}
	switch failure.Code() & 0xff {
	case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB:
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	case sqlite3.SQLITE_FULL:
		return fmt.Errorf("the disk is full, and nothing was written: %w", err)
	case sqlite3.SQLITE_IOERR:
		return fmt.Errorf("the database file could not be read or written: %w", err)
	case sqlite3.SQLITE_BUSY:
		return fmt.Errorf("another process has held the database for 30 seconds: %w", err)
	}
	return err
}
