package ca

import (
	"context"
	"errors"
	"time"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/verify"
	"vane.local/console/verify/call"
	"vane.local/console/verify/replay"
)

// replayEntry is a call token about to enter the replay window.
type replayEntry struct {
	key        replay.Key
	now, until time.Time
}

// callDecision is a verdict on a call token, which is not yet spent.
type callDecision struct {
	Enforcement
	replayEntry *replayEntry
	charges     []policy.Charge
}

func (c *Company) enforce(ctx context.Context, token string, opts verify.CallOptions) (Enforcement, error) {
	opts.Spend = true
	decide := func(s *txn) (callDecision, error) { return s.decideCall(token, opts) }
	return decideThenWrite(ctx, c, decide, (*txn).commitCall)
}

func (s *txn) decideCall(token string, opts verify.CallOptions) (callDecision, error) {
	started := time.Now() // a duration, so it is measured on the real clock
	from := &sources{txn: s}
	result, err := from.run(token, s.now, verify.Options{Call: opts})
	if err != nil {
		return callDecision{}, err
	}
	entry := call.NewEntry(result, opts.Args, s.now, time.Since(started))
	decision := callDecision{Enforcement: Enforcement{result, entry}, replayEntry: from.replayEntry}
	if entry.Allowed {
		decision.charges = from.rules.ChargesOf(entry.GrantID)
	}
	return decision, nil
}

func (s *txn) commitCall(d callDecision) (Enforcement, error) {
	if err := s.chargeLimits(d.charges); err != nil {
		return Enforcement{}, err
	}
	if err := s.spendOrRetry(d.replayEntry); err != nil {
		return Enforcement{}, err
	}
	return d.Enforcement, s.recordCall(d.Entry)
}

// spendOrRetry spends what a decision found fresh, if anything. Where another caller was first, it must be made again.
func (s *txn) spendOrRetry(found *replayEntry) error {
	if found == nil {
		return nil
	}
	fresh, err := s.spend(found.key, found.now, found.until)
	if err != nil && !errors.Is(err, errClockBehind) {
		return err
	}
	if !fresh {
		return errStale
	}
	return nil
}
