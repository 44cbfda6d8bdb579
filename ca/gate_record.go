package ca

import (
	"vane.local/console/store"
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

// callRecord is all that is written of a decided call. A refusal that is folded waits in the store as its JSON.
type callRecord struct {
	Refused    bool
	AgentID    string
	Change     Change
	Binding    *verify.Binding
	Kept       keptArgs
	KeepArgsMs int64
	OverheadMs float64
	// key is callKey's, and row is callResult's. Only an allowed call has them.
	key string
	row *store.Record
}

// recordToolCall returns the index of the call's record, or 0 if it gets none of its own.
func (s *txn) recordToolCall(c *toolCall, r *callResult) (int64, error) {
	if c.Hook != nil && r.claims != nil {
		if err := s.tx.NoteCalledTool(s.ID, c.Server, r.change.Tool, s.millis()); err != nil {
			return 0, err
		}
	}
	if c.Unrecorded || (c.holding && r.refusal != nil && r.refusal.Code == guard.ApprovalPending) {
		return 0, nil
	}
	record := callRecord{
		Refused: r.refusal != nil, AgentID: r.agentID, Change: r.change, Binding: r.binding, Kept: keptOf(c, r),
		KeepArgsMs: c.KeepArgsMs, OverheadMs: float64(c.overhead.Nanoseconds()) / 1e6, row: r.row,
	}
	if record.Refused {
		record.Change.Code = r.refusal.Code
		if folded, err := s.foldRefusal(record); folded || err != nil {
			return 0, err
		}
	} else if c.Hook != nil && c.Hook.CallID != "" {
		record.key = s.callKey(c.Hook.CallID)
	}
	return s.logToolCall(record)
}

func (s *txn) logToolCall(record callRecord) (int64, error) {
	index, err := s.logCallRecord(record)
	if err != nil {
		return 0, err
	}
	if err := s.saveDetail(index, record); err != nil {
		return 0, err
	}
	if !record.Refused {
		s.noteAction(record.AgentID, "call "+record.Change.Tool)
	}
	for range max(1, record.Change.Count) {
		s.pending.calls = append(s.pending.calls, call.Entry{Allowed: !record.Refused, AuthOverheadMs: record.OverheadMs})
	}
	return index, nil
}

func (s *txn) logCallRecord(record callRecord) (int64, error) {
	switch {
	case record.Refused:
		return s.logBoundChange(toolDenied, record.AgentID, record.Change, record.Binding)
	case record.row != nil:
		return s.appendChange(*record.row)
	}
	return s.logBoundChange(toolAllowed, record.AgentID, record.Change, record.Binding)
}
