package store

import "context"

// Scrub empties SQLite's write-ahead log, which may hold rows that have since been deleted; the database itself has
// them overwritten. It reports false if a reader was in the way. PostgreSQL reuses such space in its own time.
func (db *DB) Scrub(ctx context.Context) (done bool, _ error) {
	if db.writers == nil || db.engine.remote() {
		return true, nil
	}
	if err := db.engine.ready(true); err != nil {
		return false, err
	}
	var busy int
	c, err := db.writers.acquire(ctx, func(c *conn) error {
		if _, err := c.ExecContext(ctx, `PRAGMA busy_timeout = 200`); err != nil {
			return err
		}
		err := c.QueryRowContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, new(int), new(int))
		if err != nil {
			return err
		}
		_, err = c.ExecContext(ctx, `PRAGMA busy_timeout = 0`) // as beginWrite needs it
		return err
	})
	if err != nil {
		return false, db.engine.explain(err)
	}
	db.writers.release(c, true)
	return busy == 0, nil
}
