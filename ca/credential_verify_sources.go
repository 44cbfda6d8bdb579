package ca

import (
	"context"
	"errors"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/replay"
)

// sources answers every question that a pipeline asks, from one transaction. It keeps the first failure of the store,
// which must end the transaction and not pass for a verdict.
type sources struct {
	*session
	alsoRevoked verify.RevocationSource
	storeErr    error
}

func keep[T any](s *sources, answer T, err error) (T, error) {
	if s.storeErr == nil {
		s.storeErr = err
	}
	return answer, err
}

func (s *sources) Caller(_ context.Context, agentID string) (*verify.Caller, error) {
	caller, err := s.lookUpCaller(agentID)
	return keep(s, caller, err)
}

func (s *sources) GrantsFor(_ context.Context, agentID, capability string) ([]verify.Grant, error) {
	grants, err := s.lookUpGrants(agentID, capability)
	return keep(s, grants, err)
}

func (s *sources) Spend(_ context.Context, key replay.Key, now, until time.Time) (bool, error) {
	fresh, err := s.spend(key, now, until)
	return keep(s, fresh, err)
}

func (s *sources) Fresh(_ context.Context, key replay.Key, _ time.Time) (bool, error) {
	fresh, err := s.fresh(key)
	return keep(s, fresh, err)
}

func (s *sources) Revocation(claims *verify.Claims) (*verify.Revocation, error) {
	// A token that the store does not know is refused: it could never be revoked, and its revocation may be what was lost.
	revoked, err := s.withdrawal(claims.ID)
	switch {
	case errors.Is(err, errNeverIssued):
		return nil, err
	case revoked == nil && err == nil && s.alsoRevoked != nil:
		return s.alsoRevoked.Revocation(claims)
	}
	return keep(s, revoked, err)
}
