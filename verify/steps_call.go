package verify

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"vane.local/console/verify/replay"
	"vane.local/console/verify/text"
)

// callState is what the call pipeline's steps hand on to each other.
type callState struct {
	ctx      context.Context
	enforced bool
	caller   *Caller
	grants   []Grant
	grant    *Grant
}

// callSteps is the protocol's table for agent+jwt, in its order.
var callSteps = []*step{
	{
		id: "1", name: parseStep.name, about: parseStep.about, passed: parseStep.passed,
		check: func(r *run) *Refusal { return recoded(r.token.fault) },
	},
	{
		id: "2", name: "Token type", reads: []string{"/header/typ", "/header/alg"},
		about: "typ must be agent+jwt and alg EdDSA, so that no other token can stand in for a call.",
		check: func(r *run) *Refusal {
			refusal := checkType(r, CallType, "Only a call token authorises a call. Have the agent mint one.")
			if refusal != nil {
				return recoded(refusal)
			}
			return recoded(algorithmStep.check(r))
		},
		passed: func(*run) string { return CallType + ", " + Algorithm },
	},
	{
		id: "3", name: "Agent", reads: []string{"/sub"},
		about:  "sub must be a registered agent that is not suspended.",
		check:  checkCaller,
		passed: func(r *run) string { return text.Clip(r.claims.AgentID) + " is registered" },
	},
	{
		id: "4", name: "Agent key", reads: []string{"/iss"},
		about: "iss must be the RFC 7638 thumbprint of the key that is registered for the agent.",
		check: func(r *run) *Refusal {
			return checkThumbprint("iss", r.token.claims.Issuer, r.call.caller.Key.Thumbprint(), "key")
		},
		passed: func(r *run) string { return r.call.caller.Key.Thumbprint() },
	},
	{
		id: "5", name: "Capability", reads: []string{"/aud"},
		about: "aud must be exactly the capability being called, so that a token for one cannot be used on another.",
		skip: func(r *run) string {
			if r.Call.Capability == "" && !r.call.enforced {
				return "no capability given, so aud is taken at its word"
			}
			return ""
		},
		check: func(r *run) *Refusal {
			if aud, _ := asString(r.token.claims.Audience); aud == "" || aud != r.Call.Capability {
				return refuse(CapabilityDenied, "aud is %s, expected %s", shown(r.token.claims.Audience),
					text.Quote(r.Call.Capability)).fix("Mint a token for the capability that is being called.")
			}
			return nil
		},
		passed: func(r *run) string { return text.Clip(r.Call.Capability) },
	},
	{
		id: "6", name: "Host", reads: []string{"/hostThumbprint"},
		about: "hostThumbprint must be that of the host on which the agent is registered.",
		check: func(r *run) *Refusal {
			return checkThumbprint("hostThumbprint", r.token.claims.HostThumbprint, r.call.caller.HostThumbprint, "host")
		},
		passed: func(r *run) string { return text.Clip(r.call.caller.HostThumbprint) },
	},
	{
		id: "7", name: "Signature",
		about:  "The agent's own key must have signed these exact bytes.",
		check:  checkCallSignature,
		passed: func(r *run) string { return "by " + text.Clip(r.claims.AgentID) + "'s key" },
	},
	{
		id: "8", name: "Time", reads: []string{"/exp", "/iat"},
		about: "The token must be current, give or take 30 s, and may claim a life of at most 90 s.",
		check: checkCallTimes,
		passed: func(r *run) string {
			if left := r.claims.ExpiresAt.Sub(r.now); left < 0 {
				return "expired " + text.Span(left) + " ago, within the 30s allowed for skew"
			}
			return "expires in " + text.Span(r.claims.ExpiresAt.Sub(r.now))
		},
	},
	{
		id: "9", name: "Replay", reads: []string{"/jti"},
		about: "A token is good for one call. Its jti is remembered for as long as it could pass step 8.",
		check: checkReplay,
		passed: func(r *run) string {
			if r.Call.Spend {
				return "first use, and now spent"
			}
			return "not used yet, and not spent by this check"
		},
	},
	{
		id: "10", name: "Grant", reads: []string{"/aud", "/sub"},
		about:  "The agent must hold an active grant for this capability.",
		check:  checkGrantStatus,
		passed: func(r *run) string { return "active for " + text.Clip(r.claims.Capability) },
	},
	{
		id: "11", name: "Grant life",
		about: "The grant must not have expired.",
		check: checkGrantExpiry,
		passed: func(r *run) string {
			if until := r.call.grant.ExpiresAt; !until.IsZero() {
				return "expires in " + text.Span(until.Sub(r.now))
			}
			return "does not expire"
		},
	},
	{
		id: "11b", name: "Arguments", reads: []string{"/args"},
		about: "The arguments must have the capability's required fields, and satisfy every constraint of a grant.",
		skip: func(r *run) string {
			if r.Call.Args == nil {
				return "no arguments given, so not checked"
			}
			return ""
		},
		check:  checkArguments,
		passed: func(r *run) string { return "within " + text.Count(len(r.call.grant.Constraints), "constraint") },
	},
}

// recoded gives a refusal that is shared with passports the call pipeline's code.
func recoded(refusal *Refusal) *Refusal {
	if refusal == nil {
		return nil
	}
	return &Refusal{Code: CallInvalid, Message: refusal.Message, Hint: refusal.Hint}
}

func unavailable(what string, err error) *Refusal {
	return refuse(CheckUnavailable, "%s could not be checked: %s", what, text.Escape(err.Error())).
		fix("A call is denied while that is unknown. Mend the cause, and call again with a new token.")
}

func checkCaller(r *run) *Refusal {
	id, _ := asString(r.token.claims.Subject)
	if r.Call.Registry == nil {
		return refuse(AgentNotFound, "there is no registry in which to look up %s", shown(r.token.claims.Subject)).
			fix("A call token is signed by its agent and not by a CA key, so verify it where the agent is registered.")
	}
	var err error
	if id != "" {
		r.call.caller, err = r.Call.Registry.Caller(r.call.ctx, id)
	}
	switch {
	case err != nil:
		return unavailable("the agent", err)
	case r.call.caller == nil:
		return refuse(AgentNotFound, "sub is %s, expected a registered agent", shown(r.token.claims.Subject)).
			fix("Register the agent with its host and key, or verify with the company that it belongs to.")
	case r.call.caller.Suspended:
		return refuse(AgentNotFound, "%s is suspended", text.Clip(id)).fix("Resume the agent if it should act again.")
	}
	r.claims.AgentID = id
	r.claims.Subject = id
	r.claims.Chain = []string{id}
	return nil
}

func checkThumbprint(name string, raw claim, registered, of string) *Refusal {
	if registered == "" {
		return refuse(CallInvalid, "the agent has no %s registered", of).fix("Register the agent again, with a host.")
	}
	if got, _ := asString(raw); got != registered {
		return refuse(CallInvalid, "%s is %s, expected %s", name, shown(raw), text.Quote(registered)).
			fix("The token names another " + of + " than the agent's registered one. Mint it with the right one, or register the new one.")
	}
	return nil
}

func checkCallSignature(r *run) *Refusal {
	key := &r.call.caller.Key
	if !key.verifier.Verify(r.token.signedBytes(), r.token.signature) {
		return refuse(CallInvalid, "the signature does not match the agent's key").
			fix("The token was changed after it was signed, or forged. Mint a new one.")
	}
	r.signer = key
	r.claims.Capability, _ = asString(r.token.claims.Audience)
	return nil
}

func checkCallTimes(r *run) *Refusal {
	const mintAnew = "Mint a new token for each call, just before making it."
	raw, c := &r.token.claims, &r.claims
	var hasExpiry, hasIssue bool
	c.ExpiresAt, hasExpiry = asTime(raw.Expires)
	c.IssuedAt, hasIssue = asTime(raw.IssuedAt)
	switch {
	case !hasExpiry || !hasIssue:
		return refuse(CallInvalid, "exp is %s and iat is %s, expected numbers of Unix seconds",
			shown(raw.Expires), shown(raw.IssuedAt)).fix(mintAnew)
	case r.now.Sub(c.ExpiresAt) > callSkew:
		return refuse(CallExpired, "expired %s ago, and 30s are allowed for skew", text.Span(r.now.Sub(c.ExpiresAt))).
			fix(mintAnew)
	case c.IssuedAt.Sub(r.now) > callSkew:
		return refuse(CallInvalid, "dated %s ahead, and 30s are allowed for skew%s", text.Span(c.IssuedAt.Sub(r.now)),
			millisecondsNote("iat", raw.IssuedAt)).fix("Compare the agent's clock with this one.")
	case c.ExpiresAt.Sub(c.IssuedAt) > callWindow:
		return refuse(CallInvalid, "it claims a life of %s, expected at most 90s", text.Span(c.ExpiresAt.Sub(c.IssuedAt))).
			fix("Mint tokens that last 60s.")
	}
	return nil
}

func checkReplay(r *run) *Refusal {
	r.claims.ID, _ = asString(r.token.claims.ID)
	if r.claims.ID == "" {
		return refuse(CallInvalid, "jti is %s, expected an ID by which a replay could be known", shown(r.token.claims.ID)).
			fix("Mint each token with a random jti.")
	}
	key := replay.KeyOf(r.claims.AgentID, r.claims.ID)
	fresh := false
	err := errors.New("none was given")
	if r.Call.Replay != nil && r.Call.Spend {
		// A token dated ahead outlives the usual window, and must be remembered for as long as it lives.
		keep := max(callWindow, r.claims.ExpiresAt.Add(callSkew).Sub(r.now))
		fresh, err = r.Call.Replay.Spend(r.call.ctx, key, r.now, r.now.Add(keep))
	} else if r.Call.Replay != nil {
		fresh, err = r.Call.Replay.Fresh(r.call.ctx, key, r.now)
	}
	if err != nil {
		return unavailable("the replay window", err)
	}
	if !fresh {
		return refuse(CallReplayed, "jti %s has been used already", text.Quote(r.claims.ID)).
			fix("Mint a new token for each call, retries too. If the agent did, someone has captured this one.")
	}
	return nil
}

// timedRegistry is a Registry that can leave out the grants that decide nothing at a given time.
type timedRegistry interface {
	GrantsAt(ctx context.Context, agentID, capability string, at time.Time) ([]Grant, error)
}

func (r *run) lookUpGrants() ([]Grant, error) {
	if timed, ok := r.Call.Registry.(timedRegistry); ok {
		return timed.GrantsAt(r.call.ctx, r.claims.AgentID, r.claims.Capability, r.now)
	}
	return r.Call.Registry.GrantsFor(r.call.ctx, r.claims.AgentID, r.claims.Capability)
}

func checkGrantStatus(r *run) *Refusal {
	agent := text.Clip(r.claims.AgentID)
	capability := text.Quote(r.claims.Capability)
	if r.claims.Capability == "" {
		capability = shown(r.token.claims.Audience)
	}
	grants, err := r.lookUpGrants()
	if err != nil {
		return unavailable("the grants", err)
	}
	r.call.grants = slices.DeleteFunc(slices.Clone(grants), func(g Grant) bool { return g.Status != GrantActive })
	switch {
	case len(grants) == 0 || r.claims.Capability == "":
		return refuse(CapabilityDenied, "%s has no grant for %s", agent, capability).fix("Grant the agent this capability.")
	case len(r.call.grants) == 0:
		const format = "%s's grant for %s is %s, expected active"
		refusal := refuse(CapabilityDenied, format, agent, capability, text.Clip(string(grants[0].Status)))
		refusal.GrantID = grants[0].ID
		return refusal.fix("Approve the grant if it is pending, or make a new one.")
	}
	return nil
}

func checkGrantExpiry(r *run) *Refusal {
	newest := r.call.grants[0]
	r.call.grants = slices.DeleteFunc(r.call.grants,
		func(g Grant) bool { return !g.ExpiresAt.IsZero() && !r.now.Before(g.ExpiresAt) })
	if len(r.call.grants) == 0 {
		refusal := refuse(CapabilityDenied, "the grant expired %s ago, at %s",
			text.Span(r.now.Sub(newest.ExpiresAt)), text.Date(newest.ExpiresAt))
		refusal.GrantID = newest.ID
		return refusal.fix("Make a new grant.")
	}
	r.call.grant = &r.call.grants[0]
	return nil
}

// checkArguments passes if any one grant allows the whole call, and has room for it.
func checkArguments(r *run) *Refusal {
	fewest := -1
	for i := range r.call.grants {
		grant := &r.call.grants[i]
		count := len(grant.violations(*r.Call.Args))
		if count == 0 && grant.OverLimit == "" {
			r.call.grant = grant
			return nil
		}
		if fewest < 0 || count < fewest {
			r.call.grant = grant
			fewest = count
		}
	}
	if fewest == 0 {
		return &Refusal{
			Code:    ConstraintViolated,
			GrantID: r.call.grant.ID,
			Message: r.call.grant.OverLimit,
			Hint:    "Call again when there is room, or raise the grant's limit.",
		}
	}
	refusal := &Refusal{
		Code:    ConstraintViolated,
		GrantID: r.call.grant.ID,
		Hint:    "Call within the grant's constraints, or make a grant that allows these arguments.",
	}
	var sentences []string
	for _, check := range r.call.grant.Check(*r.Call.Args) {
		if check.Violated {
			refusal.Violations = append(refusal.Violations, check)
			sentences = append(sentences, check.String())
		}
	}
	refusal.Message = strings.Join(sentences, "; ")
	return refusal
}
