package ca

import (
	"context"
	"errors"
	"math"
	"runtime"
	"time"

	"vane.local/console/ca/internal/policy"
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

// GrantsFor implements verify.Registry. It leaves out a grant that has a server, which is not for call tokens, and one
// that has a limit, which only EnforceCall can charge.
func (c *Company) GrantsFor(ctx context.Context, agentID, capability string) ([]verify.Grant, error) {
	if agentID == "" || capability == "" {
		return nil, nil
	}
	return read(ctx, c, func(s *txn) ([]verify.Grant, error) {
		filter := store.GrantFilter{AgentID: agentID, Capability: capability}
		held, err := s.trustedGrants(s.tx.Grants(s.ID, filter, 0, store.Page[int64]{Limit: math.MaxInt32}))
		if err != nil {
			return nil, err
		}
		return new(policy.Rules).Admit(held, tokenCall(capability, s.now), nil)
	})
}

// GrantsAt is GrantsFor without the grants that decide nothing at a time, however many those are. The call pipeline
// prefers it.
func (c *Company) GrantsAt(ctx context.Context, agentID, capability string, at time.Time) ([]verify.Grant, error) {
	return read(ctx, c, func(s *txn) ([]verify.Grant, error) {
		held, err := storedRules{s}.Grants(agentID, capability, at)
		if err != nil {
			return nil, err
		}
		return new(policy.Rules).Admit(held, tokenCall(capability, at), nil)
	})
}

func tokenCall(capability string, at time.Time) policy.Call {
	return policy.Call{Tool: capability, Token: true, Windows: runtime.GOOS == "windows", Time: at}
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

// trustedGrants reads grants of one capability, and fails if an active one was altered.
func (s *txn) trustedGrants(rows []store.Grant, err error) ([]policy.Grant, error) {
	if err != nil || len(rows) == 0 {
		return nil, err
	}
	capability, err := s.capability(rows[0].Capability)
	if err != nil {
		return nil, err
	}
	grants := make([]policy.Grant, len(rows))
	for i, row := range rows {
		rule := ruleOf(row)
		grants[i].Server = rule.Server
		if verify.GrantStatus(row.Status) == verify.GrantActive {
			if err := checkMAC(row.Stamp, s.grantMAC(row), "grant", row.ID); err != nil {
				return nil, err
			}
			grants[i], err = rule.Compile(row.ID)
			if err != nil {
				return nil, err
			}
		}
		grants[i].ID = row.ID
		grants[i].Status = verify.GrantStatus(row.Status)
		grants[i].ExpiresAt = stored(row.ExpiresAt).Time
		grants[i].Required = capability.Required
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
