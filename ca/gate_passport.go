package ca

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// checkPassport verifies the call's passport and its scopes, and finds out whose call it is. It writes nothing.
func (s *txn) checkPassport(c *toolCall) (*callResult, error) {
	r := &callResult{change: Change{Server: c.Server, Tool: c.Tool, Resource: c.Resource, Windows: c.Windows}}
	if c.Resource {
		r.change.Tool = resourceTool
	}
	if hook := c.Hook; hook != nil {
		r.change.Client = hook.Client
		r.change.Run = hook.Run
		r.change.Subagent = hook.Subagent
		r.change.Respelled = hook.Respelled
		r.change.KeepsDashes = hook.KeepsDashes
		r.change.Aliases = append(r.change.Aliases, hook.Aliases...)
		if c.Passport == "" {
			return r, s.refuseWithoutAuthority(hook.AgentID, r)
		}
	}
	leeway := time.Duration(c.LeewayMs) * time.Millisecond
	result, partner, err := s.verifyAtGate(c.Passport, s.now, verify.Options{
		Kind: verify.KindPassport, Tool: c.Tool, Audience: c.Audience, RequestHash: c.RequestHash, Leeway: leeway,
	})
	if err != nil {
		return r, err
	}
	if !result.Valid() {
		r.refusal = forTheAgent(result.Refusal)
		r.unauthenticated = slices.Contains(unauthenticatedCodes, result.Refusal.Code)
	}
	if r.unauthenticated {
		return r, nil
	}
	if partner != nil {
		err = s.attributeToPartner(r, c.Passport, partner, result.Claims)
	} else {
		err = s.attribute(r, c.Passport, result.Claims)
	}
	if err != nil {
		return r, err
	}
	if result.Valid() {
		r.claims = result.Claims
		r.validUntil = result.Claims.ExpiresAt.Add(leeway)
		if !s.now.Add(time.Second).Before(result.Claims.ExpiresAt) {
			r.change.LeewayMs = c.LeewayMs
		}
		r.refusal = checkResourceScope(c, result.Claims)
	}
	if !c.Resource && checkToolName(c.Tool) != nil {
		r.change.Tool = "(malformed)"
		r.refusal = &verify.Refusal{
			Code:    badRequest,
			Message: "the tool's name is over 512 bytes, or is not text",
			Hint:    "Call a tool by the name that the server lists.",
		}
	}
	if c.cancelled {
		r.change.ApprovalID = c.awaited
		r.refusal = &verify.Refusal{Code: guard.Cancelled, Message: "the client gave up while the call waited for a person"}
	}
	if r.refusal == nil && c.Refused != "" {
		r.refusal = &verify.Refusal{Code: c.Refused, Message: "the guard refused the request itself"}
	}
	if c.Notify && r.claims != nil && r.binding != nil {
		r.renewBy, err = s.renewalDue(r.binding.TokenID)
	}
	return r, err
}

// unauthenticatedCodes is the codes of the steps up to the signature's.
var unauthenticatedCodes = []verify.Code{
	verify.MalformedToken,
	verify.AlgorithmMismatch,
	verify.WrongTokenType,
	verify.CrossOrgUnknownOrigin,
	verify.SignatureInvalid,
}

func checkResourceScope(c *toolCall, claims *verify.Claims) *verify.Refusal {
	if _, covered := claims.Scopes.Match(resourceScope); covered || !c.Resource {
		return nil
	}
	return forTheAgent(&verify.Refusal{
		Code:    verify.ScopeDenied,
		Message: resourceScope + " is not covered by " + text.Clip(claims.Scopes.String()),
	})
}

// forTheAgent replaces a hint for an operator with one that the agent's model can act on.
func forTheAgent(refusal *verify.Refusal) *verify.Refusal {
	forAgent := *refusal
	switch refusal.Code {
	case verify.ScopeDenied:
		forAgent.Hint = "Do not retry: use another tool, or ask the person you work for to widen your delegation."
	case verify.PassportRevoked:
		forAgent.Hint = "Do not retry: stop, and tell the person you work for that your authority was withdrawn."
		if refusal.Rotated {
			forAgent.Hint = "Make the call again with the passport that replaced this one, or sign in again."
		}
	case verify.TokenExpired:
		forAgent.Hint = "Sign in again; if that fails, ask the person you work for to renew your delegation."
	default:
		forAgent.Hint = "Do not retry with this passport: tell the person you work for that it was refused."
	}
	return &forAgent
}

// attribute says whose call it is, and under which delegation. The passport's signature has passed, and claims is nil
// if a later step refused it.
func (s *txn) attribute(r *callResult, passport string, claims *verify.Claims) error {
	if claims == nil {
		said := peek(passport)
		claims = &verify.Claims{
			ID: said.ID, Subject: said.Subject, DelegationID: cmp.Or(said.Counsel.DelegationID, said.Vane.DelegationID),
		}
	}
	r.agentID = s.agentOf(claims.Subject)
	r.change.TokenID = claims.ID
	if claims.DelegationID == "" {
		return nil
	}
	return s.bindToDelegation(r, claims.DelegationID)
}

func (s *txn) bindToDelegation(r *callResult, jti string) error {
	chain, err := s.tx.Chain(s.ID, jti)
	members := strings.Fields(chain)
	if errors.Is(err, store.ErrNotFound) || (err == nil && len(members) < 2) { // as after a restore
		return nil
	}
	if err != nil {
		return err
	}
	r.binding = &verify.Binding{
		Subject: members[0],
		Chain:   members,
		Act:     s.Profile.Nest(members[1:]),
		TokenID: jti,
	}
	return nil
}
