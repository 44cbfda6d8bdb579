package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/verify/text"
)

// Change is one step from a company's rules to a file's. One of Mode, Grant and Capability is set.
type Change struct {
	// Action is "add", "change" or "remove".
	Action string `json:"action"`
	// Words says what changes. It is not escaped.
	Words string `json:"words"`
	// Widens means that some call may be allowed, or asked about, that was not.
	Widens bool `json:"widens"`
	// OnceRevoked marks a grant that someone has revoked or denied before.
	OnceRevoked bool `json:"onceRevoked,omitzero"`
	Line        int  `json:"line,omitzero"`

	Mode       *Mode       `json:"mode,omitzero"`
	Grant      *Grant      `json:"grant,omitzero"`
	Capability *Capability `json:"capability,omitzero"`
}

// The actions of a Change.
const (
	Add    = "add"
	Alter  = "change"
	Remove = "remove"
)

// Removes reports whether the change takes away a mode, a grant or a required field.
func (c Change) Removes() bool { return c.Action == Remove || (c.Capability != nil && c.Widens) }

// Diff lists the changes from one set of rules to another. It refuses a file that sets something twice.
func Diff(from, to *File) ([]Change, error) {
	modes, modeErr := diffModes(from, to)
	capabilities, capabilityErr := diffCapabilities(from, to)
	return slices.Concat(modes, diffGrants(from, to), capabilities), cmp.Or(modeErr, capabilityErr)
}

// SortChanges puts first the grants that were once revoked, and then the other changes that widen.
func SortChanges(changes []Change) {
	rank := func(c Change) int { return slices.Index([]bool{c.OnceRevoked, c.Widens, true}, true) }
	slices.SortStableFunc(changes, func(a, b Change) int { return cmp.Compare(rank(a), rank(b)) })
}

// ModeRules returns the modes without their notes.
func (f *File) ModeRules() []policy.ModeRule {
	rules := make([]policy.ModeRule, len(f.Modes))
	for i, mode := range f.Modes {
		rules[i] = mode.ModeRule
	}
	return rules
}

// place is what a mode is set for.
type place struct{ server, tool string }

func placeOf(rule policy.ModeRule) place { return place{rule.Server, rule.Tool} }

func diffModes(from, to *File) (changes []Change, _ error) {
	held := map[place]policy.Mode{}
	for _, mode := range from.Modes {
		held[placeOf(mode.ModeRule)] = mode.Mode
	}
	widening := wideningModes(from.ModeRules(), to.ModeRules())
	wanted := map[place]bool{}
	for _, mode := range to.Modes {
		at := placeOf(mode.ModeRule)
		if wanted[at] {
			return nil, AtLine(mode.Line, fmt.Errorf("%s has a mode already", text.Clip(mode.Subject())))
		}
		wanted[at] = true
		change := Change{Action: Add, Widens: widening[at], Line: mode.Line, Mode: &mode}
		change.Words = "set " + mode.Subject() + " to " + string(mode.Mode)
		if was := held[at]; was != "" {
			change.Action = Alter
			change.Words += ", from " + string(was)
		}
		if held[at] != mode.Mode {
			changes = append(changes, change)
		}
	}
	for _, mode := range from.Modes {
		if at := placeOf(mode.ModeRule); !wanted[at] {
			words := "unset " + mode.Subject() + ", which is " + string(mode.Mode)
			changes = append(changes, Change{Action: Remove, Words: words, Widens: widening[at], Mode: &mode})
		}
	}
	return changes, nil
}

// wideningModes finds the modes whose coming or going loosens any tool on any server. The empty name stands for all
// that no rule names.
func wideningModes(before, after []policy.ModeRule) map[place]bool {
	servers, tools := map[string]bool{"": true}, map[string]bool{"": true}
	for _, rule := range slices.Concat(before, after) {
		servers[rule.Server] = true
		tools[rule.Tool] = true
	}
	widening := map[place]bool{}
	for tool := range tools {
		ofOthers := func(rule policy.ModeRule) bool { return rule.Tool != "" && rule.Tool != tool }
		before, after := slices.DeleteFunc(slices.Clone(before), ofOthers), slices.DeleteFunc(slices.Clone(after), ofOthers)
		for server := range servers {
			was, _ := policy.ModeOf(before, server, tool)
			now, isSet := policy.ModeOf(after, server, tool)
			if was.Mode.StricterThan(now.Mode) {
				widening[placeOf(was)] = widening[placeOf(was)] || !isSet || !now.Outranks(was) || placeOf(was) == placeOf(now)
				widening[placeOf(now)] = widening[placeOf(now)] || isSet
			}
		}
	}
	return widening
}

func diffGrants(from, to *File) (changes []Change) {
	held, wanted := map[string]bool{}, map[string]bool{}
	for _, grant := range from.Grants {
		held[grant.Key()] = true
	}
	modes := from.ModeRules()
	for _, grant := range to.Grants {
		key := grant.Key()
		if !held[key] && !wanted[key] {
			mode, _ := policy.ModeOf(modes, grant.Server, grant.Tool)
			widens := grant.Server == "" || mode.Mode != policy.Open // no grant adds to what is open
			words := "grant " + grant.Agent + " " + grant.Subject() + ": " + grant.Words()
			changes = append(changes, Change{Action: Add, Words: words, Widens: widens, Line: grant.Line, Grant: &grant})
		}
		wanted[key] = true
	}
	for _, grant := range from.Grants {
		if !wanted[grant.Key()] {
			words := "revoke " + grant.Agent + "'s " + grant.Subject() + ": " + grant.Words()
			changes = append(changes, Change{Action: Remove, Words: words, Grant: &grant})
		}
	}
	return changes
}

func diffCapabilities(from, to *File) (changes []Change, _ error) {
	if to.Capabilities == nil {
		return nil, nil
	}
	held, wanted := map[string][]string{}, map[string]bool{}
	for _, capability := range from.Capabilities {
		held[capability.Name] = capability.Required
	}
	lacksAny := func(list, of []string) bool {
		return slices.ContainsFunc(of, func(field string) bool { return !slices.Contains(list, field) })
	}
	note := func(action string, c Capability) {
		if drops := lacksAny(c.Required, held[c.Name]); drops || lacksAny(held[c.Name], c.Required) {
			words := "make " + c.Name + " require " + cmp.Or(strings.Join(c.Required, ", "), "no field")
			changes = append(changes, Change{Action: action, Words: words, Widens: drops, Line: c.Line, Capability: &c})
		}
	}
	for _, capability := range to.Capabilities {
		if wanted[capability.Name] {
			return nil, AtLine(capability.Line, fmt.Errorf("%s is listed already", text.Clip(capability.Name)))
		}
		wanted[capability.Name] = true
		if held[capability.Name] == nil {
			note(Add, capability)
		} else {
			note(Alter, capability)
		}
	}
	for _, capability := range from.Capabilities {
		if !wanted[capability.Name] {
			note(Remove, Capability{Name: capability.Name})
		}
	}
	return changes, nil
}
