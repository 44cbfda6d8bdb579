package grants

import (
	"context"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// Draft is what the form for a grant opens with. Any of it may be missing.
type Draft struct {
	AgentID, Capability string
	// Tool is a capability that is added with the grant, if the company lacks it.
	Tool   string
	Limits verify.Constraints
	// Expires is as it would be typed. Purpose and Warning are as in a flow.Draft.
	Expires, Purpose, Warning string
}

// DraftFor drafts the grant that a refused call lacked: for the first agent of its chain whose grants do not allow it,
// or else the last, with that agent's limits widened just enough.
func DraftFor(ctx context.Context, c *ca.Company, call ca.Call, now time.Time) (Draft, error) {
	draft := Draft{AgentID: call.AgentID, Tool: call.Tool, Expires: "24h"}
	draft.Purpose = "Every call of " + call.Tool + " within these limits will pass with nobody asked, even one that waits."
	var dropped []string
	args, _ := verify.ParseArgs(call.Args) // erased arguments suggest no limit
	agents := []string{call.AgentID}
	if len(call.Chain) > 1 {
		agents = call.Chain[1:]
	}
	for _, member := range agents {
		held, err := c.GrantsFor(ctx, verify.Name(member), call.Tool)
		if err != nil {
			return draft, err
		}
		held = slices.DeleteFunc(held, func(g verify.Grant) bool { return g.Status != verify.GrantActive })
		draft.AgentID = verify.Name(member)
		draft.Limits, dropped = limitsFor(held, args)
		if call.Args == nil && len(held) > 0 { // there is nothing to fit them to
			draft.Limits, dropped = held[0].Constraints, nil
		}
		if !slices.ContainsFunc(held, func(g verify.Grant) bool { return allows(&g, args, now) }) {
			break
		}
	}
	draft.Warning = warningFor(call, draft.Limits, dropped)
	return draft, nil
}

func warningFor(call ca.Call, limits verify.Constraints, dropped []string) string {
	var sentences []string
	if call.Code == guard.ApprovalDenied {
		sentences = append(sentences, "A person denied this very call.")
	}
	if call.Args == nil {
		sentences = append(sentences, "Its arguments are not kept, so no limit is fitted to them.")
	}
	if len(limits) == 0 {
		sentences = append(sentences, "Unless you add a limit, any arguments will pass.")
	} else if len(dropped) > 0 {
		sentences = append(sentences, "This drops the present limit on "+strings.Join(dropped, " and ")+".")
	}
	return strings.Join(sentences, " ")
}

func allows(grant *verify.Grant, args verify.Args, now time.Time) bool {
	if !grant.ExpiresAt.IsZero() && !now.Before(grant.ExpiresAt) {
		return false
	}
	return !slices.ContainsFunc(grant.Check(args), func(check verify.FieldCheck) bool { return check.Violated })
}

// limitsFor keeps each limit of a held grant that the arguments pass, and fits the others to them. With no grant, it
// limits each number, path and URL. It also names the limited fields that it could not fit.
func limitsFor(held []verify.Grant, args verify.Args) (limits verify.Constraints, dropped []string) {
	grant := &verify.Grant{}
	if len(held) > 0 {
		grant = &held[0]
	}
	limits = verify.Constraints{}
	for _, check := range grant.Check(args) {
		old, limited := grant.Constraints[check.Field]
		fitted, fits := fitTo(check.Value)
		switch kind := check.Value.Kind(); {
		case limited && !check.Violated:
			limits[check.Field] = old
		case limited && old.Min == nil && old.In == nil && old.NotIn == nil && old.Equals == nil && fits:
			limits[check.Field] = fitted
		case limited && kind != '[' && kind != '{' && check.Value != nil:
			limits[check.Field] = verify.Constraint{Equals: check.Value}
		case len(held) == 0 && fits:
			limits[check.Field] = fitted
		case limited:
			dropped = append(dropped, check.Field)
		}
	}
	return limits, dropped
}

// fitTo gives the natural limit that a number, an absolute path or a URL just passes.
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
