package ca

import (
	"cmp"
	"context"
	"slices"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
)

var (
	delegationRevoked = declareRecord("delegation.revoked", recordType{did: "revoked $agent's delegation"})
	passportRevoked   = declareRecord("passport.revoked", recordType{did: "revoked $agent's passport"})
)

// Revocation is a revoked credential and all that fell with it.
type Revocation struct {
	ID        string `json:"jti"`
	RevokedAt Time   `json:"revokedAt"`
	Reason    string `json:"reason,omitzero"`
	// Cascade is the credentials derived from it, in tree order, apart from those already revoked or long expired.
	Cascade []Credential `json:"cascade,omitempty"`
	// RenewsUnder is set where a passport's agent can sign in for another. It is the delegation that lets it.
	RenewsUnder string `json:"renewsUnder,omitzero"`
	// StillHolds is as Company.StillHolds gives it.
	StillHolds []Credential `json:"stillHolds,omitempty"`
}

// Revoke revokes a passport or a delegation, and in the same transaction all that was derived from it.
func (c *Company) Revoke(ctx context.Context, kind verify.Kind, jti, reason string) (Revocation, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return Revocation{}, err
	}
	return write(ctx, c.openTo(RoleApprover), func(s *txn) (Revocation, error) {
		root, derived, err := s.fallout(kind, jti)
		if err != nil {
			return Revocation{}, err
		}
		_, cascade, err := s.revokeWith(root, derived, reason)
		if err != nil {
			return Revocation{}, err
		}
		revocation := Revocation{ID: jti, RevokedAt: stored(s.millis()), Reason: reason, Cascade: cascade}
		revocation.StillHolds, err = s.stillHolds(root)
		if err != nil {
			return Revocation{}, err
		}
		renewing, err := s.renewsUnder(root)
		if renewing != nil {
			revocation.RenewsUnder = renewing.ID
		}
		return revocation, err
	})
}

func (s *txn) revokeWith(root tokenRow, derived []tokenRow, reason string) (Credential, []Credential, error) {
	cascade, err := s.revokeAll(derived, because("fell with "+root.AgentID+"'s "+root.Kind, reason), root.ID)
	if err != nil {
		return Credential{}, nil, err
	}
	revoked, err := s.revokeAll([]tokenRow{root}, reason, "")
	if err != nil {
		return Credential{}, nil, err
	}
	return revoked[0], cascade, nil
}

// Fallout lists what Revoke would revoke now, beside the credential itself.
func (c *Company) Fallout(ctx context.Context, kind verify.Kind, jti string) ([]Credential, error) {
	return read(ctx, c, func(s *txn) ([]Credential, error) {
		_, derived, err := s.fallout(kind, jti)
		return s.credentials(derived, err)
	})
}

func (s *txn) fallout(kind verify.Kind, jti string) (root tokenRow, derived []tokenRow, err error) {
	if kind != verify.KindPassport && kind != verify.KindDelegation {
		return root, nil, invalid("kind", "only a passport or a delegation can be revoked")
	}
	root, err = s.row("jti", kind, jti)
	if err != nil {
		return root, nil, err
	}
	if root.RevokedAt != 0 {
		return root, nil, fail(Conflict, "jti", "%s is already revoked", noun(kind))
	}
	derived, err = s.descendants(root, s.skewCutoff())
	return root, derived, err
}

// descendants lists, in tree order, the unrevoked tokens that were derived from one and expire after a time.
func (s *txn) descendants(row tokenRow, expiringAfter int64) ([]tokenRow, error) {
	if verify.Kind(row.Kind) == verify.KindDelegation {
		rows, err := s.tx.StandingBelow(s.ID, row.ID, expiringAfter)
		slices.SortFunc(rows, inTreeOrder)
		return rows, err
	}
	if row.ParentID == "" { // only a passport from a delegation can be exchanged
		return nil, nil
	}
	exchanged, err := s.tx.StandingOfSource(s.ID, row.ID)
	if err != nil {
		return nil, err
	}
	return s.withDescendants(exchanged, expiringAfter)
}

func inTreeOrder(a, b tokenRow) int {
	return cmp.Or(cmp.Compare(a.TreePath, b.TreePath), cmp.Compare(a.RecordIndex, b.RecordIndex))
}

// fallingWithAgent lists what an agent holds or gave, and all that was derived from that.
func (s *txn) fallingWithAgent(id string, expiringAfter int64) ([]tokenRow, error) {
	rows, err := s.tx.StandingOfAgent(s.ID, id, expiringAfter)
	if err != nil {
		return nil, err
	}
	return s.withDescendants(rows, expiringAfter)
}

// fallingWithKey lists what a key signed, and all that was derived from that.
func (s *txn) fallingWithKey(kid string, expiringAfter int64) ([]tokenRow, error) {
	rows, err := s.tx.StandingOfKey(s.ID, kid, expiringAfter)
	if err != nil {
		return nil, err
	}
	return s.withDescendants(rows, expiringAfter)
}

// withDescendants adds what was derived from the rows, giving each token once and in tree order.
func (s *txn) withDescendants(rows []tokenRow, expiringAfter int64) ([]tokenRow, error) {
	slices.SortFunc(rows, inTreeOrder)
	var all []tokenRow
	var covered store.PathRange
	for _, row := range rows {
		if row.TreePath >= covered.From && row.TreePath < covered.To {
			continue
		}
		derived, err := s.descendants(row, expiringAfter)
		if err != nil {
			return nil, err
		}
		all = append(append(all, row), derived...)
		if row.TreePath != "" {
			covered = below(row.TreePath)
		}
	}
	// What a passport was exchanged for lies beside it in the tree, and so may have been reached twice.
	slices.SortFunc(all, inTreeOrder)
	return slices.CompactFunc(all, func(a, b tokenRow) bool { return a.ID == b.ID }), nil
}

// skewCutoff is the time since which an expired token might still pass at a verifier with leeway or a slow clock.
func (s *txn) skewCutoff() int64 { return s.now.Add(-5 * time.Minute).UnixMilli() }

// revokeAll revokes each row under a log record of its own. Leaves go first, so the log's newest record is the top.
func (s *txn) revokeAll(rows []tokenRow, reason, cause string) ([]Credential, error) {
	if err := s.tx.RevokeTokens(s.ID, rows, s.millis(), reason); err != nil {
		return nil, err
	}
	for i := range slices.Backward(rows) {
		row := &rows[i]
		row.RevokedAt = s.millis()
		row.Reason = reason
		change := passportRevoked
		if verify.Kind(row.Kind) == verify.KindDelegation {
			change = delegationRevoked
		}
		if _, err := s.logChange(change, row.AgentID, Change{TokenID: row.ID, Reason: reason, Cause: cause}); err != nil {
			return nil, err
		}
	}
	if err := s.endLoginsUnder(rows, reason); err != nil {
		return nil, err
	}
	return s.credentials(rows, nil)
}

func because(event, reason string) string {
	if reason == "" {
		return event
	}
	return event + ": " + reason
}
