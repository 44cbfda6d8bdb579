package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// silenceLimit outlasts the wait for a lock, so that a server that is well says itself why a writer failed.
func (a Address) silenceLimit() time.Duration { return a.timeout + max(a.timeout/6, time.Second) }

// locate finds the schema that has the tables, and their version. Where there are none, it is the schema to make them
// in, if any, and 0.
func (a Address) locate(ctx context.Context) (place string, version int, _ error) {
	db := sql.OpenDB(a.connector())
	defer db.Close()
	ctx, cancel := context.WithTimeout(ctx, a.silenceLimit())
	defer cancel()
	var found, first sql.NullString
	err := db.QueryRowContext(ctx, `SELECT quote_ident(current_schema()),
		(SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = to_regclass($1))`, postgresSchema.table).
		Scan(&first, &found)
	if err != nil || !found.Valid {
		return first.String, 0, err
	}
	version, err = postgresSchema.version(ctx, db)
	return found.String, version, err
}

// sessionSettings has a write acknowledged only once it is on disk, whatever the server's default.
const sessionSettings = `SELECT set_config('search_path', $1, false), set_config('lock_timeout', $2, false),
	CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', false) END`

// writerSettings has the server end a writer that falls silent, or stops taking its answers, and so free the lock while
// the others still wait. A reader holds up nobody, and may pause for as long as its export does.
const writerSettings = `SELECT set_config(name, $1, false)
	FROM unnest(ARRAY['idle_in_transaction_session_timeout', 'tcp_user_timeout']) AS name
	WHERE current_setting(name, true) IS NOT NULL`

// pool connects to the tables in one schema.
func (a Address) pool(place string, writing bool) *pool {
	settle := func(ctx context.Context, c *pgx.Conn) error {
		ctx, cancel := context.WithTimeout(ctx, a.silenceLimit())
		defer cancel()
		_, err := c.Exec(ctx, sessionSettings, pgx.QueryExecModeExec, place, milliseconds(a.timeout))
		if err == nil && writing {
			_, err = c.Exec(ctx, writerSettings, pgx.QueryExecModeExec, milliseconds(a.timeout/2))
		}
		return err
	}
	size := 8
	if writing {
		size = 4
	}
	p := newPool(sql.OpenDB(a.connector(stdlib.OptionAfterConnect(settle))), size)
	p.timeout = a.silenceLimit()
	p.admit = func(c *conn) error {
		return c.Raw(func(session any) error {
			c.socket = session.(*stdlib.Conn).Conn().PgConn().Conn()
			return nil
		})
	}
	return p
}

func milliseconds(d time.Duration) string { return fmt.Sprint(d.Milliseconds(), "ms") }

func closeSession(session any) error { return session.(*stdlib.Conn).Close() }

func (a Address) connector(options ...stdlib.OptionOpenDB) driver.Connector {
	connector := stdlib.GetConnector(*a.config, options...)
	if a.doubtful {
		return discreetConnector{connector}
	}
	return connector
}

// discreetConnector keeps back the text of its errors, which quotes the host, the user, the database or an option.
type discreetConnector struct{ driver.Connector }

func (c discreetConnector) Connect(ctx context.Context) (driver.Conn, error) {
	const withheld = "the details are withheld, since they may hold part of the password: check how it is quoted"
	session, err := c.Connector.Connect(ctx)
	if err == nil {
		return session, nil
	}
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		return nil, &pgconn.PgError{Severity: refusal.Severity, Code: refusal.Code, Message: withheld}
	}
	return nil, errors.New(withheld)
}
