package ca

import (
	"vane.local/console/verify"
	"vane.local/console/verify/call"
	"vane.local/console/verify/guard"
)

var (
	toolAllowed = declareRecord("tool.allowed", allowedCall)
	toolDenied  = declareRecord("tool.denied", deniedCall)
)

// prepareRecord does the slow part of recording, before the write lock is taken.
func (s *txn) prepareRecord(c *toolCall, r *callResult) error {
	r.kept = keepArgs(c)
	r.change.ArgsDigest = verify.SaltedDigest(r.kept.Salt, c.canonical)
	if r.refusal != nil || r.needsCharge() { // a charge may add to the record
		return nil
	}
	row, err := s.changeRow(toolAllowed, r.agentID, r.change, r.binding)
	r.row = &row
	return err
}

// recordToolCall returns the index of the call's record, or 0 if it gets none of its own.
func (s *txn) recordToolCall(c *toolCall, r *callResult) (int64, error) {
	if c.Unrecorded || (c.holding && r.refusal != nil && r.refusal.Code == guard.ApprovalPending) {
		return 0, nil
	}
	if r.refusal != nil {
		r.change.Code = r.refusal.Code
		if !c.counted { // the count is kept in memory, and this write may be running for the second time
			c.counted = true
			c.repeat = s.authority.repeats.fold(s.Company, c, r, s.now)
		}
		if c.repeat {
			return 0, nil
		}
	}
	return s.logToolCall(c, r)
}

func (s *txn) logToolCall(c *toolCall, r *callResult) (int64, error) {
	entry := call.Entry{Allowed: r.refusal == nil, AuthOverheadMs: float64(c.overhead.Nanoseconds()) / 1e6}
	index, err := s.logCallResult(r)
	if err != nil {
		return 0, err
	}
	if err := s.saveDetail(index, c, r); err != nil {
		return 0, err
	}
	if entry.Allowed {
		s.noteAction(r.agentID, "call "+r.change.Tool)
	}
	for range max(1, r.change.Count) {
		s.pending.calls = append(s.pending.calls, entry)
	}
	return index, nil
}

func (s *txn) logCallResult(r *callResult) (int64, error) {
	switch {
	case r.refusal != nil:
		return s.logBoundChange(toolDenied, r.agentID, r.change, r.binding)
	case r.row != nil:
		return s.appendChange(*r.row)
	}
	return s.logBoundChange(toolAllowed, r.agentID, r.change, r.binding)
}
