package ca

import (
	"context"
	"errors"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// applyRules holds a call that its passport allows to what the operator has set for its tool.
func (s *session) applyRules(c *toolCall, r *ruling, claims *verify.Claims) error {
	mode, err := s.modeOf(c.Tool)
	if err != nil {
		return err
	}
	if mode != ModeOpen {
		r.change.Mode = mode
	}
	if mode == ModeBlocked {
		r.refusal = &verify.Refusal{
			Code:    guard.ToolBlocked,
			Message: "an operator has blocked " + text.Clip(c.Tool),
			Hint:    "Do not retry: do the task without this tool, or tell the person you work for.",
		}
		return nil
	}
	if c.Pin {
		r.refusal, err = s.checkPin(c)
	}
	if err != nil || r.refusal != nil || mode == ModeOpen {
		return err
	}

	if r.change.Partner != "" {
		s.holdPartner(c, r, claims, mode)
		return nil
	}

	var agents []string
	for _, member := range claims.Chain {
		if id := s.agentOf(member); id != "" {
			agents = append(agents, id)
		}
	}
	registry := &sources{session: s}
	r.change.GrantIDs, r.refusal = verify.CheckGrants(context.Background(), registry, agents, c.Tool, c.canonical, s.now)
	if r.refusal != nil && mode != ModeAsk {
		r.change.GrantID = r.refusal.GrantID
	}
	switch {
	case registry.storeErr != nil || r.refusal == nil:
	case mode == ModeAsk:
		r.question = s.newQuestion(c, claims, r.refusal)
	case r.refusal.Code == verify.ConstraintViolated:
		r.refusal.Hint = "Call again only with arguments inside these limits, or ask the person you work for to widen them."
	default:
		r.refusal.Hint = "Do not retry: ask the person you work for to grant this tool."
	}
	return registry.storeErr
}

// checkPin also refuses a tool that no list has shown, once a whole list has been seen.
func (s *session) checkPin(c *toolCall) (*verify.Refusal, error) {
	row, err := s.tool(c.Server, c.Tool)
	what := " has changed since it was accepted"
	if errors.Is(err, store.ErrNotFound) {
		row.State = toolIsAccepted
		var settled bool
		settled, err = s.hasWholeList(c.Server)
		if settled {
			row.State = toolIsNew
		}
	}
	if err != nil || row.State == toolIsAccepted {
		return nil, err
	}
	if row.State == toolIsNew {
		what = " was not in the server's first list"
	}
	return &verify.Refusal{
		Code:    guard.ToolChanged,
		Message: text.Clip(c.Tool) + what,
		Hint:    "Do not retry until an operator has read and accepted it: tell the person you work for.",
	}, nil
}
