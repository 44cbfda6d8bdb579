package ca

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// RevocationList is every revoked passport and delegation, oldest first. verify.ReadRevocations reads its JSON.
type RevocationList struct {
	Revoked []verify.Revocation `json:"revoked"`
}

// Revocations returns the revocation list. With liveOnly it leaves out tokens that expired over a day ago.
func (c *Company) Revocations(ctx context.Context, liveOnly bool) (RevocationList, error) {
	return read(ctx, c, func(s *session) (RevocationList, error) {
		dayAgo := s.now.Add(-24 * time.Hour).UnixMilli()
		var expiringAfter int64
		if liveOnly {
			expiringAfter = dayAgo
		}
		rows, err := s.tx.Revocations(c.ID, expiringAfter)
		if err != nil {
			return RevocationList{}, err
		}
		overlooked, err := s.overlooked(dayAgo)
		rows = append(rows, overlooked...)
		slices.SortStableFunc(rows, func(a, b store.Revocation) int { return cmp.Compare(a.RevokedAt, b.RevokedAt) })
		revoked, err := convert(rows, err, func(r store.Revocation) verify.Revocation {
			return revocation(r.ID, r.RevokedAt, r.Reason)
		})
		return RevocationList{revoked}, err
	})
}

// overlooked lists what a suspension or a key's revocation passed over as expired, and a verifier may still hold for
// good: the clock was fast then, or the verifier forgives skew, or a call that began in time is still running.
func (s *session) overlooked(expiringAfter int64) (found []store.Revocation, _ error) {
	listed := map[string]bool{}
	add := func(rows []tokenRow, at int64, reason string) {
		for _, row := range rows {
			if row.ExpiresAt > expiringAfter && !listed[row.ID] {
				listed[row.ID] = true
				found = append(found, store.Revocation{ID: row.ID, RevokedAt: at, Reason: reason})
			}
		}
	}
	agents, err := s.tx.SuspendedWithStanding(s.ID, expiringAfter)
	if err != nil {
		return nil, err
	}
	for _, agent := range agents {
		rows, err := s.withDescendants(s.tx.StandingOfAgent(s.ID, agent.ID, expiringAfter))
		if err != nil {
			return nil, err
		}
		add(rows, agent.SuspendedAt, because(agent.ID+" is suspended", agent.Reason))
	}
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	for _, key := range ring.revoked() {
		rows, err := s.withDescendants(s.tx.StandingOfKey(s.ID, key.ID, expiringAfter))
		if err != nil {
			return nil, err
		}
		add(rows, key.RevokedAt, "signing key "+key.ID+" was revoked")
	}
	return found, nil
}

// TokenStatus returns the company's signed word on whether a token is revoked. A jti never issued is "unknown".
func (c *Company) TokenStatus(ctx context.Context, jti string) (verify.TokenStatus, error) {
	if err := checkText("jti", jti, maxIDLength); err != nil {
		return verify.TokenStatus{}, err
	}
	return read(ctx, c, func(s *session) (verify.TokenStatus, error) {
		status := verify.TokenStatus{ID: jti, CompanyID: c.ID, Status: "valid", CheckedAt: text.Timestamp(s.now)}
		revoked, err := s.withdrawalOfStored(jti)
		switch {
		case errors.Is(err, errNeverIssued):
			status.Status = "unknown"
		case err != nil:
			return status, err
		case revoked != nil:
			status.Status = "revoked"
			status.RevokedAt = revoked.RevokedAt
			status.Reason = revoked.Reason
		}
		ring, err := s.keys()
		if err != nil {
			return status, err
		}
		message, err := status.SignedBytes()
		status.CAPublicKey = ring.active().public.PEM()
		status.Signature = ring.active().sign(message)
		return status, err
	})
}

var errNeverIssued = errors.New("this company's key signed the token, but its store has no record of it")

// withdrawalOfStored is withdrawal for a token of which only the jti is known.
func (s *session) withdrawalOfStored(jti string) (*verify.Revocation, error) {
	row, err := s.tx.Token(s.ID, jti)
	if errors.Is(err, store.ErrNotFound) {
		return nil, errNeverIssued
	}
	if err != nil {
		return nil, err
	}
	return s.withdrawal(jti, strings.Fields(row.Chain), row.IssuedAt)
}

// withdrawal returns why a token no longer stands, or nil. Its own mark is not enough, since a cascade passes over
// what the clock then showed as expired.
func (s *session) withdrawal(jti string, chain []string, issuedAt int64) (*verify.Revocation, error) {
	row, err := s.tx.Standing(s.ID, jti)
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nil, errNeverIssued
	case err != nil:
		return nil, err
	case row.RevokedAt != 0:
		return new(revocation(jti, row.RevokedAt, row.Reason)), nil
	}
	for _, member := range slices.Backward(chain) {
		agentID := s.agentOf(member)
		if agentID == "" || (agentID == row.Holder && row.HolderSuspendedAt == 0) {
			continue
		}
		at, reason, err := s.tx.Suspension(s.ID, agentID)
		switch {
		case errors.Is(err, store.ErrNotFound):
			return nil, damaged("the agent %s in the chain of token %s is missing", text.Clip(agentID), text.Clip(jti))
		case err != nil:
			return nil, err
		case at != 0:
			return new(revocation(jti, at, because(agentID+" is suspended", reason))), nil
		}
	}
	return s.withdrawalWithKey(jti, issuedAt)
}

// withdrawalWithKey looks for a revoked key behind the token or a delegation above it.
func (s *session) withdrawalWithKey(jti string, issuedAt int64) (*verify.Revocation, error) {
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(ring, func(key *signingKey) bool { return key.RevokedAt != 0 && key.RevokedAt >= issuedAt }) {
		return nil, nil // nothing is issued under a key that is revoked already
	}
	id := jti
	for hops := 0; id != "" && hops <= 2*verify.MaxChainHops; hops++ {
		row, err := s.tx.Token(s.ID, id)
		if errors.Is(err, store.ErrNotFound) {
			return nil, errNeverIssued
		}
		if err != nil {
			return nil, err
		}
		if key := ring.find(row.KeyID); key != nil && key.RevokedAt != 0 {
			return new(revocation(jti, key.RevokedAt, "signing key "+key.ID+" was revoked")), nil
		}
		id = cmp.Or(row.SourceID, row.ParentID)
	}
	return nil, nil
}

func revocation(jti string, at int64, reason string) verify.Revocation {
	return verify.Revocation{ID: jti, RevokedAt: text.Timestamp(stored(at).Time), Reason: reason}
}
