package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// Tx is one transaction. Like sql.Tx, it lives no longer than the context that began it.
type Tx struct {
	ctx    context.Context
	engine engine
	conn   *conn
	// interruptible marks a query that may take long, or wait on a network. Any other runs to its end, since watching
	// a context costs more than the query does.
	interruptible bool
	// failure is the error of a query that the database did not answer.
	failure error
	// changes counts the statements that may have written.
	changes int
	// cache is set, where the engine has one, in a Glance, and in a Write for as long as that is routine.
	cache *cache
	mark  commitMark
	// locked means that nobody else can commit.
	locked bool
}

func (t *Tx) prepare(query string) (ctx context.Context, statement *sql.Stmt, err error) {
	ctx = t.ctx
	if !t.interruptible {
		ctx = context.Background()
	}
	if err = t.ctx.Err(); err == nil && t.conn.statements[query] == nil {
		statement, err = t.conn.PrepareContext(ctx, query)
		if err == nil {
			t.conn.statements[query] = statement
		}
	}
	return ctx, t.conn.statements[query], err
}

func (t *Tx) exec(query string, args ...any) error {
	t.cache = nil
	return t.execRoutine(query, args...)
}

// execRoutine is exec for a frequent statement that changes no answer which the cache keeps.
func (t *Tx) execRoutine(query string, args ...any) error {
	t.changes++
	return t.run(query, args...)
}

// run is for a statement that changes no row.
func (t *Tx) run(query string, args ...any) error {
	t.conn.expectAnswer()
	defer t.conn.expectNothing()
	ctx, statement, err := t.prepare(query)
	if err == nil {
		_, err = statement.ExecContext(ctx, args...)
	}
	return t.engine.explain(err)
}

// end commits or rolls back, even if the context has ended.
func (t *Tx) end(how string) error {
	t.ctx = context.WithoutCancel(t.ctx)
	t.interruptible = false
	return t.run(how)
}

// ErrTransactionLost is wrapped by Try and TryLightly when more than its own changes were undone.
var ErrTransactionLost = errors.New("the transaction was lost")

// Try runs fn so that, if it fails, only its own changes are undone and the transaction goes on.
func (t *Tx) Try(fn func() error) error {
	var failure error
	err := t.run(`SAVEPOINT attempt`)
	if err == nil {
		failure = fn()
		if failure != nil {
			err = t.exec(`ROLLBACK TO SAVEPOINT attempt`)
		}
	}
	if err == nil {
		err = t.run(`RELEASE SAVEPOINT attempt`)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrTransactionLost, err)
	}
	return failure
}

// TryLightly is Try without the cost of a savepoint. If fn fails after it has written, the transaction is lost.
func (t *Tx) TryLightly(fn func() error) error {
	before := t.changes
	failure := fn()
	if failure != nil && (t.changes != before || t.failure != nil) {
		return fmt.Errorf("%w: %w", ErrTransactionLost, failure)
	}
	return failure
}

// each runs a query and hands each row to visit.
func (t *Tx) each(query string, args []any, visit func(*sql.Rows) error) error {
	// Text that no column can hold matches no row. PostgreSQL would call it an error.
	for _, arg := range args {
		if s, ok := arg.(string); ok && (!utf8.ValidString(s) || strings.ContainsRune(s, 0)) {
			return nil
		}
	}
	if err := t.engine.lost(); err != nil {
		return err
	}
	if !t.locked {
		t.mark = unmarked // this query may see a later commit
	}
	t.conn.expectAnswer()
	defer t.conn.expectNothing()
	ctx, statement, err := t.prepare(query)
	if err != nil {
		return t.note(err)
	}
	rows, err := statement.QueryContext(ctx, args...)
	if err != nil {
		return t.note(err)
	}
	defer rows.Close()
	for rows.Next() {
		err := visit(rows)
		t.conn.expectAnswer() // the time that visit took is not the server's
		if err != nil {
			return err
		}
	}
	return t.note(rows.Err())
}

func (t *Tx) note(err error) error {
	if err != nil {
		t.failure = t.engine.explain(err)
		return t.failure
	}
	return nil
}

// many runs a query and scans each row into the fields that columns points at.
func many[T any](t *Tx, columns func(*T) []any, query string, args ...any) (found []T, err error) {
	err = t.each(query, args, func(rows *sql.Rows) error {
		if len(found) == cap(found) {
			found = slices.Grow(found, len(found)) // append would grow a long list by a quarter at a time
		}
		found = append(found, *new(T))
		return rows.Scan(columns(&found[len(found)-1])...)
	})
	if err != nil {
		return nil, err
	}
	return found, nil
}

func one[T any](t *Tx, columns func(*T) []any, query string, args ...any) (T, error) {
	return firstRow(many(t, columns, query, args...))
}

func firstRow[T any](found []T, err error) (T, error) {
	if err == nil && len(found) == 0 {
		err = ErrNotFound
	}
	if err != nil {
		return *new(T), err
	}
	return found[0], nil
}

func scalar[T any](v *T) []any { return []any{v} }
