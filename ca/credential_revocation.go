package ca

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Revocation is a revoked credential and all that fell with it.
type Revocation struct {
	ID        string `json:"jti"`
	RevokedAt Time   `json:"revokedAt"`
	Reason    string `json:"reason,omitzero"`
	// Cascade is the credentials derived from it that were not revoked already, in tree order.
	Cascade []Credential `json:"cascade,omitempty"`
}

// Revoke revokes a passport or a delegation, and in the same transaction all that was derived from it.
func (c *Company) Revoke(ctx context.Context, kind verify.Kind, jti, reason string) (Revocation, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return Revocation{}, err
	}
	return write(ctx, c, func(s *session) (Revocation, error) {
		root, derived, err := s.fallout(kind, jti)
		if err != nil {
			return Revocation{}, err
		}
		cascade, err := s.revokeAll(derived, because("fell with "+root.AgentID+"'s delegation", reason), jti)
		if err == nil {
			_, err = s.revokeAll([]tokenRow{root}, reason, "")
		}
		return Revocation{jti, stored(s.millis()), reason, cascade}, err
	})
}

// Fallout lists what Revoke would revoke now, beside the credential itself.
func (c *Company) Fallout(ctx context.Context, kind verify.Kind, jti string) ([]Credential, error) {
	return read(ctx, c, func(s *session) ([]Credential, error) {
		_, derived, err := s.fallout(kind, jti)
		return s.credentials(derived, err)
	})
}

func (s *session) fallout(kind verify.Kind, jti string) (root tokenRow, derived []tokenRow, err error) {
	if kind != verify.KindPassport && kind != verify.KindDelegation {
		return root, nil, invalid("kind", "only a passport or a delegation can be revoked")
	}
	if root, err = s.row("jti", kind, jti); err != nil {
		return root, nil, err
	}
	if root.RevokedAt != 0 {
		return root, nil, fail(Conflict, "jti", "%s is already revoked", noun(kind))
	}
	derived, err = s.descendants(root)
	return root, derived, err
}

func (s *session) descendants(row tokenRow) ([]tokenRow, error) {
	if verify.Kind(row.Kind) != verify.KindDelegation {
		return nil, nil
	}
	return s.tx.StandingInTree(s.ID, below(row.TreePath))
}

// withDescendants adds what was derived from the rows, giving each token once and in tree order.
func (s *session) withDescendants(rows []tokenRow, err error) ([]tokenRow, error) {
	if err != nil {
		return nil, err
	}
	slices.SortFunc(rows, func(a, b tokenRow) int {
		return cmp.Or(cmp.Compare(a.TreePath, b.TreePath), cmp.Compare(a.RecordIndex, b.RecordIndex))
	})
	var all []tokenRow
	var covered store.PathRange
	for _, row := range rows {
		if row.TreePath >= covered.From && row.TreePath < covered.To {
			continue
		}
		derived, err := s.descendants(row)
		if err != nil {
			return nil, err
		}
		if all = append(append(all, row), derived...); row.TreePath != "" {
			covered = below(row.TreePath)
		}
	}
	return all, nil
}

// lately is the time since which an expired token might still pass at a verifier with leeway or a slow clock.
func (s *session) lately() int64 { return s.now.Add(-5 * time.Minute).UnixMilli() }

// revokeAll revokes each row under a log record of its own. Leaves go first, so the log's newest record is the top.
func (s *session) revokeAll(rows []tokenRow, reason, cause string) ([]Credential, error) {
	if err := s.tx.RevokeTokens(s.ID, rows, s.millis(), reason); err != nil {
		return nil, err
	}
	for i := range slices.Backward(rows) {
		row := &rows[i]
		row.RevokedAt, row.Reason = s.millis(), reason
		change := passportRevoked
		if verify.Kind(row.Kind) == verify.KindDelegation {
			change = delegationRevoked
		}
		if _, err := s.logChange(change, row.AgentID, Change{TokenID: row.ID, Reason: reason, Cause: cause}); err != nil {
			return nil, err
		}
	}
	return s.credentials(rows, nil)
}

func because(event, reason string) string {
	if reason == "" {
		return event
	}
	return event + ": " + reason
}

// RevocationList is every revoked passport and delegation, oldest first. verify.ReadRevocations reads its JSON.
type RevocationList struct {
	Revoked []verify.Revocation `json:"revoked"`
}

// Revocations returns the revocation list. With liveOnly it leaves out tokens that expired over a day ago.
func (c *Company) Revocations(ctx context.Context, liveOnly bool) (RevocationList, error) {
	return read(ctx, c, func(s *session) (RevocationList, error) {
		var expiringAfter int64
		if liveOnly {
			expiringAfter = s.now.Add(-24 * time.Hour).UnixMilli()
		}
		rows, err := s.tx.Revocations(c.ID, expiringAfter)
		revoked, err := convert(rows, err, func(r store.Revocation) verify.Revocation { return revocation(r.ID, r.RevokedAt, r.Reason) })
		return RevocationList{revoked}, err
	})
}

// TokenStatus returns the company's signed word on whether a token is revoked. A jti never issued is "unknown".
func (c *Company) TokenStatus(ctx context.Context, jti string) (verify.TokenStatus, error) {
	if err := checkText("jti", jti, maxIDLength); err != nil {
		return verify.TokenStatus{}, err
	}
	return read(ctx, c, func(s *session) (verify.TokenStatus, error) {
		status := verify.TokenStatus{ID: jti, CompanyID: c.ID, Status: "valid", CheckedAt: text.Timestamp(s.now)}
		switch revoked, err := s.withdrawal(jti); {
		case errors.Is(err, errNeverIssued):
			status.Status = "unknown"
		case err != nil:
			return status, err
		case revoked != nil:
			status.Status, status.RevokedAt, status.Reason = "revoked", revoked.RevokedAt, revoked.Reason
		}
		ring, err := s.keys()
		if err != nil {
			return status, err
		}
		message, err := status.SignedBytes()
		status.CAPublicKey, status.Signature = ring.active().public.PEM(), ring.active().sign(message)
		return status, err
	})
}

var errNeverIssued = errors.New("this company's key signed the token, but its store has no record of it")

// withdrawal returns why a token no longer stands, or nil: it was revoked, or its holder is suspended.
func (s *session) withdrawal(jti string) (*verify.Revocation, error) {
	switch row, err := s.tx.Standing(s.ID, jti); {
	case errors.Is(err, store.ErrNotFound):
		return nil, errNeverIssued
	case err != nil:
		return nil, err
	case row.RevokedAt != 0:
		return new(revocation(jti, row.RevokedAt, row.Reason)), nil
	case row.Holder == "" || row.HolderSuspendedAt == 0:
		return nil, nil
	case row.HolderSuspendedAt < 0:
		return nil, damaged("the agent %s that holds token %s is missing", text.Clip(row.Holder), text.Clip(jti))
	default:
		return new(revocation(jti, row.HolderSuspendedAt, because(row.Holder+" is suspended", row.HolderReason))), nil
	}
}

func revocation(jti string, at int64, reason string) verify.Revocation {
	return verify.Revocation{ID: jti, RevokedAt: text.Timestamp(stored(at).Time), Reason: reason}
}
