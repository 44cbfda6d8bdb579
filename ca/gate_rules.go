package ca

import (
	"cmp"
	"errors"
	"time"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/store"
	"vane.local/console/verify/guard"
)

// loadRules reads the input of policy.Decide. It usually runs without the write lock, so it must only read.
func (s *txn) loadRules(c *toolCall, r *callResult) (policy.Rules, policy.Call, error) {
	call := s.policyCall(&r.change, r.claims.Chain, c.canonical)
	call.InScope = func(tool string) bool {
		_, covered := r.claims.Scopes.Match(toolScope(tool))
		return covered
	}
	if c.Hook != nil {
		call.Sensitive = c.Hook.Sensitive
	}
	rules, err := policy.Load(storedRules{s}, call)
	if err == nil && c.Pin {
		rules.Pin, err = s.pinOf(c.Server, c.Tool)
	}
	return rules, call, err
}

// policyCall describes a call from its record, so that the gate and a rehearsal start from the same facts.
func (s *txn) policyCall(change *Change, chain []string, args []byte) policy.Call {
	call := policy.Call{
		Server: change.Server, Tool: change.Tool, Args: args, ArgsUnknown: args == nil,
		Aliases: change.Aliases, Windows: change.Windows, FromPartner: change.Partner != "", Time: s.now,
	}
	if change.Respelled {
		call.Respell = guard.Hook{KeepsDashes: change.KeepsDashes}.Respell
	}
	if change.Sensitive {
		call.Sensitive = "it reaches for vane itself"
	}
	for _, member := range chain {
		if id := s.agentOf(member); id != "" && !call.FromPartner {
			call.Agents = append(call.Agents, id)
		}
	}
	return call
}

// storedRules is the policy.Source of a company's store.
type storedRules struct{ s *txn }

func (r storedRules) Modes(tool string) ([]ModeRule, error) {
	return r.s.trustedModes(r.s.tx.ModesFor(r.s.ID, tool))
}

func (r storedRules) RuledNames() ([]string, error) { return r.s.tx.RuledNames(r.s.ID) }

func (r storedRules) Grants(agent, tool string, at time.Time) ([]policy.Grant, error) {
	return r.s.trustedGrants(r.s.tx.GrantsAt(r.s.ID, agent, tool, at.UnixMilli()))
}

func (r storedRules) Meters() policy.Meters {
	if r.s.authority.ReadOnly() {
		return nil
	}
	return storedMeters(r)
}

// pinOf counts a tool that no list has shown as new, once the server's whole list has been seen.
func (s *txn) pinOf(server, tool string) (policy.Pin, error) {
	row, err := s.tool(server, tool)
	if errors.Is(err, store.ErrNotFound) {
		listed, err := s.hasWholeList(server)
		if listed {
			return policy.PinNew, err
		}
		return policy.PinAccepted, err
	}
	switch row.State {
	case toolIsAccepted:
		return policy.PinAccepted, err
	case toolIsNew:
		return policy.PinNew, err
	}
	return policy.PinChanged, err
}

// noteVerdict copies a verdict into the call's result, and finds the approval request that it concerns.
func (s *txn) noteVerdict(c *toolCall, r *callResult, mode policy.Mode, verdict policy.Verdict) (err error) {
	if mode != policy.Open {
		r.change.Mode = Mode(mode)
	}
	r.refusal = verdict.Refusal
	r.change.GrantIDs = verdict.GrantIDs
	r.change.Tool = cmp.Or(verdict.Spelling, r.change.Tool)
	r.change.Sensitive = c.Hook != nil && c.Hook.Sensitive != ""
	r.change.OverLimit = verdict.OverLimit && verdict.Outcome == policy.Ask
	r.charges = verdict.Charges
	switch {
	case verdict.Outcome == policy.Deny:
		r.change.GrantID = verdict.Refusal.GrantID
	case verdict.Outcome == policy.Ask:
		r.question = &question{fingerprint: s.fingerprint(c, r.claims), because: verdict.Refusal.Message}
	case mode != policy.Open || c.awaited != "":
		r.obsoleteRequest, err = s.openRequest(s.fingerprint(c, r.claims))
	}
	return err
}
