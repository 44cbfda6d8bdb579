package ca

import (
	"cmp"
	"errors"
	"slices"

	"vane.local/console/store"
)

// A request expires early if approving it would allow more than the person was asked about.

func (s *txn) isOpen(row store.Approval) bool {
	status := s.statusOf(row)
	return status == ApprovalPending || status == ApprovalApproved
}

func (s *txn) lapse(row store.Approval) error {
	row.LapsesAt = s.millis()
	return s.saveApproval(row)
}

// openRequest returns the ID of the pending or approved request for a call, or "".
func (s *txn) openRequest(fingerprint []byte) (string, error) {
	row, err := s.tx.LatestApproval(s.ID, fingerprint)
	if errors.Is(err, store.ErrNotFound) {
		return "", nil
	}
	if err != nil || !s.isOpen(row) {
		return "", err
	}
	return row.ID, nil
}

// endObsolete ends the request for a call that is now being made without it. If its own answer made the grant that
// allows the call, it counts as used.
func (s *txn) endObsolete(id string) error {
	row, err := s.approval(id)
	if err != nil || !s.isOpen(row) {
		return err
	}
	if row.DecidedIndex == 0 {
		return s.lapse(row)
	}
	decided, err := s.changeAt(row.DecidedIndex)
	if err != nil {
		return err
	}
	if decided.Change.For != "" {
		row.Status = string(ApprovalUsed)
	}
	return s.lapse(row)
}

// lapseIfWithdrawn ends a request whose delegation or passport has been revoked, so that a new delegation to the same
// agent cannot use it. It then returns store.ErrNotFound.
func (s *txn) lapseIfWithdrawn(row store.Approval) error {
	if !s.isOpen(row) {
		return nil
	}
	asked, err := s.changeAt(row.RecordIndex)
	if err != nil {
		return err
	}
	withdrawn, err := s.authorityWithdrawn(asked)
	if err != nil || !withdrawn {
		return err
	}
	return cmp.Or(s.lapse(row), store.ErrNotFound)
}

// authorityWithdrawn reports whether the authority under which a request was made has since been withdrawn.
func (s *txn) authorityWithdrawn(asked Entry) (bool, error) {
	if asked.Change.Partner == "" {
		revocation, err := s.withdrawalOfStored(cmp.Or(asked.Binding.TokenID, asked.Change.TokenID))
		if err != nil || revocation == nil {
			return false, err
		}
		if !revocation.Rotated {
			return true, nil
		}
		return s.cutOffSince(asked)
	}
	partner, err := s.tx.Partner(s.ID, asked.Change.Partner)
	if errors.Is(err, store.ErrNotFound) {
		return true, nil
	}
	return partner.RecordIndex != asked.Change.PartnerIndex, err
}

// cutOffSince reports whether an agent of a request's chain has since been suspended, or had a token revoked by hand.
// Neither leaves a mark on the request's own token, if a rotation has revoked that already.
func (s *txn) cutOffSince(asked Entry) (bool, error) {
	const maxRead = 1024
	byHand := func(row store.Record) bool {
		change := changeOf(row.ActionType, row.Payload)
		return change == nil || change.Cause == ""
	}
	for _, member := range asked.Binding.Chain {
		agentID := s.agentOf(member)
		if agentID == "" {
			continue
		}
		for _, action := range []string{agentSuspended, delegationRevoked, passportRevoked} {
			filter := store.RecordFilter{AgentID: agentID, Action: action, From: asked.Record.Index}
			rows, err := s.tx.Records(s.ID, filter, store.Page[int64]{Limit: maxRead})
			if err != nil || len(rows) >= maxRead || slices.ContainsFunc(rows, byHand) {
				return true, err
			}
		}
	}
	return false, nil
}
