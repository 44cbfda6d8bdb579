package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
)

var postgresSchema = schema{goose.DialectPostgres, "migrations/postgres", "vane_schema_version"}

// Address is a PostgreSQL URL that has been read. Printing it never shows the password.
type Address struct{ config *pgx.ConnConfig }

// ParseAddress reads a postgres:// URL. Its errors repeat none of it.
func ParseAddress(address string) (Address, error) {
	malformed := errors.New("the database URL is malformed: write postgres://user:password@host:port/database, with any @ / ? # % in the password percent-encoded")
	parsed, err := url.Parse(address)
	// An "@" after the host means that part of a password was taken for the host or the database, which errors do show.
	if err != nil || (parsed.Scheme != "postgres" && parsed.Scheme != "postgresql") || strings.Contains(parsed.Path+parsed.Fragment, "@") ||
		(parsed.User == nil && parsed.Path == "" && strings.Contains(parsed.RawQuery, "@")) {
		return Address{}, malformed
	}
	config, err := pgx.ParseConfig(address)
	if err != nil {
		return Address{}, errors.New("the database URL has a bad port or option, such as an unknown sslmode or a certificate that cannot be read")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 5 * time.Second
	}
	return Address{config}, nil
}

func (a Address) String() string {
	return fmt.Sprintf("postgres://%s:%d/%s", a.config.Host, a.config.Port, a.config.Database)
}

// A write is acknowledged only once it is on disk, whatever the server's default.
const sessionSettings = `SET lock_timeout = '30s';
	SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`

func (a Address) connect() *sql.DB {
	return stdlib.OpenDB(*a.config, stdlib.OptionAfterConnect(func(ctx context.Context, c *pgx.Conn) error {
		_, err := c.Exec(ctx, sessionSettings)
		return err
	}))
}

// laneLock is the key of a lane's advisory lock. Stores in other schemas of one database do not share it.
const laneLock = `hashtextextended('vane/' || current_schema() || '/' || $1, 0)`

type postgresEngine struct{}

func (postgresEngine) remote() bool { return true }

func (postgresEngine) beginRead(t *Tx) error {
	return t.exec(`BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY`)
}

// beginWrite must read what was committed while it waited for the lock, so it takes no snapshot.
func (postgresEngine) beginWrite(t *Tx, lane string) error {
	if err := t.exec(`BEGIN ISOLATION LEVEL READ COMMITTED`); err != nil {
		return err
	}
	return t.exec(`SELECT pg_advisory_xact_lock(`+laneLock+`)`, lane)
}

// undone is true where the server itself answered with an error and stayed up.
func (postgresEngine) undone(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && failure.SeverityUnlocalized == "ERROR"
}

// explained marks an error that has its cause in words.
type explained struct{ error }

func (e explained) Unwrap() error { return e.error }

func (postgresEngine) explain(err error) error {
	if err == nil || errors.As(err, new(explained)) || errors.Is(err, context.Canceled) {
		return err
	}
	cause := errors.New("the database cannot be reached")
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch code := failure.Code; {
		case code == "53100":
			cause = errors.New("the disk is full, and nothing was written")
		case code == "55P03":
			cause = errHeld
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
	db := &DB{engine: postgresEngine{}, readers: newPool(address.connect(), 8)}
	if !readOnly {
		db.writers = newPool(address.connect(), 4)
	}
	version, err := postgresVersion(ctx, db.readers.db)
	var current bool
	if err == nil {
		current, err = postgresSchema.isCurrent(version)
	}
	switch {
	case err != nil || current:
	case version == 0 && (!create || readOnly):
		err = ErrAbsent
	case readOnly:
		err = errNeedsUpgrade
	default:
		err = db.engine.explain(upgradePostgres(ctx, db.writers.db))
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// postgresVersion is 0 where there are no tables yet.
func postgresVersion(ctx context.Context, db *sql.DB) (int, error) {
	version, err := postgresSchema.version(ctx, db)
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok && failure.Code == "42P01" {
		return 0, nil
	}
	return version, postgresEngine{}.explain(err)
}

// upgradePostgres holds a lock in a transaction of its own, so that servers that start together take turns.
func upgradePostgres(ctx context.Context, db *sql.DB) error {
	turn, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer turn.Rollback() //nolint:errcheck // it only holds the lock
	if _, err := turn.ExecContext(ctx, `SELECT pg_advisory_xact_lock(`+laneLock+`)`, "(schema)"); err != nil {
		return err
	}
	return postgresSchema.migrate(ctx, db)
}
