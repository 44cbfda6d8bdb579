package ca

import (
	"context"
	"errors"
	"math"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/replay"
)

// A company is a registry and a replay window for a call.Verifier.
var (
	_ verify.Registry = (*Company)(nil)
	_ replay.Window   = (*Company)(nil)
)

// Caller implements verify.Registry.
func (c *Company) Caller(ctx context.Context, agentID string) (*verify.Caller, error) {
	return read(ctx, c, func(s *txn) (*verify.Caller, error) { return s.lookUpCaller(agentID) })
}

// GrantsFor implements verify.Registry.
func (c *Company) GrantsFor(ctx context.Context, agentID, capability string) ([]verify.Grant, error) {
	if agentID == "" || capability == "" {
		return nil, nil
	}
	return read(ctx, c, func(s *txn) ([]verify.Grant, error) {
		filter := store.GrantFilter{AgentID: agentID, Capability: capability}
		return s.trustedGrants(s.tx.Grants(s.ID, filter, 0, store.Page[int64]{Limit: math.MaxInt32}))
	})
}

// GrantsAt is GrantsFor without the grants that decide nothing at a time, however many those are. The call pipeline
// prefers it.
func (c *Company) GrantsAt(ctx context.Context, agentID, capability string, at time.Time) ([]verify.Grant, error) {
	return read(ctx, c, func(s *txn) ([]verify.Grant, error) { return s.grantsAt(agentID, capability, at) })
}

// Spend implements replay.Window in the store, so that a restart forgets nothing.
func (c *Company) Spend(ctx context.Context, key replay.Key, now, until time.Time) (bool, error) {
	return write(ctx, c, func(s *txn) (bool, error) { return s.spend(key, now, until) })
}

// Fresh implements replay.Window.
func (c *Company) Fresh(ctx context.Context, key replay.Key, now time.Time) (bool, error) {
	return read(ctx, c, func(s *txn) (bool, error) { return s.fresh(key, now) })
}

func (s *txn) lookUpCaller(agentID string) (*verify.Caller, error) {
	if CheckID("agentId", agentID) != nil {
		return nil, nil
	}
	agent, err := s.tx.Agent(s.ID, agentID)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	c, err := s.caller(agentID)
	return &verify.Caller{Key: c.key, HostThumbprint: c.HostThumbprint, Suspended: agent.SuspendedAt != 0}, err
}

func (s *txn) grantsAt(agentID, capability string, at time.Time) ([]verify.Grant, error) {
	return s.trustedGrants(s.tx.GrantsAt(s.ID, agentID, capability, at.UnixMilli()))
}

// trustedGrants reads grants of one capability, and fails if an active one was altered.
func (s *txn) trustedGrants(rows []store.Grant, err error) ([]verify.Grant, error) {
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	capability, err := s.capability(rows[0].Capability)
	if err != nil {
		return nil, err
	}
	grants := make([]verify.Grant, len(rows))
	for i, row := range rows {
		grants[i] = verify.Grant{
			ID:        row.ID,
			Status:    verify.GrantStatus(row.Status),
			ExpiresAt: stored(row.ExpiresAt).Time,
			Required:  capability.Required,
		}
		if grants[i].Status != verify.GrantActive {
			continue
		}
		if err := checkMAC(row.Stamp, s.grantMAC(row), "grant", row.ID); err != nil {
			return nil, err
		}
		grants[i].Constraints, err = verify.ParseConstraints([]byte(row.Constraints))
		if err != nil {
			return nil, err
		}
	}
	return grants, nil
}

// forgetLag is replay.Lag for a store, where a caller may wait long for its turn after reading its clock.
const forgetLag = time.Minute

func (s *txn) spend(key replay.Key, now, until time.Time) (bool, error) {
	if err := s.tx.ForgetSpent(s.ID, now.Add(-forgetLag).UnixMilli()); err != nil {
		return false, err
	}
	if fresh, err := s.fresh(key, now); !fresh {
		return false, err
	}
	err := s.tx.InsertSpent(s.ID, key[:], until.UnixMilli())
	return err == nil, err
}

var errClockBehind = errors.New("the clock has gone back to a time whose tokens are already forgotten")

func (s *txn) fresh(key replay.Key, now time.Time) (bool, error) {
	spent, err := s.tx.IsSpent(s.ID, key[:])
	if spent || err != nil {
		return false, err
	}
	// The floor is read second, so that a key forgotten between the two reads is still refused.
	floor, err := s.tx.ReplayFloor(s.ID)
	if err != nil {
		return false, err
	}
	if now.UnixMilli() <= floor {
		return false, errClockBehind
	}
	return true, nil
}
