package ca

import (
	"vane.local/console/store"
	"vane.local/console/verify/call"
)

// pending holds the counters that a batch of writes shares. They are saved once, just before the commit. They are not
// rolled back with a write that fails, so a write must add to them last.
type pending struct {
	// advanceEpoch means that the epoch must advance.
	advanceEpoch bool
	// epoch is the stored one, once it has been read.
	epoch *int64

	actions         map[string]string
	grantCalls      map[string]int64
	calls           []call.Entry
	unauthenticated int64
}

// unchangedSince reports whether a decision that was made at an epoch still holds.
func (s *txn) unchangedSince(epoch int64) (bool, error) {
	if s.pending.epoch == nil {
		stored, err := s.tx.Epoch(s.ID)
		if err != nil {
			return false, err
		}
		s.pending.epoch = &stored
	}
	return !s.pending.advanceEpoch && *s.pending.epoch == epoch, nil
}

func (s *txn) noteAction(agentID, action string) {
	if s.pending.actions == nil {
		s.pending.actions = map[string]string{}
	}
	s.pending.actions[agentID] = action
}

// noteGrantCalls counts one call for each grant that allowed it.
func (s *txn) noteGrantCalls(grantIDs ...string) {
	for _, id := range grantIDs {
		if s.pending.grantCalls == nil {
			s.pending.grantCalls = map[string]int64{}
		}
		s.pending.grantCalls[id]++
	}
}

func (s *txn) savePending() error {
	if s.pending.advanceEpoch {
		if err := s.tx.AdvanceEpoch(s.ID); err != nil {
			return err
		}
	}
	for agentID, action := range s.pending.actions {
		if err := s.tx.NoteAction(s.ID, agentID, action, s.millis()); err != nil {
			return err
		}
	}
	for id, calls := range s.pending.grantCalls {
		if err := s.tx.AddGrantCalls(s.ID, id, calls, s.millis()); err != nil {
			return err
		}
	}
	if len(s.pending.calls) == 0 && s.pending.unauthenticated == 0 {
		return nil
	}
	return s.saveCallCounts()
}

func (s *txn) saveCallCounts() error {
	stats, err := s.callStats()
	if err != nil {
		return err
	}
	before := stats
	for _, entry := range s.pending.calls {
		stats.Add(entry)
	}
	err = s.tx.AddCallCount(s.ID, store.CallCount{
		Minute:    s.now.Unix() / 60,
		Allowed:   stats.Allowed - before.Allowed,
		Denied:    stats.Denied - before.Denied,
		Strangers: s.pending.unauthenticated,
	})
	if err != nil {
		return err
	}
	return s.tx.SaveCallStats(s.ID, store.CallStats{
		Allowed: stats.Allowed,
		Denied:  stats.Denied,
		AvgMs:   stats.AuthOverhead.AvgMs,
		MaxMs:   stats.AuthOverhead.MaxMs,
	})
}
