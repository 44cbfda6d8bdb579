package ca

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"strings"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// RuleCheck is how a call would be decided now.
type RuleCheck struct {
	// Verdict is "allow", "ask" or "deny".
	Verdict string `json:"verdict"`
	// Rule is what decides: "suspended", "scope", "blocked", "open", "grants" or "sensitive".
	Rule   string `json:"rule"`
	Server string `json:"server,omitzero"`
	Mode   Mode   `json:"mode"`
	// ModeFrom is as in Tool.
	ModeFrom string `json:"modeFrom,omitzero"`
	// Code and Because say why it would not pass unasked.
	Code    verify.Code `json:"code,omitzero"`
	Because string      `json:"because,omitzero"`
	// Grants has those that would allow it, or else the one that comes nearest.
	Grants []Grant `json:"grants,omitempty"`
	// Undelegated means that the agent has no live delegation, so only the rules were checked.
	Undelegated bool `json:"undelegated,omitzero"`
}

// CheckRules says how the gate would decide an agent's call, under the delegation that it would sign in with. It reads
// the call's Server, Tool, Args and Hook. With no server, it takes the tool's own if only one has it. It uses nothing up.
func (c *Company) CheckRules(ctx context.Context, agentID string, call guard.Call) (RuleCheck, error) {
	args, err := verify.CanonicalArgs(call.Args)
	if err != nil {
		return RuleCheck{}, invalid("args", "%w", err)
	}
	if err := cmp.Or(CheckID("agentId", agentID), checkToolName(call.Tool)); err != nil {
		return RuleCheck{}, err
	}
	return read(ctx, c, func(s *txn) (check RuleCheck, _ error) {
		if check.Server, err = s.serverOf(call); err != nil {
			return check, err
		}
		if check.Mode, check.ModeFrom, err = s.modeOf(check.Server, call.Tool); err != nil {
			return check, err
		}
		chain, err := s.checkAuthority(&check, agentID, call.Tool)
		if err != nil || check.Rule != "" {
			return check, err
		}
		change := &Change{Server: check.Server, Tool: call.Tool, Windows: runtime.GOOS == "windows"}
		asked := s.policyCall(change, chain, args)
		if call.Hook != nil {
			asked.Sensitive = call.Hook.Sensitive
		}
		rules, err := policy.Load(meteredRules{storedRules{s}}, asked)
		if err != nil {
			return check, err
		}
		return check, s.noteCheck(&check, policy.Decide(rules, asked))
	})
}

// meteredRules reads limits even on a read-only home, since a check charges none.
type meteredRules struct{ storedRules }

func (r meteredRules) Meters() policy.Meters { return storedMeters(r.storedRules) }

func (s *txn) serverOf(call guard.Call) (string, error) {
	if call.Server != "" {
		return call.Server, checkServerName(call.Server)
	}
	tools, err := s.tx.Tools(s.ID, call.Tool, store.Page[string]{Limit: 2})
	if len(tools) != 1 {
		return "", err
	}
	return tools[0].Server, err
}

// checkAuthority returns the chain under which the agent would call, or notes in the check why it could not.
func (s *txn) checkAuthority(check *RuleCheck, agentID, tool string) (chain []string, _ error) {
	var jti string
	err := s.checkActive(agentID)
	if err == nil {
		jti, err = s.chooseDelegation(agentID, SignInRequest{Scopes: verify.Scopes{toolScope(tool)}})
	}
	refusal, refused := errors.AsType[*Error](err)
	switch {
	case err == nil:
		members, err := s.tx.Chain(s.ID, jti)
		return strings.Fields(members), err
	case !refused || refusal.Kind != Denied:
		return nil, err
	case refusal.Field == "delegation":
		check.Undelegated = true
		return []string{s.agentSpiffeID(agentID)}, nil
	}
	check.Verdict = "deny"
	check.Rule = map[string]string{"agentId": "suspended", "scope": "scope"}[refusal.Field]
	check.Code = refusal.Code
	check.Because = refusal.Error()
	return nil, nil
}

func (s *txn) noteCheck(check *RuleCheck, verdict policy.Verdict) error {
	check.Verdict = map[policy.Outcome]string{policy.Allow: "allow", policy.Ask: "ask", policy.Deny: "deny"}[verdict.Outcome]
	check.Rule = verdict.Rule
	ids := verdict.GrantIDs
	if refusal := verdict.Refusal; refusal != nil {
		check.Code = refusal.Code
		check.Because = refusal.Message
		ids = strings.Fields(refusal.GrantID)
	}
	for _, id := range ids {
		row, err := s.tx.Grant(s.ID, id)
		grants, err := s.describeGrants([]store.Grant{row}, err)
		if err != nil {
			return err
		}
		check.Grants = append(check.Grants, grants...)
	}
	return nil
}
