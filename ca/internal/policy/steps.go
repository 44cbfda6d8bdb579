package policy

import (
	"cmp"
	"context"
	"slices"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// steps is the pipeline. A step returns nil to pass the call on to the next. A step that denies in every mode belongs
// above "open", which is the first that can allow a call.
var steps = []struct {
	name  string
	check func(Rules, Call) *Verdict
}{
	{"blocked", denyBlocked},
	{"pin", denyUnaccepted},
	{"open", allowOpen},
	{"partner", refusePartner},
	{"grants", checkGrants},
}

const doWithout = "Do not retry: do the task without this tool, or tell the person you work for."

func denyBlocked(rules Rules, call Call) *Verdict {
	if rules.Mode != Blocked {
		return nil
	}
	message := "an operator has blocked " + text.Clip(call.Tool)
	return &Verdict{Outcome: Deny, Refusal: &verify.Refusal{Code: guard.ToolBlocked, Message: message, Hint: doWithout}}
}

func denyUnaccepted(rules Rules, call Call) *Verdict {
	if rules.Pin == PinAccepted {
		return nil
	}
	what := " has changed since it was accepted"
	if rules.Pin == PinNew {
		what = " was not in the server's first list"
	}
	return &Verdict{Outcome: Deny, Refusal: &verify.Refusal{
		Code:    guard.ToolChanged,
		Message: text.Clip(call.Tool) + what,
		Hint:    "Do not retry until an operator has read and accepted it: tell the person you work for.",
	}}
}

func allowOpen(rules Rules, _ Call) *Verdict {
	if rules.Mode != Open {
		return nil
	}
	return &Verdict{Outcome: Allow}
}

// refusePartner exists because only this company's agents can have grants.
func refusePartner(rules Rules, call Call) *Verdict {
	if !call.FromPartner {
		return nil
	}
	message := text.Clip(call.Tool) + " needs a grant, and a partner's agent has none"
	return askOrDeny(rules, &verify.Refusal{Code: verify.CapabilityDenied, Message: message, Hint: doWithout})
}

func checkGrants(rules Rules, call Call) *Verdict {
	var refusal *verify.Refusal
	for _, spelling := range rules.Spellings {
		ids, refused := spelling.check(call)
		if refused == nil {
			verdict := &Verdict{Outcome: Allow, GrantIDs: ids, Charges: rules.ChargesOf(ids...)}
			if spelling.Tool != call.Tool {
				verdict.Spelling = spelling.Tool
			}
			return verdict
		}
		if refused.Violations != nil && spelling.hasGrantsBeside(refused.GrantID) {
			refused.Message += "; its other grants do not allow this either"
		}
		if refusal == nil || isOverLimit(refused) || (spelling.Tool == call.Tool && !isOverLimit(refusal)) {
			refusal = refused
		}
	}
	refusal = cmp.Or(refusal, &verify.Refusal{Code: verify.CapabilityDenied, Message: "no grant was read"})
	switch {
	case isOverLimit(refusal):
		refusal.Hint = "Call again only when there is room, or ask the person you work for to raise the limit."
	case refusal.Code == verify.ConstraintViolated:
		refusal.Hint = "Call again only with arguments inside these limits, or ask the person you work for to widen them."
	default:
		refusal.Hint = "Do not retry: ask the person you work for to grant this tool."
	}
	if rules.Uncharged {
		refusal.Message += " (a grant with a limit does not apply at a read-only guard, which cannot count its use)"
	}
	verdict := askOrDeny(rules, refusal)
	verdict.OverLimit = isOverLimit(refusal)
	return verdict
}

func isOverLimit(refusal *verify.Refusal) bool {
	return refusal.Code == verify.ConstraintViolated && refusal.GrantID != "" && refusal.Violations == nil
}

// hasGrantsBeside reports whether the agent that holds a grant has more of this tool. A refusal describes only one.
func (s Spelling) hasGrantsBeside(id string) bool {
	for _, held := range s.Grants {
		if slices.ContainsFunc(held, func(g verify.Grant) bool { return g.ID == id }) {
			return len(held) > 1
		}
	}
	return false
}

func (s Spelling) check(call Call) (grantIDs []string, _ *verify.Refusal) {
	if call.ArgsUnknown { // only the grants that read none were loaded
		call.Args = []byte("{}")
	}
	return verify.CheckGrants(context.Background(), loadedGrants(s.Grants), call.Agents, s.Tool, call.Args, call.Time)
}

// askIfSensitive only narrows: a call that is denied stays denied.
func askIfSensitive(call Call, verdict Verdict) Verdict {
	if call.Sensitive == "" || verdict.Outcome == Deny {
		return verdict
	}
	refusal := &verify.Refusal{Code: verify.CapabilityDenied, Message: call.Sensitive, Hint: doWithout}
	return Verdict{Outcome: Ask, Rule: "sensitive", Refusal: refusal}
}

// askOrDeny is the verdict on a call that no grant allows.
func askOrDeny(rules Rules, refusal *verify.Refusal) *Verdict {
	if rules.Mode == Asking {
		return &Verdict{Outcome: Ask, Refusal: refusal}
	}
	return &Verdict{Outcome: Deny, Refusal: refusal}
}

// loadedGrants is a verify.Registry over Rules.Grants.
type loadedGrants map[string][]verify.Grant

func (loadedGrants) Caller(context.Context, string) (*verify.Caller, error) { return nil, nil }

func (g loadedGrants) GrantsFor(_ context.Context, agentID, _ string) ([]verify.Grant, error) {
	return g[agentID], nil
}
