// Package policy decides whether the operators' rules allow a tool call. Decide is a pure function: it reads no
// database and no clock, and it changes nothing. Anything may therefore ask it whether a call would pass.
//
// A rule that uses something up, such as an approval or a limit, cannot be enforced here alone, because calls are
// decided concurrently. The gate charges it under the write lock. docs/reference/architecture.md has the recipe.
package policy

import (
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// Call is a tool call whose passport has been verified, and whose scopes cover the tool.
type Call struct {
	Server, Tool string
	// Token marks a call token, which has no server and no mode, and always needs a grant.
	Token bool
	// Args is a JSON object. ArgsUnknown marks a past call whose arguments are gone.
	Args        []byte
	ArgsUnknown bool
	// Respell is set where the client changes names, and Aliases is what else the tool may be: see guard.Hook.
	Respell func(string) string
	Aliases []guard.Alias
	// InScope reports whether the passport covers another spelling of the tool. Nil covers all.
	InScope func(tool string) bool
	// Windows is as in guard.Call.
	Windows bool
	// Agents lists this company's agents in the delegation chain.
	Agents []string
	// FromPartner means that the caller is another company's agent.
	FromPartner bool
	// Sensitive says why no rule is enough for this call, and is usually empty.
	Sensitive string
	Time      time.Time
}

// Rules is what the operators have set for one tool.
type Rules struct {
	Mode Mode
	// ModeRule is where the mode comes from. An open company default also stands for no rule at all.
	ModeRule ModeRule
	Pin      Pin
	// Spellings has the grants under each name of the tool. It has several only where its client respells it.
	Spellings []Spelling
	// Charges has what the call would take from each grant that has limits.
	Charges []Charge
	// Uncharged and NeededArgs mean that a grant was left out, for its limits or for the call's unknown arguments.
	Uncharged, NeededArgs bool
}

// Spelling is the grants of a tool under one name.
type Spelling struct {
	Tool string
	// Grants has each agent's grants, in the order in which they are tried.
	Grants map[string][]verify.Grant
}

// Pin is how a tool's definition compares with the one that an operator accepted.
type Pin int

// The states of a pin. At a guard that does not pin, every tool is PinAccepted.
const (
	PinAccepted Pin = iota
	PinNew
	PinChanged
)

// Outcome is what happens to a call. The zero value denies it.
type Outcome int

// The outcomes.
const (
	Deny Outcome = iota
	Ask          // only a person can allow the call
	Allow
)

// Verdict is the result of Decide.
type Verdict struct {
	Outcome Outcome
	// Rule is the name of the step that decided.
	Rule string
	// Refusal says why the call is denied, or why a person must be asked.
	Refusal *verify.Refusal
	// GrantIDs lists the grants that allowed the call, from the top of the chain down, and Charges what it takes from them.
	GrantIDs []string
	Charges  []Charge
	// OverLimit means that a grant would allow the call, but for its limit.
	OverLimit bool
	// Spelling is set where those grants are under another of the tool's names.
	Spelling string
}

// Decide runs the steps in order, and returns the first verdict. A sensitive call that this would allow asks instead.
func Decide(rules Rules, call Call) Verdict {
	for _, step := range steps {
		if verdict := step.check(rules, call); verdict != nil {
			verdict.Rule = step.name
			return askIfSensitive(call, *verdict)
		}
	}
	panic("policy: the last step must return a verdict")
}
