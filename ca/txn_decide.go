package ca

import (
	"context"
	"errors"

	"vane.local/console/store"
)

// errStale means that what a decision rested on changed before it could be recorded.
var errStale = errors.New("the decision was overtaken by another change")

// decideThenWrite keeps slow work out of the write lock. Decide only reads, and runs without the lock. Commit runs under
// it if the epoch has not changed since. If the epoch has changed, or commit returns errStale, both run again.
func decideThenWrite[D, T any](
	ctx context.Context, c *Company, decide func(*txn) (D, error), commit func(*txn, D) (T, error),
) (T, error) {
	const attemptsOutside = 4
	for range attemptsOutside {
		var epoch int64
		decision, err := inTransaction(ctx, c.authority.db.Glance, func(tx *store.Tx) (none D, err error) {
			epoch, err = tx.Epoch(c.ID) // first, so that it is no newer than anything that decide reads
			if err != nil {
				return none, err
			}
			decision, err := decide(c.begin(tx))
			if err != nil && epochChanged(tx, c.ID, epoch) { // it may have read from both sides of a change
				return none, errStale
			}
			return decision, err
		})
		if errors.Is(err, errStale) {
			continue
		}
		if err != nil {
			return *new(T), err
		}
		result, err := write(ctx, c, func(s *txn) (none T, _ error) {
			holds, err := s.unchangedSince(epoch)
			if err != nil {
				return none, err
			}
			if !holds {
				return none, errStale
			}
			return commit(s, decision)
		})
		if !errors.Is(err, errStale) {
			return result, err
		}
	}
	// A steady stream of revocations must not starve every call.
	return write(ctx, c, func(s *txn) (T, error) {
		decision, err := decide(s)
		if err != nil {
			return *new(T), err
		}
		return commit(s, decision)
	})
}

func epochChanged(tx *store.Tx, companyID string, epoch int64) bool {
	now, err := tx.Epoch(companyID)
	return err == nil && now != epoch
}
