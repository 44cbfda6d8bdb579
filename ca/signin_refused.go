package ca

import (
	"context"
	"errors"
	"time"

	"vane.local/console/store"
)

// RefusedSignIn is an agent that proved itself and got no passport, as when its delegation has ended.
type RefusedSignIn struct {
	AgentID, Reason string
	LastAt          Time
}

// noteRefusedSignIn tells the Overview of an agent with no authority. It writes at most once a minute for each agent.
func (c *Company) noteRefusedSignIn(ctx context.Context, agentID string, cause error) {
	refusal, ok := errors.AsType[*Error](cause)
	if !ok || (refusal.Field != "delegation" && refusal.Field != "agentId") || refusal.Kind == Invalid {
		return
	}
	last, err := read(ctx, c, func(s *txn) (store.RefusedSignIn, error) { return s.tx.RefusedSignIn(s.ID, agentID) })
	if err == nil && c.authority.Now().Sub(stored(last.LastAt).Time).Abs() < time.Minute {
		return
	}
	// The agent hears its refusal whether or not this is saved.
	_, _ = write(ctx, c, func(s *txn) (struct{}, error) {
		row := store.RefusedSignIn{AgentID: agentID, LastAt: s.millis(), Reason: refusal.Error()}
		return struct{}{}, s.tx.SaveRefusedSignIn(s.ID, row)
	})
}

func (s *txn) summariseRefusedSignIns(summary *Summary, limit int) error {
	rows, err := s.tx.RefusedSignIns(s.ID, s.now.Add(-refusalsShownFor).UnixMilli(), limit)
	for _, row := range rows {
		summary.RefusedSignIns = append(summary.RefusedSignIns, RefusedSignIn{row.AgentID, row.Reason, stored(row.LastAt)})
	}
	return err
}
