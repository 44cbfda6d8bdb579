package ca

import (
	"context"
	"errors"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify/merkle"
)

// txn is one transaction on one company. A batch of writes shares one, and now is read again for each write.
type txn struct {
	*Company
	tx  *store.Tx
	now time.Time

	ring    keyring      // loaded on first use
	tree    *merkle.Tree // loaded on the first append
	pending pending
}

func inTransaction[T any](
	ctx context.Context, transact func(context.Context, func(*store.Tx) error) error, fn func(*store.Tx) (T, error),
) (T, error) {
	var result T
	err := transact(ctx, func(tx *store.Tx) (err error) {
		result, err = fn(tx)
		return err
	})
	if err != nil {
		return *new(T), normaliseError(ctx, err)
	}
	return result, nil
}

func normaliseError(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, store.ErrReadOnly):
		return errReadOnly()
	case ctx.Err() != nil && !errors.As(err, new(*Error)) && !errors.Is(err, store.ErrUncertain):
		return ctx.Err() // the drivers word an interruption in several ways
	}
	return err
}

func (c *Company) begin(tx *store.Tx) *txn {
	return &txn{Company: c, tx: tx, now: c.authority.Now()}
}

// read runs fn on a snapshot of the company.
func read[T any](ctx context.Context, c *Company, fn func(*txn) (T, error)) (T, error) {
	return inTransaction(ctx, c.authority.db.Read, func(tx *store.Tx) (T, error) { return fn(c.begin(tx)) })
}

// readLong is read for work that may take minutes. Few run at once, so that they cannot take every connection.
func readLong[T any](ctx context.Context, c *Company, fn func(*txn) (T, error)) (T, error) {
	select {
	case c.authority.longReads <- struct{}{}:
		defer func() { <-c.authority.longReads }()
		return read(ctx, c, fn)
	case <-ctx.Done():
		return *new(T), ctx.Err()
	}
}

func (s *txn) millis() int64 { return s.now.UnixMilli() }

// convert maps the rows of a query that may have failed. The result is never nil, so it is [] in JSON.
func convert[R, T any](rows []R, err error, view func(R) T) ([]T, error) {
	views := make([]T, len(rows))
	for i, row := range rows {
		views[i] = view(row)
	}
	return views, err
}
