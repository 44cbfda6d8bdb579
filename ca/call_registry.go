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
	return read(ctx, c, func(s *session) (*verify.Caller, error) { return s.lookUpCaller(agentID) })
}

// GrantsFor implements verify.Registry.
func (c *Company) GrantsFor(ctx context.Context, agentID, capability string) ([]verify.Grant, error) {
	return read(ctx, c, func(s *session) ([]verify.Grant, error) { return s.lookUpGrants(agentID, capability) })
}

// Spend implements replay.Window in the store, so that a restart forgets nothing.
func (c *Company) Spend(ctx context.Context, key replay.Key, now, until time.Time) (bool, error) {
	return write(ctx, c, func(s *session) (bool, error) { return s.spend(key, now, until) })
}

// Fresh implements replay.Window.
func (c *Company) Fresh(ctx context.Context, key replay.Key, _ time.Time) (bool, error) {
	return read(ctx, c, func(s *session) (bool, error) { return s.fresh(key) })
}

func (s *session) lookUpCaller(agentID string) (*verify.Caller, error) {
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

func (s *session) lookUpGrants(agentID, name string) ([]verify.Grant, error) {
	if agentID == "" || checkCapabilityName(name) != nil {
		return nil, nil
	}
	rows, err := s.tx.Grants(s.ID, store.GrantFilter{AgentID: agentID, Capability: name}, 0, store.Page[int64]{Limit: math.MaxInt32})
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	capability, err := s.capability(name)
	if err != nil {
		return nil, err
	}
	grants := make([]verify.Grant, len(rows))
	for i, row := range rows {
		grants[i] = verify.Grant{ID: row.ID, Status: verify.GrantStatus(row.Status), ExpiresAt: stored(row.ExpiresAt).Time, Required: capability.Required}
		if grants[i].Status != verify.GrantActive {
			continue
		}
		if err := checkStamp(row.Stamp, s.grantStamp(row), "grant", row.ID); err != nil {
			return nil, err
		}
		if grants[i].Constraints, err = verify.ParseConstraints([]byte(row.Constraints)); err != nil {
			return nil, err
		}
	}
	return grants, nil
}

// forgetLag is replay.Lag for a store, where a caller may wait long for its turn after reading its clock.
const forgetLag = time.Minute

func (s *session) spend(key replay.Key, now, until time.Time) (bool, error) {
	if err := s.tx.ForgetSpent(s.ID, now.Add(-forgetLag).UnixMilli()); err != nil {
		return false, err
	}
	if fresh, err := s.fresh(key); !fresh {
		return false, err
	}
	err := s.tx.InsertSpent(s.ID, key[:], until.UnixMilli())
	return err == nil, err
}

func (s *session) fresh(key replay.Key) (bool, error) {
	spent, err := s.tx.IsSpent(s.ID, key[:])
	return err == nil && !spent, err
}
