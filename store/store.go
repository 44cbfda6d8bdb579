// Package store holds the authority's SQL and migrations, and none of its rules. Use it through package ca.
//
// Queries are written in the SQL that SQLite and PostgreSQL share. What differs is in sqlite.go, draft.go, postgres.go
// and the migrations.
package store

import (
	"context"
	"errors"
	"fmt"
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

// engine is all that differs between the databases.
type engine interface {
	// remote reports whether a query waits on a network.
	remote() bool
	beginRead(*Tx) error
	// beginWrite returns once this is the only writer of its lane.
	beginWrite(t *Tx, lane string) error
	// explain puts the cause of an error in words, as the first clause of its text.
	explain(error) error
	// undone reports whether a failed commit certainly wrote nothing.
	undone(error) bool
}

// DB is an open store. It is safe for concurrent use.
type DB struct {
	engine  engine
	readers *pool
	writers *pool // nil when read-only
}

// Close releases the database.
func (db *DB) Close() error {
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

// Glance runs fn with no snapshot, which spares two statements: each query sees all that was committed before it.
// Fn may be run again, if its connection turns out to have outlived the server.
func (db *DB) Glance(ctx context.Context, fn func(*Tx) error) (answer error) {
	c, err := db.readers.acquire(ctx, func(c *conn) error {
		t := db.reading(ctx)
		t.conn = c
		answer = fn(t)
		return t.failure
	})
	if err != nil {
		return db.engine.explain(err)
	}
	db.readers.release(c, true)
	return answer
}

// Write runs fn as the only writer of a lane, and returns once its changes are on disk. If fn fails, nothing is written.
// On SQLite all lanes are one. Cancelling ctx gives up the wait for a connection, but never a transaction under way.
func (db *DB) Write(ctx context.Context, lane string, fn func(*Tx) error) error {
	if db.writers == nil {
		return ErrReadOnly
	}
	writing := &Tx{ctx: context.WithoutCancel(ctx), engine: db.engine}
	return db.transact(ctx, writing, db.writers, func(t *Tx) error { return db.engine.beginWrite(t, lane) }, fn)
}

func (db *DB) transact(waiting context.Context, t *Tx, from *pool, begin, fn func(*Tx) error) error {
	var err error
	if t.conn, err = from.acquire(waiting, func(c *conn) error {
		t.conn = c
		return begin(t)
	}); err != nil {
		return db.engine.explain(err)
	}
	sound := false // and so fit to be used again
	defer func() { from.release(t.conn, sound) }()
	if err := fn(t); err != nil {
		sound = t.end("ROLLBACK") == nil
		return err
	}
	err = t.end("COMMIT")
	if sound = err == nil; !sound && from == db.writers && !db.engine.undone(err) {
		return fmt.Errorf("%w: %w", ErrUncertain, err)
	}
	return err
}
