// Package store holds the authority's SQL and migrations, and none of its rules. Use it through package ca.
//
// Queries are written in the SQL that SQLite and PostgreSQL share. What differs is in the files named for them, in
// draft.go, cache.go and secrets_rotation.go, and in the migrations.
package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

// Errors that callers can act on. Others come from the driver.
var (
	ErrNotFound = errors.New("not found")
	ErrAbsent   = errors.New("there is no store")
	ErrDamaged  = errors.New("the database is damaged")
	ErrNewer    = errors.New("the database was written by a newer vane")
	ErrReadOnly = errors.New("the store is open read-only")
	// ErrUncertain is the one failure after which a write may have happened all the same.
	ErrUncertain = errors.New("the database did not confirm the commit, which may or may not have happened")
)

// defaultTimeout is how long a writer waits for its turn.
const defaultTimeout = 30 * time.Second

// errReplaced is for a store that has taken the place of the one that was opened.
var errReplaced = errors.New("the database was replaced by one with another master key or trust domain")

// engine is how a database begins, ends and explains transactions.
type engine interface {
	// remote reports whether a query waits on a network.
	remote() bool
	beginRead(*Tx) error
	beginGlance(*Tx) error
	// beginWrite returns once this is the only writer with its lock key.
	beginWrite(t *Tx, lockKey string) error
	// explain puts the cause of an error in words, as the first clause of its text.
	explain(error) error
	// undone reports whether a failed commit certainly wrote nothing.
	undone(error) bool

	// follow begins to refuse any store but this home's.
	follow(context.Context, *DB, Home) error
	// ready comes before a transaction, and fails while the store is not the home's. It may reopen the store.
	ready(writing bool) error
	// confirm ends a transaction, and fails if the store stopped being the home's meanwhile.
	confirm(writing bool) error
	// lost is what the last look at the store found wrong. It costs next to nothing.
	lost() error
	// close releases what follow holds, and the pools.
	close(*DB) error
}

// DB is an open store. It is safe for concurrent use.
type DB struct {
	engine  engine
	readers *pool
	writers *pool // nil when read-only

	upgradedFrom int

	probeTimeout time.Duration
	probes       *sync.Map // lockKey → *probe
}

func newDB(e engine, readers *pool, timeout time.Duration) *DB {
	return &DB{engine: e, readers: readers, probeTimeout: timeout / 6, probes: new(sync.Map)}
}

// Follow ties the store to a home's settings. If it is then moved, removed or overwritten, every read and write fails
// within a second, until a whole store with the same settings is in its place. Call it once, before sharing the DB.
func (db *DB) Follow(ctx context.Context, home Home) error { return db.engine.follow(ctx, db, home) }

// Close releases the database.
func (db *DB) Close() error { return db.engine.close(db) }

func (db *DB) closePools() error {
	err := db.readers.close()
	if db.writers != nil {
		err = errors.Join(err, db.writers.close())
	}
	return err
}

func (db *DB) reading(ctx context.Context) *Tx {
	return &Tx{ctx: ctx, engine: db.engine, interruptible: db.engine.remote()}
}

// Read runs fn on one consistent snapshot.
func (db *DB) Read(ctx context.Context, fn func(*Tx) error) error {
	return db.transact(ctx, db.reading(ctx), db.readers, db.engine.beginRead, fn)
}

// Glance runs fn with no snapshot, which spares two statements: each query sees all that was committed before the
// glance began, and all that an earlier query saw.
// Fn may be run again, if its connection turns out to have outlived the server.
func (db *DB) Glance(ctx context.Context, fn func(*Tx) error) (answer error) {
	if err := db.engine.ready(false); err != nil {
		return err
	}
	c, err := db.readers.acquire(ctx, func(c *conn) error {
		t := db.reading(ctx)
		t.conn = c
		if err := db.engine.beginGlance(t); err != nil {
			return err
		}
		answer = fn(t)
		return t.failure
	})
	if err != nil {
		return db.engine.explain(err)
	}
	defer db.readers.release(c, true)
	if err := db.engine.confirm(false); err != nil {
		return err
	}
	return answer
}

// Write runs fn as the only writer with this lock key, and returns once its changes are on disk. If fn fails, nothing is written.
// SQLite has one lock for all keys. Cancelling ctx gives up the wait for a connection, but never a transaction under way.
func (db *DB) Write(ctx context.Context, lockKey string, fn func(*Tx) error) error {
	if db.writers == nil {
		return ErrReadOnly
	}
	writing := &Tx{ctx: context.WithoutCancel(ctx), engine: db.engine}
	return db.transact(ctx, writing, db.writers, func(t *Tx) error { return db.engine.beginWrite(t, lockKey) }, fn)
}

func (db *DB) transact(waiting context.Context, t *Tx, from *pool, begin, fn func(*Tx) error) error {
	writing := from == db.writers
	err := db.engine.ready(writing)
	if err != nil {
		return err
	}
	t.conn, err = from.acquire(waiting, func(c *conn) error {
		t.conn = c
		return begin(t)
	})
	if err != nil {
		return db.engine.explain(err)
	}
	healthy := false // and so fit to be used again
	defer func() { from.release(t.conn, healthy) }()
	err = fn(t)
	if lost := db.engine.confirm(writing); lost != nil {
		err = lost
	}
	if err != nil {
		healthy = t.end("ROLLBACK") == nil
		return err
	}
	err = t.commit()
	healthy = err == nil
	if !writing || (!healthy && db.engine.undone(err)) {
		return err
	}
	if healthy {
		err = db.engine.confirm(true)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUncertain, err)
	}
	return nil
}
