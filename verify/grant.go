package verify

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// FieldCheck is one field of a call's arguments, held against a grant.
type FieldCheck struct {
	Field string `json:"field"`
	// Value is nil where the field is absent.
	Value jsontext.Value `json:"value,omitzero"`
	// Expected says what the grant asks of it. It is empty where anything will do.
	Expected string `json:"expected"`
	Violated bool   `json:"-"`
	// Cause says why the value violates, where the two above do not show that.
	Cause string `json:"cause,omitzero"`
}

func (f FieldCheck) String() string {
	sentence := fmt.Sprintf("%s is %s, expected %s", text.Clip(f.Field), shown(f.Value), f.Expected)
	if f.Cause != "" {
		sentence += " (" + f.Cause + ")"
	}
	return sentence
}

// violations lists every field that the grant refuses, in order of name.
func (g *Grant) violations(args Args) (fields []string) {
	for _, field := range g.Required {
		if value := args.fields[field].raw; value == nil || value.Kind() == 'n' {
			fields = append(fields, field)
		}
	}
	for field, constraint := range g.Constraints {
		value, given := args.fields[field]
		if (given && !constraint.allows(value, g.PlainWords)) || (!given && constraint.Required) {
			fields = append(fields, field)
		}
	}
	if g.OnlyFields != nil {
		for field := range args.fields {
			if g.excludes(field) {
				fields = append(fields, field)
			}
		}
	}
	fields = slices.AppendSeq(fields, maps.Keys(g.lookalikes(args)))
	slices.Sort(fields)
	return slices.Compact(fields)
}

// excludes reports whether OnlyFields keeps a field out.
func (g *Grant) excludes(field string) bool {
	_, constrained := g.Constraints[field]
	named := constrained || slices.Contains(g.OnlyFields, field) || slices.Contains(g.Required, field)
	return g.OnlyFields != nil && !named && field != "@cwd" && field != "@paths"
}

// lookalikes maps each argument that differs from a constrained field only in case to that field. Go's encoding/json,
// among others, would read the one as the other, and so past its constraint.
func (g *Grant) lookalikes(args Args) map[string]string {
	var found map[string]string
	for field := range g.Constraints {
		for _, given := range args.spellings[folded(field)] {
			if _, limited := g.Constraints[given]; limited {
				continue
			}
			if found == nil {
				found = map[string]string{}
			}
			found[given] = field
		}
	}
	return found
}

// Check holds each field that the grant or the arguments name against the grant, in order of name.
func (g *Grant) Check(args Args) []FieldCheck {
	violated := g.violations(args)
	fields := slices.Concat(g.Required, slices.Collect(maps.Keys(g.Constraints)), slices.Collect(maps.Keys(args.fields)))
	slices.Sort(fields)
	lookalikes := g.lookalikes(args)
	var checks []FieldCheck
	for _, field := range slices.Compact(fields) {
		check := FieldCheck{Field: field, Value: args.fields[field].raw, Expected: g.Constraints[field].String()}
		_, check.Violated = slices.BinarySearch(violated, field)
		switch {
		case lookalikes[field] != "":
			check.Expected = "the spelling " + text.Quote(lookalikes[field])
		case g.excludes(field):
			check.Expected = "no such field"
		case check.Expected == "" && slices.Contains(g.Required, field):
			check.Expected = "a value"
		case check.Violated && check.Value != nil:
			check.Cause = g.Constraints[field].cause(args.fields[field], g.PlainWords)
		}
		checks = append(checks, check)
	}
	return checks
}

// CheckGrants holds a call against the grants of several agents, as steps 10 to 11b do for one. Each needs a grant of
// the capability that allows the arguments, which are a JSON object of any size. It returns those grants' IDs:
// one for each agent, or several where grants combine.
func CheckGrants(
	ctx context.Context, registry Registry, agents []string, capability string, arguments []byte, now time.Time,
) ([]string, *Refusal) {
	var members map[string]jsontext.Value
	if err := json.Unmarshal(arguments, &members); err != nil {
		return nil, refuse(ConstraintViolated, "the arguments are not acceptable JSON: %v", jcs.Explain(err))
	}
	if len(agents) == 0 || capability == "" {
		return nil, refuse(CapabilityDenied, "a grant needs an agent and a capability")
	}
	args := argsOf(arguments, members)
	var ids []string
	for _, agent := range agents {
		r := &run{now: now, call: callState{ctx: ctx}, claims: Claims{AgentID: agent, Capability: capability}}
		r.Call = CallOptions{Registry: registry, Args: &args}
		for _, check := range []func(*run) *Refusal{checkGrantStatus, checkGrantExpiry} {
			if refusal := check(r); refusal != nil {
				return nil, refusal
			}
		}
		allowing, refusal := r.allowingGrants()
		if refusal != nil {
			if len(agents) > 1 {
				refusal.Message += " by " + text.Clip(agent) + "'s grant"
			}
			return nil, refusal
		}
		ids = append(ids, allowing...)
	}
	return ids, nil
}

// allowingGrants is checkArguments, and then the grants that combine.
func (r *run) allowingGrants() ([]string, *Refusal) {
	refusal := checkArguments(r)
	if refusal == nil {
		return []string{r.call.grant.ID}, nil
	}
	if ids := combine(r.call.grants, *r.Call.Args); ids != nil {
		return ids, nil
	}
	return nil, refusal
}
