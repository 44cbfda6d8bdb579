package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/pressly/goose/v3"
)

var postgresSchema = schema{goose.DialectPostgres, "migrations/postgres", "vane_schema_version"}

// advisoryLockKey turns a lock key into the number of an advisory lock. Stores in other schemas of one database do not share it. Every
// connection's current schema is the one that has the tables, whatever its role's search path.
const advisoryLockKey = `hashtextextended('vane/' || current_schema() || '/' || $1, 0)`

// selectIdentity tells one store from another. pg_restore makes indexes last, so one that is half restored has none.
const selectIdentity = `SELECT trust_domain, key_check, (SELECT max(version_id) FROM vane_schema_version),
	EXISTS (SELECT 1 FROM pg_index WHERE indrelid = home.tableoid) FROM home`

type postgresEngine struct {
	home   *Home // nil until followed
	looked lastLook
}

func (*postgresEngine) remote() bool { return true }

func (e *postgresEngine) beginRead(t *Tx) error {
	if err := t.run(`BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY`); err != nil {
		return err
	}
	return e.beginGlance(t)
}

func (e *postgresEngine) beginGlance(t *Tx) error {
	if e.looked.isRecent() {
		return nil
	}
	return e.identify(t)
}

// beginWrite must read what was committed while it waited for the lock, so it takes no snapshot.
func (e *postgresEngine) beginWrite(t *Tx, lockKey string) error {
	if err := t.run(`BEGIN ISOLATION LEVEL READ COMMITTED`); err != nil {
		return err
	}
	if err := t.run(`SELECT pg_advisory_xact_lock(`+advisoryLockKey+`)`, lockKey); err != nil {
		return err
	}
	return e.identify(t) // whose lock on the table keeps the schema from being dropped before the commit
}

// identify fails unless the tables are a whole store of the home that is followed.
func (e *postgresEngine) identify(t *Tx) error {
	if e.home == nil {
		return nil
	}
	type identity struct {
		Home
		version int
		whole   bool
	}
	columns := func(i *identity) []any { return []any{&i.TrustDomain, &i.KeyCheck, &i.version, &i.whole} }
	found, err := one(t, columns, selectIdentity)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	current, err := isCurrent(found.version)
	switch {
	case err != nil:
	case !found.whole:
		err = errors.New("the database is empty, or only partly restored")
	case !sameHome(found.Home, *e.home) && !t.hadKeyOf(*e.home):
		err = errReplaced
	case !current:
		err = errOlder
	default:
		e.looked.record()
		return nil
	}
	e.looked.forget()
	return explained{err}
}

func (e *postgresEngine) follow(_ context.Context, _ *DB, home Home) error {
	e.home = &home
	e.looked.record()
	return nil
}

func (*postgresEngine) ready(bool) error   { return nil }
func (*postgresEngine) confirm(bool) error { return nil }
func (*postgresEngine) lost() error        { return nil }
func (*postgresEngine) close(db *DB) error { return db.closePools() }

// undone is true where the server itself answered with an error and stayed up, or had ended the transaction as idle.
func (*postgresEngine) undone(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (failure.SeverityUnlocalized == "ERROR" || failure.Code == "25P03")
}

// explained marks an error that has its cause in words.
type explained struct{ error }

func (e explained) Unwrap() error { return e.error }

func (*postgresEngine) explain(err error) error {
	if err == nil || errors.As(err, new(explained)) || errors.Is(err, context.Canceled) {
		return err
	}
	cause := errors.New("the database cannot be reached")
	timedOut := errors.Is(err, os.ErrDeadlineExceeded) || pgconn.Timeout(err)
	if timedOut && !errors.As(err, new(*pgconn.ConnectError)) {
		cause = errSilent
	}
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch code := failure.Code; {
		case code == "53100":
			cause = errors.New("the disk is full, and nothing was written")
		case code == "55P03":
			cause = errHeld
		case code == "25P03":
			cause = errors.New("the database ended a transaction that had stalled, and nothing was written")
		case code == "42P01":
			cause = errors.New("the database's tables are gone")
		case code == "XX001" || code == "XX002":
			cause = ErrDamaged
		case !strings.HasPrefix(code, "57P") && !strings.HasPrefix(code, "08"):
			cause = errors.New("the database refused")
		}
	}
	return explained{fmt.Errorf("%w: %w", cause, err)}
}

// OpenPostgres opens the store in a PostgreSQL database and brings its schema up to date. With create, it makes the
// tables if they are not there.
func OpenPostgres(ctx context.Context, address Address, create, readOnly bool) (*DB, error) {
	engine := &postgresEngine{}
	place, version, err := address.locate(ctx)
	if err != nil {
		return nil, engine.explain(err)
	}
	db := newDB(engine, address.pool(place, false), address.timeout)
	if !readOnly {
		db.writers = address.pool(place, true)
	}
	current, err := isCurrent(version)
	switch {
	case err != nil || current:
	case version == 0 && (!create || readOnly):
		err = ErrAbsent
	case place == "":
		err = errors.New("the search path has no schema that this role can use")
	case readOnly:
		err = errNeedsUpgrade
	default:
		db.upgradedFrom = version
		err = db.engine.explain(upgradePostgres(ctx, db.writers.db))
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// upgradePostgres holds a lock in a transaction of its own, so that servers that start together take turns.
func upgradePostgres(ctx context.Context, db *sql.DB) error {
	turn, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer turn.Rollback() //nolint:errcheck // it only holds the lock
	// It is idle for as long as the migrations take.
	if _, err := turn.ExecContext(ctx, `SET LOCAL idle_in_transaction_session_timeout = 0`); err != nil {
		return err
	}
	if _, err := turn.ExecContext(ctx, `SELECT pg_advisory_xact_lock(`+advisoryLockKey+`)`, "(schema)"); err != nil {
		return err
	}
	return postgresSchema.migrate(ctx, db)
}
