package ca

import (
	"context"
	"errors"
	"time"

	"vane.local/console/store"
)

// Tidy does what falls due with time: it erases the arguments that have been kept for long enough, and records the
// refusals that were folded in a minute that is over. Call it now and then, or run KeepTidy.
func (a *Authority) Tidy(ctx context.Context) error {
	if a.ReadOnly() || a.principal != nil {
		return nil
	}
	now := a.Now()
	recordErr := a.recordFolded(ctx, repeatWindow)
	erased, eraseErr := a.finish(ctx, erasingArguments, now)
	if erased {
		a.unscrubbed.Store(true)
	}
	return errors.Join(recordErr, eraseErr, a.scrub(ctx))
}

func (a *Authority) scrub(ctx context.Context) error {
	if !a.unscrubbed.Swap(false) {
		return nil
	}
	done, err := a.db.Scrub(ctx)
	if !done {
		a.unscrubbed.Store(true)
	}
	return err
}

// KeepTidy calls Tidy and Index every second, and what fails is tried again at the next turn. It returns when ctx
// ends or, with an error, once the master key has been rotated or a newer vane has upgraded the store. The process can
// then do nothing more, and should stop.
func (a *Authority) KeepTidy(ctx context.Context) error {
	ticks := time.Tick(time.Second)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
		err := a.db.Glance(ctx, a.checkKey)
		if errors.Is(err, ErrKeyRotated) {
			return err
		}
		if errors.Is(err, store.ErrNewer) {
			return unusable("%w", err).hint("It was upgraded while this process ran. Start it again with the newer vane.")
		}
		_ = a.Tidy(ctx)
		_ = a.Index(ctx)
	}
}

// periodicTask is work that falls due with time, a company at a time.
type periodicTask struct {
	// find names a company that has some, and do does up to limit rows of it.
	find func(tx *store.Tx, due int64) (string, error)
	do   func(tx *store.Tx, company string, due int64, limit int) error
}

var (
	erasingArguments = periodicTask{(*store.Tx).CompanyWithDueDetails, (*store.Tx).EraseCallDetails}
	markingPast      = periodicTask{(*store.Tx).CompanyWithPastTokens, (*store.Tx).MarkPast}
	unmarkingPast    = periodicTask{(*store.Tx).CompanyWithReturnedTokens, (*store.Tx).UnmarkPast}
)

// finish works in small transactions, so that calls go on between them. It reports whether there was anything to do.
func (a *Authority) finish(ctx context.Context, work periodicTask, due time.Time) (did bool, _ error) {
	const atOnce = 500
	for {
		company, err := inTransaction(ctx, a.db.Glance, func(tx *store.Tx) (*Company, error) {
			id, err := work.find(tx, due.UnixMilli())
			return a.company(store.Company{ID: id}), err
		})
		if errors.Is(err, store.ErrNotFound) {
			return did, nil
		}
		if err != nil {
			return did, err
		}
		_, err = write(ctx, company, func(s *txn) (struct{}, error) {
			return struct{}{}, work.do(s.tx, s.ID, due.UnixMilli(), atOnce)
		})
		if err != nil {
			return did, err
		}
		did = true
	}
}

// Index takes what has ended out of the indexes of current credentials, and puts back what a fast clock took out. It
// changes what no list shows, only how quickly, and may take a while on a home that has lain unused.
func (a *Authority) Index(ctx context.Context) error {
	if a.ReadOnly() || a.principal != nil {
		return nil
	}
	const clockSkew = 5 * time.Minute // or two machines would undo each other's work
	current := a.Now().Add(-recentlyEnded)
	if _, err := a.finish(ctx, unmarkingPast, current); err != nil {
		return err
	}
	_, err := a.finish(ctx, markingPast, current.Add(-clockSkew))
	return err
}
