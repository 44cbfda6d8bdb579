package ca

import (
	"context"
	"errors"

	"vane.local/console/store"
	"vane.local/console/verify"
)

// RenewsUnder returns the delegation under which a passport's agent could sign in for another, or nil. Where there is
// one, revoking the passport alone does not cut the agent off.
func (c *Company) RenewsUnder(ctx context.Context, jti string) (*Credential, error) {
	return read(ctx, c, func(s *txn) (*Credential, error) {
		row, err := s.row("jti", "", jti)
		if err != nil {
			return nil, err
		}
		return s.renewsUnder(row)
	})
}

func (s *txn) renewsUnder(passport tokenRow) (*Credential, error) {
	if verify.Kind(passport.Kind) != verify.KindPassport || passport.TargetOrg != "" {
		return nil, nil
	}
	able, err := s.canSignIn(passport)
	if err != nil || !able {
		return nil, err
	}
	held, err := s.credentials(s.tx.OwnDelegations(s.ID, passport.AgentID, s.millis()))
	if err != nil {
		return nil, err
	}
	if passport.ParentID != "" {
		parent, err := s.row("jti", "", passport.ParentID)
		if err != nil {
			return nil, err
		}
		// After an exchange the agent can exchange again, for as long as the first orchestrator can sign in.
		for hops := 0; parent.SourceID != "" && hops < verify.MaxChainHops; hops++ {
			parent, err = s.row("jti", "", parent.ParentID)
			if err != nil {
				return nil, err
			}
		}
		if own := s.credential(parent); own.Status == Live {
			return &own, nil
		}
	}
	if len(held) == 0 {
		return nil, nil
	}
	return &held[0], nil
}

// canSignIn reports whether a passport's agent has a secret or a key of its own, or got it from a guard on this home
// or from a browser's login that still stands.
func (s *txn) canSignIn(passport tokenRow) (bool, error) {
	holds, err := s.tx.Holdings(s.ID, passport.AgentID, s.millis())
	if err != nil || holds.HasSecret {
		return holds.HasSecret, err
	}
	if holds.HasKey {
		caller, err := s.tx.Caller(s.ID, passport.AgentID)
		if err != nil || len(caller.Sealed) == 0 {
			return err == nil, err
		}
	}
	record, err := s.tx.Record(s.ID, passport.RecordIndex)
	if errors.Is(err, store.ErrNotFound) { // damage must not stand in the way of a revocation
		return false, nil
	}
	change := changeOf(record.ActionType, record.Payload)
	if change != nil && change.LoginID != "" {
		_, err = s.tx.BrowserLogin(s.ID, change.LoginID)
		return err == nil, ignoreNotFound(err)
	}
	return change != nil && change.SignIn == byHome, err
}
