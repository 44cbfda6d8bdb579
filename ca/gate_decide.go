package ca

import (
	"context"
	"time"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// Decide implements guard.Decider. It loads the rules and decides without the write lock, and then commits under it.
func (g *Gate) Decide(ctx context.Context, asked guard.Call) (guard.Decision, error) {
	c, err := g.newToolCall(asked)
	if err == nil && c.Hook != nil {
		err = g.signInHook(ctx, c)
	}
	if err != nil {
		return guard.Decision{}, err
	}

	// Many calls run this at once, so it only reads.
	decide := func(s *txn) (*callResult, error) {
		r, err := s.checkPassport(c)
		if err != nil || r.refusal != nil || c.Resource {
			return r, err
		}
		rules, call, err := s.loadRules(c, r)
		if err != nil {
			return nil, err
		}
		verdict := policy.Decide(rules, call)
		return r, s.noteVerdict(c, r, rules.Mode, verdict)
	}

	// One call at a time runs this, under the write lock. It gets a copy of the result, because it may run again.
	commit := func(s *txn, r callResult) (guard.Decision, error) {
		if r.unauthenticated {
			s.pending.unauthenticated++
			return r.decision(0), nil
		}
		if err := s.charge(c, &r); err != nil {
			return guard.Decision{}, err
		}
		index, err := s.recordToolCall(c, &r)
		if err == nil {
			s.noteGrantCalls(r.change.GrantIDs...)
		}
		return r.decision(index), err
	}

	return g.run(ctx, c, decide, commit)
}

// charge takes what the call uses up, which is an approval or a part of some limits, and may turn the result into a
// refusal. Only under the lock can two calls not both take the last of either.
func (s *txn) charge(c *toolCall, r *callResult) error {
	switch {
	case (r.refusal == nil || r.question != nil) && !s.now.Before(r.validUntil):
		return errStale // the passport expired while the call waited for the lock
	case r.question != nil:
		return s.ask(c, r)
	}
	if err := s.chargeLimits(r.charges); err != nil || r.obsoleteRequest == "" {
		return err
	}
	return s.endObsolete(r.obsoleteRequest)
}

// needsCharge reports whether charge has work to do. If it has none, a call that is not recorded skips the commit.
func (r *callResult) needsCharge() bool {
	return r.question != nil || r.obsoleteRequest != "" || r.charges != nil
}

// callResult is a decision on a guarded call, with all that its record needs.
type callResult struct {
	// refusal is nil if the call is allowed. It is also set while a question is open, and an approval then clears it.
	refusal *verify.Refusal
	// unauthenticated means that the passport's signature did not pass, so the call cannot be attributed to anyone.
	unauthenticated bool
	agentID         string
	// claims is nil unless the passport is valid.
	claims  *verify.Claims
	binding *verify.Binding
	change  Change
	// validUntil is when an allowed call's passport ends.
	validUntil time.Time
	kept       keptArgs
	// question is set where only a person can allow the call.
	question *question
	// obsoleteRequest is the ID of an open approval request for this call, which a grant or a mode has since made needless.
	obsoleteRequest string
	// charges is what an allowed call takes from the limits of its grants.
	charges []policy.Charge
	// renewBy is guard.Decision.RenewBy.
	renewBy time.Time
	// row is the record of an allowed call that needs no charge, made before the write lock is taken.
	row *store.Record
}

func (r *callResult) decision(index int64) guard.Decision {
	decision := guard.Decision{
		Allowed:    r.refusal == nil,
		ApprovalID: r.change.ApprovalID,
		Index:      index,
		RenewBy:    r.renewBy,
	}
	if r.refusal != nil {
		decision.Code = r.refusal.Code
		decision.Message = r.refusal.Message
		decision.Hint = r.refusal.Hint
	}
	return decision
}
