package ca

import (
	"context"
	"errors"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/call"
)

// The records of guarded calls and of call tokens have the same sentences.
var (
	allowedCall = recordType{who: "$agent", did: "called $tool", keepsEpoch: true}
	deniedCall  = recordType{who: "$agent", did: "was refused $tool with $code", keepsEpoch: true}
)

var (
	callAllowed = declareRecord("call.allowed", allowedCall)
	callDenied  = declareRecord("call.denied", deniedCall)
)

// CallToken is a call token just minted.
type CallToken struct {
	Token      string `json:"token"`
	AgentID    string `json:"agentId"`
	Capability string `json:"capability"`
	ID         string `json:"jti"`
	ExpiresIn  int64  `json:"expiresIn"`
}

// MintCall signs a call token with an agent's key, which the authority must hold. Minting consults no grant and
// stores nothing: what matters is the call's enforcement.
func (c *Company) MintCall(ctx context.Context, agentID, capability string) (CallToken, error) {
	if err := checkCapabilityName(capability); err != nil {
		return CallToken{}, err
	}
	if err := c.authority.permit(RoleAdmin); err != nil {
		return CallToken{}, err
	}
	if c.authority.ReadOnly() {
		return CallToken{}, errReadOnly()
	}
	return read(ctx, c, func(s *txn) (CallToken, error) {
		agent, err := s.callingAgent(agentID)
		if err != nil {
			return CallToken{}, err
		}
		token, err := agent.Mint(capability, s.now)
		return CallToken{token, agentID, capability, peek(token).ID, int64(verify.CallTTL / time.Second)}, err
	})
}

func (s *txn) callingAgent(agentID string) (*call.Agent, error) {
	if err := s.checkActive(agentID); err != nil {
		return nil, err
	}
	c, err := s.caller(agentID)
	switch {
	case err != nil:
		return nil, err
	case c.Host == "":
		return nil, fail(Denied, "agentId", "%s has no host, so it cannot make calls", agentID).
			hint("Register it again, with a host.")
	case len(c.Sealed) == 0:
		return nil, fail(Denied, "agentId", "%s holds its own key, so only it can mint its calls", agentID)
	}
	private, err := s.authority.vault.Open(c.Sealed, s.ID, c.key.Thumbprint())
	if err != nil {
		return nil, damaged("the key of agent %s does not open: %v", agentID, err)
	}
	return call.NewAgent(agentID, private, call.Host{Name: c.Host, Thumbprint: c.HostThumbprint})
}

// Enforcement is the verdict on an enforced call, and its audit entry.
type Enforcement struct {
	*verify.Result
	Entry call.Entry
}

// EnforceCall verifies a call token with no step skipped. Spending the token and the call's log record commit together,
// whether it is allowed or denied. An error means that no verdict was reached, and the call must not run.
func (c *Company) EnforceCall(ctx context.Context, token, capability string, args verify.Args) (Enforcement, error) {
	if err := checkCapabilityName(capability); err != nil {
		return Enforcement{}, err
	}
	return c.enforce(ctx, token, verify.CallOptions{Capability: capability, Args: &args})
}

// SpendCall is EnforceCall for an operator, who may leave out the capability or the arguments and so skip their steps.
func (c *Company) SpendCall(ctx context.Context, token, capability string, args *verify.Args) (Enforcement, error) {
	if capability != "" {
		if err := checkCapabilityName(capability); err != nil {
			return Enforcement{}, err
		}
	}
	return c.enforce(ctx, token, verify.CallOptions{Capability: capability, Args: args})
}

// RecordCall logs a call that a call.Verifier enforced. It fits that type's Audit field.
func (c *Company) RecordCall(ctx context.Context, entry call.Entry) error {
	_, err := write(ctx, c, func(s *txn) (struct{}, error) { return struct{}{}, s.recordCall(entry) })
	return err
}

func (s *txn) recordCall(entry call.Entry) error {
	// Both may come from a token, at any length.
	bounded := func(claim string) string {
		if checkText("", claim, maxIDLength) != nil {
			return "(malformed)"
		}
		return claim
	}
	change := Change{
		Capability: bounded(entry.Capability), TokenID: bounded(entry.TokenID), GrantID: entry.GrantID, Code: entry.Code,
		ArgsDigest: entry.ArgsDigest, AuthOverheadMs: &entry.AuthOverheadMs,
	}
	actionType := callDenied
	if entry.Allowed {
		actionType = callAllowed
	}
	if _, err := s.logChange(actionType, entry.AgentID, change); err != nil {
		return err
	}
	if entry.Allowed {
		s.noteAction(entry.AgentID, "call "+change.Capability)
	}
	if entry.Allowed && entry.GrantID != "" && checkText("", entry.GrantID, maxIDLength) == nil {
		s.noteGrantCalls(entry.GrantID)
	}
	s.pending.calls = append(s.pending.calls, entry)
	return nil
}

// CallStats sums up the company's guarded calls and enforced call tokens.
func (c *Company) CallStats(ctx context.Context) (call.Stats, error) {
	return read(ctx, c, func(s *txn) (call.Stats, error) {
		stats, err := s.callStats()
		if err != nil {
			return stats, err
		}
		stats.Strangers, err = s.tx.Strangers(s.ID)
		return stats, err
	})
}

func (s *txn) callStats() (call.Stats, error) {
	row, err := s.tx.CallStats(s.ID)
	if errors.Is(err, store.ErrNotFound) {
		err = nil
	}
	return call.Stats{
		Allowed:      row.Allowed,
		Denied:       row.Denied,
		AuthOverhead: call.Overhead{AvgMs: row.AvgMs, MaxMs: row.MaxMs},
	}, err
}
