package ca

import (
	"context"
	"errors"
	"slices"
	"time"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/verify"
	"vane.local/console/verify/replay"
)

// sources answers every question that a pipeline asks, from one transaction. It keeps the first failure of the store,
// which must end the transaction and not pass for a verdict.
type sources struct {
	*txn
	alsoRevoked verify.RevocationSource
	storeErr    error
	// replayEntry is the token that the pipeline found fresh and wants spent, which its caller must then do.
	replayEntry *replayEntry
	// call is what is asked of a call token, and rules has what its grants would charge.
	call  verify.CallOptions
	rules policy.Rules
}

func keep[T any](s *sources, answer T, err error) (T, error) {
	if s.storeErr == nil && !errors.Is(err, errClockBehind) {
		s.storeErr = err
	}
	return answer, err
}

func (s *sources) Caller(_ context.Context, agentID string) (*verify.Caller, error) {
	caller, err := s.lookUpCaller(agentID)
	return keep(s, caller, err)
}

func (s *sources) GrantsFor(ctx context.Context, agentID, capability string) ([]verify.Grant, error) {
	return s.GrantsAt(ctx, agentID, capability, s.now)
}

func (s *sources) GrantsAt(_ context.Context, agentID, capability string, at time.Time) ([]verify.Grant, error) {
	stored := storedRules{s.txn}
	held, err := stored.Grants(agentID, capability, at)
	if err != nil {
		return keep[[]verify.Grant](s, nil, err)
	}
	call := tokenCall(capability, at)
	if s.call.Args != nil {
		call.Args = s.call.Args.JSON()
	}
	grants, err := s.rules.Admit(held, call, stored.Meters())
	if s.call.Spend && s.call.Args == nil { // the step that would refuse these is skipped
		grants = slices.DeleteFunc(grants, func(grant verify.Grant) bool { return grant.OverLimit != "" })
	}
	return keep(s, grants, err)
}

func (s *sources) Spend(ctx context.Context, key replay.Key, now, until time.Time) (bool, error) {
	fresh, err := s.Fresh(ctx, key, now)
	if fresh {
		s.replayEntry = &replayEntry{key, now, until}
	}
	return fresh, err
}

func (s *sources) Fresh(_ context.Context, key replay.Key, now time.Time) (bool, error) {
	fresh, err := s.fresh(key, now)
	return keep(s, fresh, err)
}

func (s *sources) Revocation(claims *verify.Claims) (*verify.Revocation, error) {
	// A token that the store does not know is refused: it could never be revoked, and its revocation may be what was lost.
	revoked, err := s.withdrawal(claims.ID, claims.Chain)
	switch {
	case errors.Is(err, errNeverIssued):
		return nil, err
	case revoked == nil && err == nil && s.alsoRevoked != nil:
		return s.alsoRevoked.Revocation(claims)
	}
	return keep(s, revoked, err)
}
