package rules

import (
	"math/big"
	"slices"
	"sort"
	"strconv"
	"time"

	"vane.local/console/ca/internal/policy"
)

// Held is a grant in a Set. One with an end counts from its making until then, and any other at all times.
type Held struct {
	policy.GrantRule
	MadeAt, EndsAt time.Time
}

// Set is a policy.Source in memory, whose limits start unused.
type Set struct {
	modes  map[string][]policy.ModeRule
	names  []string
	grants map[holding][]timedGrant
	uses   map[policy.Meter][]policy.Use
}

type holding struct{ agent, tool string }

type timedGrant struct {
	policy.Grant
	from time.Time
}

// NewSet takes its modes and capabilities from a file. The grants come apart, oldest first.
func NewSet(file *File, grants []Held) (*Set, error) {
	s := &Set{
		modes:  map[string][]policy.ModeRule{},
		grants: map[holding][]timedGrant{},
		uses:   map[policy.Meter][]policy.Use{},
	}
	for _, mode := range file.Modes {
		s.modes[mode.Tool] = append(s.modes[mode.Tool], mode.ModeRule)
		if mode.Tool != "" {
			s.names = append(s.names, mode.Tool)
		}
	}
	required := map[string][]string{}
	for _, capability := range file.Capabilities {
		required[capability.Name] = capability.Required
	}
	for i, held := range slices.Backward(grants) {
		grant, err := held.Compile(strconv.Itoa(i))
		if err != nil {
			return nil, err
		}
		grant.Required = required[held.Tool]
		grant.ExpiresAt = held.EndsAt
		at := holding{held.Agent, held.Tool}
		s.grants[at] = append(s.grants[at], timedGrant{grant, held.MadeAt})
		s.names = append(s.names, held.Tool)
	}
	slices.Sort(s.names)
	s.names = slices.Compact(s.names)
	return s, nil
}

// Modes implements policy.Source.
func (s *Set) Modes(tool string) ([]policy.ModeRule, error) {
	return slices.Concat(s.modes[tool], s.modes[""]), nil
}

// RuledNames implements policy.Source.
func (s *Set) RuledNames() ([]string, error) { return s.names, nil }

// Grants implements policy.Source.
func (s *Set) Grants(agent, tool string, at time.Time) (grants []policy.Grant, _ error) {
	for _, grant := range s.grants[holding{agent, tool}] {
		if grant.ExpiresAt.IsZero() || (!at.Before(grant.from) && at.Before(grant.ExpiresAt)) {
			grants = append(grants, grant.Grant)
		}
	}
	return grants, nil
}

// Meters implements policy.Source.
func (s *Set) Meters() policy.Meters { return s }

// LastUse implements policy.Meters.
func (s *Set) LastUse(meter policy.Meter) (*policy.Use, error) {
	if uses := s.uses[meter]; len(uses) > 0 {
		return &uses[len(uses)-1], nil
	}
	return nil, nil
}

// FirstUseAfter implements policy.Meters.
func (s *Set) FirstUseAfter(meter policy.Meter, t time.Time) (*policy.Use, error) {
	return s.firstUse(meter, func(use policy.Use) bool { return use.At.After(t) }), nil
}

// FirstUseReaching implements policy.Meters.
func (s *Set) FirstUseReaching(meter policy.Meter, total *big.Int) (*policy.Use, error) {
	return s.firstUse(meter, func(use policy.Use) bool { return use.After.Cmp(total) >= 0 }), nil
}

func (s *Set) firstUse(meter policy.Meter, is func(policy.Use) bool) *policy.Use {
	uses := s.uses[meter]
	if i := sort.Search(len(uses), func(i int) bool { return is(uses[i]) }); i < len(uses) {
		return &uses[i]
	}
	return nil
}

// charge keeps only the uses that are still in a window.
func (s *Set) charge(charge policy.Charge, now time.Time) {
	for field, amount := range charge.Amounts {
		meter := policy.Meter{GrantID: charge.GrantID, Field: field}
		last, _ := s.LastUse(meter)
		uses := s.uses[meter]
		uses = append(uses, policy.NextUse(last, amount, now))
		for !uses[0].At.After(now.Add(-charge.LongestWindow())) {
			uses = uses[1:]
		}
		s.uses[meter] = uses
	}
}
