package ca

import (
	"cmp"
	"context"
	"errors"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify/guard"
)

// decideFunc and commitFunc are the two halves of Gate.Decide.
type (
	decideFunc func(*txn) (*callResult, error)
	commitFunc func(*txn, callResult) (guard.Decision, error)
)

// run decides and commits a call. While the call waits for an approval, it does both again after each change.
func (g *Gate) run(ctx context.Context, c *toolCall, decide decideFunc, commit commitFunc) (guard.Decision, error) {
	decision, epoch, err := g.runOnce(ctx, c, decide, commit)
	var holdEnds <-chan time.Time
	for err == nil && c.holding && !c.Notify && decision.Code == guard.ApprovalPending {
		if holdEnds == nil {
			holdEnds = time.After(time.Duration(c.HoldMs) * time.Millisecond)
		}
		c.awaited = decision.ApprovalID
		c.holding, err = g.awaitChange(ctx, epoch, holdEnds)
		c.started = time.Now()
		if err == nil {
			decision, epoch, err = g.runOnce(ctx, c, decide, commit)
		}
	}
	if err == nil {
		decision.ApprovalID = cmp.Or(decision.ApprovalID, c.awaited)
		return decision, nil
	}
	if c.awaited == "" || ctx.Err() == nil || errors.Is(err, store.ErrUncertain) {
		return guard.Decision{}, err
	}
	// The client gave up a call that was waiting. That goes on record too.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	c.cancelled = true
	c.started = time.Now()
	_, _, recordErr := g.runOnce(ctx, c, decide, commit)
	return guard.Decision{}, errors.Join(err, recordErr)
}

// runOnce also returns the current epoch if the call needs an approval. The wait for that ends when the epoch changes.
func (g *Gate) runOnce(
	ctx context.Context, c *toolCall, decide decideFunc, commit commitFunc,
) (_ guard.Decision, epoch int64, _ error) {
	if readOnly := g.company.authority.ReadOnly(); readOnly || c.Unrecorded {
		r, err := inTransaction(ctx, g.company.authority.db.Glance, func(tx *store.Tx) (*callResult, error) {
			return decide(g.company.begin(tx))
		})
		if err != nil {
			return guard.Decision{}, 0, err
		}
		if readOnly && r.question != nil {
			r.refusal = cannotAsk("a read-only guard cannot ask for one", "Do not retry: tell the person you work for.")
		}
		if readOnly || !r.needsCharge() {
			return r.decision(0), 0, nil
		}
	}
	prepare := func(s *txn) (*callResult, error) {
		r, err := decide(s)
		if err == nil && !r.unauthenticated {
			err = s.prepareRecord(c, r)
		}
		c.overhead = time.Since(c.started)
		return r, err
	}
	decision, err := decideThenWrite(ctx, g.company, prepare, func(s *txn, r *callResult) (_ guard.Decision, err error) {
		if r.question != nil {
			epoch, err = s.tx.Epoch(s.ID)
		}
		if err != nil {
			return guard.Decision{}, err
		}
		return commit(s, *r)
	})
	return decision, epoch, err
}
