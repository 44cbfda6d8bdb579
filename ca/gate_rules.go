package ca

import (
	"cmp"
	"errors"
	"slices"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/store"
	"vane.local/console/verify"
)

// loadRules reads the input of policy.Decide. It usually runs without the write lock, so it must only read.
func (s *txn) loadRules(c *toolCall, r *callResult) (rules policy.Rules, call policy.Call, err error) {
	call = policy.Call{Tool: c.Tool, Args: c.canonical, FromPartner: r.change.Partner != "", Time: s.now}
	for _, member := range r.claims.Chain {
		if id := s.agentOf(member); id != "" && !call.FromPartner {
			call.Agents = append(call.Agents, id)
		}
	}
	if c.Hook != nil {
		call.Sensitive = c.Hook.Sensitive
	}
	rules.Mode, err = s.strictestMode(c)
	if err == nil && c.Pin {
		rules.Pin, err = s.pinOf(c.Server, c.Tool)
	}
	if err == nil && rules.Mode.NeedsGrant() {
		rules.Grants, err = s.grantsOfEach(call.Agents, c.Tool)
	}
	for _, name := range c.spellings {
		if _, covered := r.claims.Scopes.Match(toolScope(name)); err == nil && covered && rules.Mode.NeedsGrant() {
			spelling := policy.Spelling{Tool: name}
			spelling.Grants, err = s.grantsOfEach(call.Agents, name)
			rules.Spellings = append(rules.Spellings, spelling)
		}
	}
	return rules, call, err
}

// strictestMode looks at every name that the called tool may have.
func (s *txn) strictestMode(c *toolCall) (policy.Mode, error) {
	names := []string{c.Tool}
	if c.Hook != nil {
		others, err := s.otherNames(c)
		if err != nil {
			return policy.Blocked, err
		}
		names = append(names, others...)
		slices.Sort(names)
		names = slices.Compact(names) // the tool's own name is usually among the others
	}
	strictest := policy.Open
	for _, name := range names {
		mode, err := s.modeOf(name)
		if err != nil {
			return policy.Blocked, err
		}
		strictest = policy.Stricter(strictest, policy.Mode(mode))
	}
	return strictest, nil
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

func (s *txn) grantsOfEach(agents []string, tool string) (map[string][]verify.Grant, error) {
	all := make(map[string][]verify.Grant, len(agents))
	for _, agent := range agents {
		grants, err := s.grantsAt(agent, tool, s.now)
		if err != nil {
			return nil, err
		}
		all[agent] = grants
	}
	return all, nil
}

// noteVerdict copies a verdict into the call's result, and finds the approval request that it concerns.
func (s *txn) noteVerdict(c *toolCall, r *callResult, mode policy.Mode, verdict policy.Verdict) (err error) {
	if mode != policy.Open {
		r.change.Mode = Mode(mode)
	}
	r.refusal = verdict.Refusal
	r.change.GrantIDs = verdict.GrantIDs
	r.change.Tool = cmp.Or(verdict.Spelling, r.change.Tool)
	r.change.Sensitive = verdict.Outcome == policy.Ask && c.Hook != nil && c.Hook.Sensitive != ""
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
