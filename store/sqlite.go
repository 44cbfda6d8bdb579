package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/pressly/goose/v3"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

const (
	applicationID = 0x76616e65 // "vane", set by the first migration

	// Pragmas go in the DSN so that every connection has them. On macOS only fullfsync flushes the drive's own cache,
	// and a reader needs it too, since the last connection to close empties the write-ahead log.
	commonOptions = "&_pragma=busy_timeout(30000)&_pragma=fullfsync(1)"
	readOptions   = "mode=rw" + commonOptions + "&_pragma=query_only(1)"
	writeOptions  = "mode=rw&_txlock=immediate" + commonOptions + "&_pragma=journal_mode(WAL)" +
		"&_pragma=synchronous(FULL)&_pragma=foreign_keys(1)&_pragma=temp_store(MEMORY)" +
		"&_pragma=secure_delete(1)" + writeTuning
	// A cascade through 10,000 tokens fits the cache. Most commits rewrite the same few pages, which a checkpoint copies once.
	writeTuning = "&_pragma=cache_size(-48000)&_pragma=wal_autocheckpoint(4000)"
	// frozenOptions read the file alone, with no lock and no write-ahead log.
	frozenOptions = "mode=ro&immutable=1"
)

var sqliteSchema = schema{goose.DialectSQLite3, "migrations/sqlite", "goose_db_version"}

type sqliteEngine struct {
	*watch // nil for a draft
}

func (sqliteEngine) remote() bool { return false }

func (e sqliteEngine) beginRead(t *Tx) error {
	if err := e.checkFormatIfDue(t); err != nil {
		return err
	}
	return t.run(`BEGIN`)
}

func (e sqliteEngine) beginGlance(t *Tx) error {
	t.cache = e.cache.Load()
	return e.checkFormatIfDue(t)
}

func (e sqliteEngine) checkFormatIfDue(t *Tx) error {
	if e.lookedAtFormat.isRecent() {
		return nil
	}
	return e.checkFormat(t)
}

// checkFormat stops this process from using a store that a newer one has upgraded since it was opened.
func (e sqliteEngine) checkFormat(t *Tx) error {
	version, err := recallOne(t, scalar[int], `SELECT max(version_id) FROM goose_db_version`)
	if err == nil {
		_, err = isCurrent(version)
	}
	if err != nil {
		e.lookedAtFormat.forget()
		return err
	}
	e.lookedAtFormat.record()
	return nil
}

// beginWrite asks for the lock about every millisecond. SQLite's own wait backs off to ten tries a second, and so can
// lose every time to a busy server, which leaves the lock free only for moments.
func (e sqliteEngine) beginWrite(t *Tx, _ string) error {
	if len(t.conn.statements) == 0 {
		if _, err := t.conn.ExecContext(t.ctx, `SELECT 1 FROM home; PRAGMA busy_timeout = 0`); err != nil {
			return err
		}
	}
	for started := time.Now(); time.Since(started) < defaultTimeout; time.Sleep(rand.N(time.Millisecond)) { //nolint:gosec // jitter
		if err := t.run(`BEGIN IMMEDIATE`); sqliteCode(err)&0xff != sqlite3.SQLITE_BUSY {
			t.locked = true
			t.cache = e.cache.Load()
			if err != nil {
				return err
			}
			return e.checkFormat(t)
		}
	}
	return errHeld
}

func sqliteCode(err error) int {
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		return failure.Code()
	}
	return 0
}

func (sqliteEngine) undone(err error) bool { return sqliteCode(err) != sqlite3.SQLITE_IOERR_FSYNC }

func (sqliteEngine) explain(err error) error {
	if _, bare := err.(*sqlite.Error); !bare { //nolint:errorlint // one that is wrapped has been explained
		return err
	}
	switch sqliteCode(err) & 0xff {
	case sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB:
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	case sqlite3.SQLITE_FULL:
		return fmt.Errorf("the disk is full, and nothing was written: %w", err)
	case sqlite3.SQLITE_IOERR:
		return fmt.Errorf("the disk failed a read or a write, or is full: %w", err)
	case sqlite3.SQLITE_READONLY:
		return fmt.Errorf("the database or its folder cannot be written, so it can only be opened read-only: %w", err)
	}
	return err
}

// Open opens the SQLite store at path and brings its schema up to date. It changes nothing in one that it refuses.
func Open(ctx context.Context, path string, readOnly bool) (*DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	opened, err := openFile(ctx, path, readOnly, !readOnly)
	if err != nil {
		return nil, err
	}
	w := &watch{path: path, opened: opened}
	db := newDB(sqliteEngine{w}, newPool(opened.readers, 16), defaultTimeout)
	if opened.format < currentFormat {
		db.upgradedFrom = opened.format
	}
	if !readOnly {
		db.writers = newPool(opened.writer, 1)
	}
	return db, nil
}

// openedFile is an SQLite store of the current format.
type openedFile struct {
	readers *sql.DB
	writer  *sql.DB // nil when read-only
	// info is from before the first connection.
	info fs.FileInfo
	// frozen means that it is read with frozenOptions, which is sound only while nobody writes.
	frozen bool
	// format is the one that it had when it was opened.
	format int
}

func openFile(ctx context.Context, path string, readOnly, mayUpgrade bool) (*openedFile, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, ErrAbsent
	case err != nil:
		return nil, err
	case info.Size() == 0:
		return nil, fmt.Errorf("%w: the file is empty", ErrDamaged)
	}
	f := &openedFile{info: info}
	current, err := f.connectReaders(ctx, path, readOnly)
	if err == nil && !current && !mayUpgrade {
		err = errNeedsUpgrade
	}
	if err == nil && !readOnly {
		f.writer, err = connect(path, writeOptions)
	}
	if err == nil && !current {
		err = upgrade(ctx, f.writer)
	}
	if err != nil {
		return nil, errors.Join(sqliteEngine{}.explain(err), f.close())
	}
	return f, nil
}

// connectReaders falls back on the file alone where a reader cannot make the two files that SQLite keeps beside it.
func (f *openedFile) connectReaders(ctx context.Context, path string, readOnly bool) (current bool, err error) {
	f.readers, err = connect(path, readOptions)
	if err != nil {
		return false, err
	}
	current, err = f.readFormat(ctx)
	code := sqliteCode(err) & 0xff
	if code != sqlite3.SQLITE_READONLY && code != sqlite3.SQLITE_CANTOPEN {
		return current, err
	}
	_ = f.readers.Close()
	f.frozen = true
	f.readers, err = connect(path, frozenOptions)
	if err != nil {
		return false, err
	}
	if err := f.readers.PingContext(ctx); err != nil {
		return false, fmt.Errorf("the file cannot be read, so check its owner and mode: %w", err)
	}
	if !readOnly {
		return false, errors.New("its folder cannot be written, so it can only be opened read-only")
	}
	if HasJournal(path) {
		return false, fmt.Errorf(
			"its latest changes are in %s-wal, which cannot be read in a read-only folder: copy both to a writable one",
			filepath.Base(path),
		)
	}
	return f.readFormat(ctx)
}

func (f *openedFile) close() (err error) {
	for _, db := range []*sql.DB{f.readers, f.writer} {
		if db != nil {
			err = errors.Join(err, db.Close())
		}
	}
	return err
}

func upgrade(ctx context.Context, db *sql.DB) error {
	for {
		before, _ := sqliteSchema.version(ctx, db)
		err := sqliteSchema.migrate(ctx, db)
		// A migration fails when another process has just applied it, which shows as progress.
		if after, _ := sqliteSchema.version(ctx, db); err == nil || after <= before {
			return err
		}
	}
}

func connect(path, options string) (*sql.DB, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	dsn := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(absolute), "/"), RawQuery: options}
	return sql.Open("sqlite", dsn.String())
}

func (f *openedFile) readFormat(ctx context.Context) (current bool, err error) {
	var id int64
	if err := f.readers.QueryRowContext(ctx, `PRAGMA application_id`).Scan(&id); err != nil {
		return false, err
	}
	if id != applicationID {
		return false, errors.New("the database was not made by vane")
	}
	f.format, err = sqliteSchema.version(ctx, f.readers)
	if err != nil {
		return false, fmt.Errorf("%w: its format version cannot be read: %w", ErrDamaged, err)
	}
	return isCurrent(f.format)
}

// CheckIntegrity reads every page and index of an SQLite store.
func (t *Tx) CheckIntegrity() error {
	verdict, err := one(t, scalar[string], `PRAGMA integrity_check(1)`)
	if err == nil && verdict != "ok" {
		err = fmt.Errorf("%w: %s", ErrDamaged, verdict)
	}
	return err
}
