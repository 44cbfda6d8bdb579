package grants

import (
	"context"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// Draft is what the form for a grant opens with. Any of it may be missing.
type Draft struct {
	Rule ca.GrantRule
	// Expires is as it would be typed. Purpose and Warning are as in a flow.Draft.
	Expires, Purpose, Warning string
}

// DraftFor drafts the grant that a refused call lacked, for the first agent of its chain whose grants do not allow it.
// If that agent has a grant that was made by hand, the draft widens it just enough. Otherwise it allows calls like this.
func DraftFor(ctx context.Context, c *ca.Company, call ca.Call) (Draft, error) {
	draft := Draft{Expires: "24h"}
	draft.Purpose = "Every call of " + call.Tool +
		" within these constraints will pass without approval, even a call that is waiting now."
	offer, _ := c.OfferForCall(ctx, call.Index) // with no rule fitted to the call, the warning says so
	draft.Rule = offer.Rule
	draft.Rule.Tool = call.Tool
	draft.Rule.Agent = call.AgentID
	if offer.Agents != nil {
		draft.Rule.Agent = offer.Agents[0]
	}
	filter := ca.GrantFilter{AgentID: draft.Rule.Agent, Capability: call.Tool, Status: verify.GrantActive}
	held, err := c.Grants(ctx, filter, ca.Page{})
	held = slices.DeleteFunc(held, func(g ca.Grant) bool {
		return g.OnlyFields != nil || (g.Server != "" && g.Server != call.Server)
	})
	var dropped []string
	if len(held) > 0 {
		draft.Rule, dropped = widened(held[0].Rule(), call.Args)
	}
	draft.Warning = warningFor(call, draft.Rule, dropped)
	return draft, err
}

func warningFor(call ca.Call, rule ca.GrantRule, dropped []string) string {
	var sentences []string
	if call.Code == guard.ApprovalDenied {
		sentences = append(sentences, "A person denied this very call.")
	}
	if call.Args == nil {
		sentences = append(sentences, "The call's arguments are not stored, so no constraints were suggested.")
	}
	if constraints, _ := rule.ParseConstraints(); len(constraints) == 0 && rule.OnlyFields == nil {
		sentences = append(sentences, "Unless you add a constraint, any arguments will pass.")
	} else if len(dropped) > 0 {
		sentences = append(sentences, "This drops the current constraint on "+strings.Join(dropped, " and ")+".")
	}
	if rule.Limits != nil {
		sentences = append(sentences, "Its limits add to those of the current grant, unless you revoke that grant.")
	}
	return strings.Join(sentences, " ")
}

// widened keeps each constraint that the arguments pass, and fits the others to them. It also names the fields whose
// constraints it could not fit.
func widened(rule ca.GrantRule, given []byte) (_ ca.GrantRule, dropped []string) {
	constraints, _ := rule.ParseConstraints() // a damaged grant has none to keep
	args, err := verify.ParseArgs(given)
	if err != nil { // they were erased
		return rule, nil
	}
	for _, check := range (&verify.Grant{Constraints: constraints}).Check(args) {
		old, constrained := constraints[check.Field]
		fitted, fits := fitTo(check.Value)
		switch kind := check.Value.Kind(); {
		case !constrained || !check.Violated:
			continue
		case fits && (old.Folders() != nil || old.Hosts != nil || (old.Max != nil && old.Min == nil)):
		case kind != '[' && kind != '{' && check.Value != nil:
			fitted = verify.Constraint{Equals: check.Value}
		default:
			delete(constraints, check.Field)
			dropped = append(dropped, check.Field)
			continue
		}
		fitted.Required = old.Required
		constraints[check.Field] = fitted
	}
	return rule.With(constraints), dropped
}

// fitTo gives the natural constraint that a number, an absolute path or a URL just passes.
func fitTo(value jsontext.Value) (verify.Constraint, bool) {
	if value.Kind() == '0' {
		return verify.Constraint{Max: value}, true
	}
	var s string
	if json.Unmarshal(value, &s) != nil {
		return verify.Constraint{}, false
	}
	if strings.HasPrefix(s, "/") {
		return verify.Constraint{Under: path.Clean(s)}, true
	}
	address, err := url.Parse(s)
	if err != nil || address.Hostname() == "" || !strings.HasPrefix(address.Scheme, "http") {
		return verify.Constraint{}, false
	}
	return verify.Constraint{Hosts: []string{address.Hostname()}}, true
}
