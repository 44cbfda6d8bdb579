package ca

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"vane.local/console/ca/internal/groupcommit"
	"vane.local/console/store"
	"vane.local/console/verify/merkle"
)

// change is one caller's write, waiting for its commit.
type change struct {
	ctx     context.Context
	company *Company
	apply   func(*txn) error
	err     error
}

// write is the one path by which a company changes. It runs fn under the company's write lock. What fn wrote, its
// records and their checkpoint are committed together before write returns.
//
// Fn may run more than once: if its batch is rolled back because of another caller, it runs again in a new transaction.
// It must therefore have no effect outside the transaction.
func write[T any](ctx context.Context, c *Company, fn func(*txn) (T, error)) (T, error) {
	if err := c.authority.permit(cmp.Or(c.needs, RoleAdmin)); err != nil {
		return *new(T), err
	}
	var result T
	own := &change{ctx: ctx, company: c, apply: func(s *txn) (err error) {
		result, err = fn(s)
		return err
	}}
	queue, ok := c.authority.commitQueues.Load(c.ID)
	if !ok {
		queue, _ = c.authority.commitQueues.LoadOrStore(c.ID, &groupcommit.Queue[*change]{Flush: flush})
	}
	queue.(*groupcommit.Queue[*change]).Add(own)
	if own.err != nil {
		return *new(T), normaliseError(ctx, own.err)
	}
	return result, nil
}

// flush commits a group, and leaves each member's error in it.
func flush(group []*change) {
	err := commit(group)
	for _, c := range group {
		switch {
		case err == nil:
		case len(group) == 1 || errors.Is(err, store.ErrUncertain) || errors.As(err, new(notBegun)):
			c.err = err
		default: // it may have been one member's doing, such as a record too large for the disk
			alone := commit([]*change{c})
			if alone != nil {
				c.err = alone
			}
			if errors.As(alone, new(notBegun)) {
				err = alone // the database is unavailable, so the rest fail without another timeout each
			}
		}
	}
}

// notBegun wraps a failure to start a transaction, which is no member's doing.
type notBegun struct{ error }

func (e notBegun) Unwrap() error { return e.error }

// commit applies a group in one transaction. A member that fails is undone alone, and keeps its own error.
// Nearly every refusal comes before its member has written, so the group first goes without savepoints.
func commit(group []*change) error {
	err := commitWith(group, (*store.Tx).TryLightly)
	if errors.Is(err, store.ErrTransactionLost) {
		return commitWith(group, (*store.Tx).Try)
	}
	return err
}

// isolation keeps one member's failure from the rest of a group.
type isolation func(*store.Tx, func() error) error

func commitWith(group []*change, isolate isolation) error {
	first, begun := group[0].company, false
	err := first.authority.db.Write(context.Background(), first.ID, func(tx *store.Tx) (err error) {
		defer func() {
			if fault := recover(); fault != nil { // the others would wait for ever
				err = fmt.Errorf("internal error: %v", fault)
			}
		}()
		if err := first.authority.checkKey(tx); err != nil {
			return err
		}
		begun = true
		s := first.begin(tx)
		if len(group) == 1 {
			group[0].err = s.run(group[0])
			if group[0].err != nil {
				return group[0].err
			}
			return s.signCheckpoint()
		}
		for _, c := range group {
			c.err = s.try(c, isolate)
			if errors.Is(c.err, store.ErrTransactionLost) {
				return c.err
			}
		}
		return s.signCheckpoint()
	})
	if err != nil && !begun {
		return notBegun{err}
	}
	return err
}

func (s *txn) run(c *change) error {
	if err := c.ctx.Err(); err != nil {
		return err // its caller gave up before its turn
	}
	s.Company = c.company
	s.now = s.authority.Now()
	if err := s.authority.checkPrincipal(s.tx); err != nil {
		return err
	}
	return c.apply(s)
}

// try is run, undoing on a failure the transaction's cached keys and tree as well as its rows.
func (s *txn) try(c *change, isolate isolation) error {
	var before merkle.Tree
	opened := s.tree != nil
	if opened {
		before = *s.tree
	}
	err := isolate(s.tx, func() error { return s.run(c) })
	if err == nil || errors.Is(err, store.ErrTransactionLost) {
		return err
	}
	s.ring = nil
	s.tree = nil
	if opened {
		s.tree = new(before)
		if _, reloadErr := s.keys(); reloadErr != nil {
			return fmt.Errorf("%w: %w", store.ErrTransactionLost, reloadErr)
		}
	}
	return err
}
