package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// Compact writes the store's files afresh, so that no earlier value of a protected column lingers in them.
// It reports false if a reader kept SQLite's write-ahead log from being emptied. On PostgreSQL, its error names what
// this role could not rewrite.
func (db *DB) Compact(ctx context.Context) (done bool, _ error) {
	if db.writers == nil {
		return false, ErrReadOnly
	}
	var kept []string
	c, err := db.writers.acquire(ctx, func(c *conn) (err error) {
		if db.engine.remote() {
			kept, err = compactPostgres(ctx, c)
			return err
		}
		_, err = c.ExecContext(ctx,
			`PRAGMA temp_store = FILE; PRAGMA busy_timeout = 30000; VACUUM; PRAGMA temp_store = MEMORY`)
		return err
	})
	if err != nil {
		return false, db.engine.explain(err)
	}
	db.writers.release(c, true)
	if len(kept) > 0 {
		return false, fmt.Errorf("they remain in %s, which this role may not rewrite. "+
			"Rotate again as a role that owns the tables and the database", strings.Join(kept, ", "))
	}
	return db.Scrub(ctx)
}

// compactPostgres returns the tables that it could not rewrite. ANALYZE copies values into pg_statistic, which is
// therefore rewritten too, and last.
func compactPostgres(ctx context.Context, c *conn) (kept []string, _ error) {
	tables, err := allTables()
	if err != nil {
		return nil, err
	}
	var statisticsKept bool
	for _, table := range tables {
		if len(table.protected) == 0 {
			continue
		}
		dropped, err := dropStatistics(ctx, c, table.name, table.protected)
		if err != nil {
			return nil, err
		}
		statisticsKept = statisticsKept || !dropped
		rewritten, err := vacuumFull(ctx, c, table.name)
		if err != nil {
			return nil, err
		}
		if !rewritten {
			kept = append(kept, table.name)
		}
	}
	slices.Sort(kept)
	rewritten, err := vacuumFull(ctx, c, "pg_catalog.pg_statistic")
	if statisticsKept || !rewritten {
		kept = append(kept, "pg_statistic (which pg_stats shows)")
	}
	return kept, err
}

// dropStatistics reports false if the role does not own the table. A new ANALYZE would not do, since it leaves the
// statistics of an empty table as they were. Setting a column's type drops them, even where the type stays the same.
func dropStatistics(ctx context.Context, c *conn, table string, columns []string) (owned bool, _ error) {
	const owns = `SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = $1::regclass`
	if err := c.QueryRowContext(ctx, owns, table).Scan(&owned); err != nil || !owned {
		return false, err
	}
	alter := "ALTER TABLE " + table + " ALTER " + strings.Join(columns, " TYPE bytea, ALTER ") + " TYPE bytea"
	_, err := c.ExecContext(ctx, alter)
	return true, err
}

// vacuumFull reports whether the table has a new file. PostgreSQL only warns when it skips one that the role may not vacuum.
func vacuumFull(ctx context.Context, c *conn, table string) (rewritten bool, _ error) {
	const fileOf = `SELECT pg_relation_filenode($1::regclass)::bigint`
	var before, after int64
	if err := c.QueryRowContext(ctx, fileOf, table).Scan(&before); err != nil {
		return false, err
	}
	if _, err := c.ExecContext(ctx, `VACUUM FULL `+table); err != nil {
		return false, err
	}
	err := c.QueryRowContext(ctx, fileOf, table).Scan(&after)
	return after != before, err
}
