package ca

import (
	"cmp"
	"errors"

	"vane.local/console/store"
)

// A request lapses before its time where a yes to it would allow more than the person was asked.

func (s *session) isOpen(row store.Approval) bool {
	status := s.statusOf(row)
	return status == ApprovalPending || status == ApprovalApproved
}

func (s *session) lapse(row store.Approval) error {
	row.LapsesAt = s.millis()
	return s.saveApproval(row)
}

// openRequest returns the ID of the pending or approved request for a call, or "".
func (s *session) openRequest(fingerprint []byte) (string, error) {
	row, err := s.tx.LatestApproval(s.ID, fingerprint)
	if errors.Is(err, store.ErrNotFound) {
		return "", nil
	}
	if err != nil || !s.isOpen(row) {
		return "", err
	}
	return row.ID, nil
}

// lapseOvertaken ends the request for a call that is now being made without it.
func (s *session) lapseOvertaken(id string) error {
	row, err := s.approval(id)
	if err != nil || !s.isOpen(row) {
		return err
	}
	return s.lapse(row)
}

// lapseIfWithdrawn keeps a request from passing to new authority of the same names, once its own has been revoked.
// It then returns store.ErrNotFound.
func (s *session) lapseIfWithdrawn(row store.Approval) error {
	if !s.isOpen(row) {
		return nil
	}
	asked, err := s.changeAt(row.RecordIndex)
	if err != nil {
		return err
	}
	withdrawn, err := s.askedInVain(asked)
	if err != nil || !withdrawn {
		return err
	}
	return cmp.Or(s.lapse(row), store.ErrNotFound)
}

// askedInVain reports whether the authority under which a request was made has since been withdrawn.
func (s *session) askedInVain(asked Entry) (bool, error) {
	if asked.Change.Partner == "" {
		revocation, err := s.withdrawalOfStored(cmp.Or(asked.Binding.TokenID, asked.Change.TokenID))
		if err != nil || revocation == nil {
			return false, err
		}
		if !revocation.Rotated {
			return true, nil
		}
		return s.suspendedSince(asked)
	}
	partner, err := s.tx.Partner(s.ID, asked.Change.Partner)
	if errors.Is(err, store.ErrNotFound) {
		return true, nil
	}
	return partner.RecordIndex != asked.Change.PartnerIndex, err
}

// suspendedSince reports whether an agent of a request's chain has been suspended since, even if it was then resumed.
// A suspension leaves no mark on a token that a rotation has revoked already.
func (s *session) suspendedSince(asked Entry) (bool, error) {
	for _, member := range asked.Binding.Chain {
		agentID := s.agentOf(member)
		if agentID == "" {
			continue
		}
		filter := store.RecordFilter{AgentID: agentID, Action: agentSuspended, From: asked.Record.Index}
		suspensions, err := s.tx.CountRecords(s.ID, filter, 1)
		if err != nil || suspensions > 0 {
			return true, err
		}
	}
	return false, nil
}
