package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// Source is a company's rules: those in its store, or those of a file that is being rehearsed.
type Source interface {
	// Modes returns at least the rules of a tool, and the defaults.
	Modes(tool string) ([]ModeRule, error)
	// RuledNames lists the tools that have a mode or a grant.
	RuledNames() ([]string, error)
	// Grants returns, newest first, at least an agent's grants of a tool that are in force at a time.
	Grants(agent, tool string, at time.Time) ([]Grant, error)
	// Meters returns nil where no limit can be charged.
	Meters() Meters
}

// Load reads the rules that concern a call. It leaves the pin to its caller.
func Load(source Source, call Call) (rules Rules, err error) {
	rules.Mode = Granted
	if !call.Token {
		rules.ModeRule, err = strictestMode(source, call)
		rules.Mode = rules.ModeRule.Mode
	}
	if err != nil || !rules.Mode.NeedsGrant() {
		return rules, err
	}
	names, err := call.spellings(source, call.Tool)
	slices.Sort(names) // which limit is charged must not depend on the spelling that the record has
	for _, name := range names {
		if err == nil && (name == call.Tool || call.InScope == nil || call.InScope(name)) {
			err = rules.addSpelling(source, call, name)
		}
	}
	return rules, err
}

// spellings lists a name, and then the ruled names that the call's client would spell in the same way.
func (c Call) spellings(source Source, name string) ([]string, error) {
	names := []string{name}
	if c.Respell == nil {
		return names, nil
	}
	known, err := source.RuledNames()
	for _, ruled := range known {
		if ruled != name && c.Respell(ruled) == c.Respell(name) {
			names = append(names, ruled)
		}
	}
	return names, err
}

// strictestMode looks at every tool that the called one may be.
func strictestMode(source Source, call Call) (strictest ModeRule, _ error) {
	for i, alias := range append([]guard.Alias{{Server: call.Server, Tool: call.Tool}}, call.Aliases...) {
		names, err := call.spellings(source, alias.Tool)
		if err != nil {
			return strictest, err
		}
		var rules []ModeRule
		for _, name := range names {
			more, err := source.Modes(name)
			if err != nil {
				return strictest, err
			}
			rules = append(rules, more...)
		}
		if rule, _ := call.modeOf(rules, alias.Server, alias.Tool); i == 0 || rule.Mode.StricterThan(strictest.Mode) {
			strictest = rule
		}
	}
	return strictest, nil
}

func (r *Rules) addSpelling(source Source, call Call, name string) error {
	spelling := Spelling{Tool: name, Grants: map[string][]verify.Grant{}}
	for _, agent := range call.Agents {
		held, err := source.Grants(agent, name, call.Time)
		if err == nil {
			spelling.Grants[agent], err = r.Admit(held, call, source.Meters())
		}
		if err != nil {
			return err
		}
	}
	r.Spellings = append(r.Spellings, spelling)
	return nil
}

// Admit returns the grants that count for a call, and notes in the rules what each would charge. Those with no limit
// come first, so that a call which needs no limit uses up none.
func (r *Rules) Admit(held []Grant, call Call, meters Meters) (admitted []verify.Grant, err error) {
	held = slices.Clone(held)
	slices.SortStableFunc(held, func(a, b Grant) int { return cmp.Compare(min(len(a.Limits), 1), min(len(b.Limits), 1)) })
	var args map[string]jsontext.Value
	for _, grant := range held {
		switch {
		case !call.isNamedBy(grant.Server, call.Server):
			continue
		case call.ArgsUnknown && grant.needsArgs():
			r.NeededArgs = true
			continue
		case grant.Limits != nil && meters == nil:
			r.Uncharged = true
			continue
		case grant.Limits != nil:
			if args == nil {
				_ = json.Unmarshal(call.Args, &args) // without them, no amount is found
			}
			charge := chargeOf(grant, args)
			r.Charges = append(r.Charges, charge)
			grant.OverLimit, err = charge.OverLimit(meters, call.Time)
			if err != nil {
				return nil, err
			}
		}
		grant.PlainWords = call.PlainWords()
		grant.Combines = grant.Combines && !call.Token // the record of a call token names one grant
		admitted = append(admitted, grant.Grant)
	}
	return admitted, nil
}

// ChargesOf returns the charges of the grants that allowed a call.
func (r *Rules) ChargesOf(grantIDs ...string) (charges []Charge) {
	for _, charge := range r.Charges {
		isSame := func(c Charge) bool { return c.GrantID == charge.GrantID } // an agent may be in a chain twice
		if slices.Contains(grantIDs, charge.GrantID) && !slices.ContainsFunc(charges, isSame) {
			charges = append(charges, charge)
		}
	}
	return charges
}

// PlainWords reports whether the call's shell, if it has one, may be PowerShell or cmd.
func (c Call) PlainWords() bool {
	tool := strings.ToLower(c.Tool)
	return c.Windows || tool == "cmd" || strings.Contains(tool, "powershell") || strings.Contains(tool, "pwsh")
}
