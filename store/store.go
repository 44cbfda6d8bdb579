// Package store holds the authority's SQL and migrations, and none of its rules. Use it through package ca.
//
// Queries are written in the SQL that SQLite and PostgreSQL share. Only sqlite.go and the migrations know the engine.
package store

import (
	"context"
	"database/sql"
	"errors"
	"sync"
)

// Errors that callers can act on. Others come from the driver.
var (
	ErrNotFound = errors.New("not found")
	ErrDamaged  = errors.New("the database is damaged")
	ErrForeign  = errors.New("the database was not made by vane")
	ErrNewer    = errors.New("the database was written by a newer vane")
	ErrReadOnly = errors.New("the store is open read-only")
)

// DB is an open store. It is safe for concurrent use.
type DB struct {
	readers *pool
	writer  *pool // nil when read-only
	// writeTurn queues this process's writers, which would otherwise poll the database's lock.
	writeTurn chan struct{}
}

// Close releases the database.
func (db *DB) Close() error {
	err := db.readers.Close()
	if db.writer != nil {
		err = errors.Join(err, db.writer.Close())
	}
	return err
}

// Read runs fn on one consistent snapshot.
func (db *DB) Read(ctx context.Context, fn func(*Tx) error) error {
	return db.readers.transact(ctx, fn)
}

// Write runs fn as the only writer, and returns once its changes are on disk. If fn fails, nothing is written.
// Cancelling ctx gives up the wait for a turn, but never a transaction under way.
func (db *DB) Write(ctx context.Context, fn func(*Tx) error) error {
	if db.writer == nil {
		return ErrReadOnly
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case db.writeTurn <- struct{}{}:
		defer func() { <-db.writeTurn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return db.writer.transact(context.WithoutCancel(ctx), fn)
}

// pool is a set of connections with their prepared statements.
type pool struct {
	*sql.DB
	statements sync.Map // query text → *sql.Stmt
}

func (p *pool) transact(ctx context.Context, fn func(*Tx) error) error {
	sqlTx, err := p.BeginTx(ctx, nil)
	if err != nil {
		return explain(err)
	}
	defer sqlTx.Rollback() //nolint:errcheck // it has nothing to undo after a commit
	if err := fn(&Tx{ctx: ctx, pool: p, tx: sqlTx, bound: map[string]*sql.Stmt{}}); err != nil {
		return err
	}
	return explain(sqlTx.Commit())
}

func (p *pool) prepare(ctx context.Context, query string) (*sql.Stmt, error) {
	if cached, ok := p.statements.Load(query); ok {
		return cached.(*sql.Stmt), nil
	}
	statement, err := p.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	cached, raced := p.statements.LoadOrStore(query, statement)
	if raced {
		err = statement.Close()
	}
	return cached.(*sql.Stmt), err
}

// Tx is one transaction. Like sql.Tx, it lives no longer than the context that began it.
type Tx struct {
	ctx   context.Context
	pool  *pool
	tx    *sql.Tx
	bound map[string]*sql.Stmt
}

func (t *Tx) statement(query string) (*sql.Stmt, error) {
	if t.bound[query] == nil {
		prepared, err := t.pool.prepare(t.ctx, query)
		if err != nil {
			return nil, err
		}
		t.bound[query] = t.tx.StmtContext(t.ctx, prepared)
	}
	return t.bound[query], nil
}

func (t *Tx) exec(query string, args ...any) error {
	statement, err := t.statement(query)
	if err == nil {
		_, err = statement.ExecContext(t.ctx, args...)
	}
	return explain(err)
}

// many runs a query and scans each row into the fields that columns points at.
func many[T any](t *Tx, columns func(*T) []any, query string, args ...any) ([]T, error) {
	statement, err := t.statement(query)
	if err != nil {
		return nil, explain(err)
	}
	rows, err := statement.QueryContext(t.ctx, args...)
	if err != nil {
		return nil, explain(err)
	}
	defer rows.Close()
	var found []T
	for rows.Next() {
		found = append(found, *new(T))
		if err := rows.Scan(columns(&found[len(found)-1])...); err != nil {
			return nil, explain(err)
		}
	}
	return found, explain(rows.Err())
}

func one[T any](t *Tx, columns func(*T) []any, query string, args ...any) (T, error) {
	found, err := many(t, columns, query, args...)
	if err == nil && len(found) == 0 {
		err = ErrNotFound
	}
	if err != nil {
		return *new(T), err
	}
	return found[0], nil
}

func scalar[T any](v *T) []any { return []any{v} }
