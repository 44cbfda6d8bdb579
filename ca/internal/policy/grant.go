package policy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
)

// Terms is what a grant may have beside its constraints.
type Terms struct {
	// Server, if set, is the only one on which the grant counts. It then counts for no call token.
	Server string `json:"server,omitzero"`
	// OnlyFields, unless it is nil, is all that a call may have beside the constrained fields.
	OnlyFields []string `json:"onlyFields,omitzero"`
	// Limits are such as "20/1h" and "amount=2000/1d".
	Limits []string `json:"limits,omitempty"`
	// Combines marks a grant from an answer or a suggestion. The commands of such grants add up, unless they have limits.
	Combines bool `json:"combines,omitzero"`
}

// GrantRule is a grant without its identity, status or end.
type GrantRule struct {
	Agent string `json:"agent"`
	Tool  string `json:"tool"`
	Terms
	Constraints jsontext.Value `json:"constraints,omitempty"`
}

const maxLimits, maxOnlyFields = 8, 256

// Normal checks the terms, and gives them in the one form that equal terms have.
func (t Terms) Normal() (Terms, error) {
	if len(t.Limits) > maxLimits || len(t.OnlyFields) > maxOnlyFields {
		return t, fmt.Errorf("a grant may have %d limits, and list %d fields", maxLimits, maxOnlyFields)
	}
	if slices.Contains(t.OnlyFields, "") {
		return t, errors.New("one of the only fields has no name")
	}
	limits, err := t.ParseLimits()
	t.Limits = nil
	for _, limit := range limits {
		t.Limits = append(t.Limits, limit.String())
	}
	t.Limits = sortedSet(t.Limits)
	t.OnlyFields = sortedSet(t.OnlyFields)
	return t, err
}

// sortedSet keeps nil apart from an empty list.
func sortedSet(list []string) []string {
	list = slices.Clone(list)
	slices.Sort(list)
	return slices.Compact(list)
}

// ParseLimits reads Limits.
func (t Terms) ParseLimits() (limits []Limit, _ error) {
	for _, written := range t.Limits {
		limit, err := ParseLimit(written)
		if err != nil {
			return nil, err
		}
		limits = append(limits, limit)
	}
	return limits, nil
}

// ParseConstraints reads Constraints, which may be absent.
func (r GrantRule) ParseConstraints() (verify.Constraints, error) {
	if r.Constraints == nil {
		return verify.Constraints{}, nil
	}
	return verify.ParseConstraints(r.Constraints)
}

// With returns the rule with other constraints, in the one form that equal constraints have.
func (r GrantRule) With(constraints verify.Constraints) GrantRule {
	encoded, _ := json.Marshal(constraints)          // each value came from valid JSON
	r.Constraints, _ = verify.CanonicalArgs(encoded) // and they are an object
	return r
}

// Normal checks the rule's constraints and terms, and gives it in the one form that equal rules have.
func (r GrantRule) Normal() (GrantRule, error) {
	constraints, err := r.ParseConstraints()
	if err != nil {
		return r, err
	}
	r.Terms, err = r.Terms.Normal()
	return r.With(constraints), err
}

// Key is the same for just the normal rules that are equal.
func (r GrantRule) Key() string {
	encoded, _ := json.Marshal(r, jsontext.AllowInvalidUTF8(true)) // its constraints are valid JSON
	return string(encoded)
}

// Subject names the tool, and its server if the grant has one. It is not escaped.
func (r GrantRule) Subject() string { return ModeRule{Server: r.Server, Tool: r.Tool}.Subject() }

// Words says which calls of its tool the rule allows. It is not escaped.
func (r GrantRule) Words() string {
	constraints, _ := r.ParseConstraints() // a damaged grant allows no call, whatever is said of it
	var parts []string
	for _, field := range slices.Sorted(maps.Keys(constraints)) {
		parts = append(parts, phrase(field, constraints[field]))
	}
	switch {
	case parts != nil:
	case r.OnlyFields == nil:
		parts = []string{"any arguments"}
	case len(r.OnlyFields) == 0:
		parts = []string{"no arguments"}
	default:
		parts = []string{"no argument but " + strings.Join(r.OnlyFields, ", ")}
	}
	limits, _ := r.ParseLimits()
	for _, limit := range limits {
		parts = append(parts, "up to "+limit.Words())
	}
	return strings.Join(parts, ", ")
}

// phrase says which values of a field pass. A coding agent's usual fields get everyday names.
func phrase(field string, constraint verify.Constraint) string {
	words := constraint.String()
	switch {
	case field == "@paths":
		return "files " + words
	case field == "@cwd":
		return "working folder " + words
	case field == "command" && strings.HasPrefix(words, "a line "):
		return strings.Replace(words, "a line", "lines", 1)
	case field == "url" && strings.HasPrefix(words, "a URL "):
		return strings.Replace(words, "a URL", "URLs", 1)
	}
	return field + " " + words
}

// Grant is a grant that is ready for Load.
type Grant struct {
	verify.Grant
	Server string
	Limits []Limit
}

// Compile returns the rule as an active grant with no end.
func (r GrantRule) Compile(id string) (Grant, error) {
	constraints, err := r.ParseConstraints()
	limits, limitErr := r.ParseLimits()
	if err = cmp.Or(err, limitErr); err != nil {
		return Grant{}, err
	}
	// As a constraint, an amount is also safe from a second field that differs only in case.
	for _, limit := range limits {
		constraint := constraints[limit.Field]
		constraint.Required = true
		if constraint.Min == nil || constraint.Min[0] == '-' {
			constraint.Min = jsontext.Value("0")
		}
		if limit.Field != "" {
			constraints[limit.Field] = constraint
		}
	}
	grant := verify.Grant{ID: id, Status: verify.GrantActive, Constraints: constraints, OnlyFields: r.OnlyFields}
	grant.Combines = r.Combines && limits == nil
	return Grant{Grant: grant, Server: r.Server, Limits: limits}, nil
}

func (g Grant) needsArgs() bool {
	return len(g.Constraints) > 0 || len(g.Required) > 0 || g.OnlyFields != nil
}
