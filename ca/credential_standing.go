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
	return read(ctx, c, func(s *txn) (RevocationList, error) {
		dayAgo := s.now.Add(-24 * time.Hour).UnixMilli()
		var expiringAfter int64
		if liveOnly {
			expiringAfter = dayAgo
		}
		rows, err := s.tx.Revocations(c.ID, expiringAfter)
		if err != nil {
			return RevocationList{}, err
		}
		skippedAsExpired, err := s.skippedAsExpired(dayAgo)
		rows = append(rows, skippedAsExpired...)
		slices.SortStableFunc(rows, func(a, b store.Revocation) int { return cmp.Compare(a.RevokedAt, b.RevokedAt) })
		rotated := onlyRotated(rows, dayAgo)
		revoked, err := convert(rows, err, func(r store.Revocation) verify.Revocation {
			entry := revocation(r.ID, r.RevokedAt, r.Reason)
			entry.Rotated = rotated[r.ID]
			return entry
		})
		return RevocationList{revoked}, err
	})
}

// onlyRotated finds the passports that were rotated since a time, and whose replacement stands or was only rotated too.
// The list is oldest first, so a replacement comes after what it replaced.
func onlyRotated(list []store.Revocation, since int64) map[string]bool {
	rotated := map[string]bool{}
	for _, r := range list {
		rotated[r.ID] = false
	}
	for _, r := range slices.Backward(list) {
		rotatedToo, revoked := rotated[r.ReplacedBy]
		rotated[r.ID] = r.ReplacedBy != "" && r.RevokedAt > since && (rotatedToo || !revoked)
	}
	return rotated
}

// skippedAsExpired lists the tokens that a revocation or a suspension skipped as expired. A verifier may still accept them:
// the clock was fast then, or the verifier forgives skew, or a call that began in time is still running.
func (s *txn) skippedAsExpired(expiringAfter int64) (found []store.Revocation, _ error) {
	listed := map[string]bool{}
	add := func(rows []tokenRow, at int64, reason string) {
		for _, row := range rows {
			if row.ExpiresAt > expiringAfter && !listed[row.ID] {
				listed[row.ID] = true
				found = append(found, store.Revocation{ID: row.ID, RevokedAt: at, Reason: reason})
			}
		}
	}
	orphans, err := s.tx.StandingOfRevoked(s.ID, expiringAfter)
	if err != nil {
		return nil, err
	}
	for _, orphan := range orphans {
		parent, err := s.tx.Standing(s.ID, orphan.ParentID)
		if err != nil {
			return nil, err
		}
		rows, err := s.withDescendants([]tokenRow{orphan}, expiringAfter)
		if err != nil {
			return nil, err
		}
		add(rows, parent.RevokedAt, fellWith(parent))
	}
	agents, err := s.tx.SuspendedWithStanding(s.ID, expiringAfter)
	if err != nil {
		return nil, err
	}
	for _, agent := range agents {
		rows, err := s.fallingWithAgent(agent.ID, expiringAfter)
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
		rows, err := s.fallingWithKey(key.ID, expiringAfter)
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
	return read(ctx, c, func(s *txn) (verify.TokenStatus, error) {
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
func (s *txn) withdrawalOfStored(jti string) (*verify.Revocation, error) {
	row, err := s.tx.Token(s.ID, jti)
	if errors.Is(err, store.ErrNotFound) {
		return nil, errNeverIssued
	}
	if err != nil {
		return nil, err
	}
	return s.withdrawal(jti, strings.Fields(row.Chain))
}

// withdrawal returns why a token no longer stands, or nil.
func (s *txn) withdrawal(jti string, chain []string) (*verify.Revocation, error) {
	row, err := s.standing(jti)
	if err != nil {
		return nil, err
	}
	if row.RevokedAt == 0 {
		return s.inheritedWithdrawal(jti, row, chain)
	}
	revoked := revocation(jti, row.RevokedAt, row.Reason)
	if row.ReplacedBy != "" {
		revoked.Rotated, err = s.replacementStands(row, chain)
	}
	return &revoked, err
}

func (s *txn) standing(jti string) (store.Standing, error) {
	row, err := s.tx.Standing(s.ID, jti)
	if errors.Is(err, store.ErrNotFound) {
		return row, errNeverIssued
	}
	return row, err
}

// replacementStands follows a token that a rotation revoked to the latest passport, through any further rotations.
func (s *txn) replacementStands(row store.Standing, chain []string) (bool, error) {
	const maxRotations = 1024
	for range maxRotations {
		replacement := row.ReplacedBy
		var err error
		row, err = s.standing(replacement)
		if err != nil {
			return false, err
		}
		if row.RevokedAt == 0 {
			withdrawn, err := s.inheritedWithdrawal(replacement, row, chain)
			return withdrawn == nil, err
		}
		if row.ReplacedBy == "" {
			break
		}
	}
	return false, nil
}

// inheritedWithdrawal looks beyond a token's own mark, since a cascade passes over what the clock then showed as expired.
func (s *txn) inheritedWithdrawal(jti string, row store.Standing, chain []string) (*verify.Revocation, error) {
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
	return s.withdrawalAbove(jti, row)
}

// withdrawalAbove looks for a revoked token above this one, and for a revoked key behind any of them.
func (s *txn) withdrawalAbove(jti string, row store.Standing) (*verify.Revocation, error) {
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	for range 2*verify.MaxChainHops + 1 { // each hop may have been exchanged for a passport
		if key := ring.find(row.KeyID); key != nil && key.RevokedAt != 0 {
			return new(revocation(jti, key.RevokedAt, "signing key "+key.ID+" was revoked")), nil
		}
		above := cmp.Or(row.SourceID, row.ParentID)
		if above == "" {
			break
		}
		row, err = s.standing(above)
		if err != nil {
			return nil, err
		}
		if row.RevokedAt != 0 {
			return new(revocation(jti, row.RevokedAt, fellWith(row))), nil
		}
	}
	return nil, nil
}

func fellWith(revoked store.Standing) string {
	return because("fell with "+revoked.Holder+"'s authority", revoked.Reason)
}

func revocation(jti string, at int64, reason string) verify.Revocation {
	return verify.Revocation{ID: jti, RevokedAt: text.Timestamp(stored(at).Time), Reason: reason}
}
