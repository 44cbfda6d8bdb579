// Package policy decides whether the operators' rules allow a tool call. Decide is a pure function: it reads no
// database and no clock, and it changes nothing. Anything may therefore ask it whether a call would pass.
//
// A rule that uses something up, such as an approval, cannot be enforced here, because calls are decided concurrently.
// The gate enforces such a rule under the write lock. docs/architecture.md has the recipe.
package policy

import (
	"slices"
	"time"

	"vane.local/console/verify"
)

// Call is a tool call whose passport has been verified, and whose scopes cover the tool.
type Call struct {
	Tool string
	// Args is a JSON object.
	Args []byte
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
	Pin  Pin
	// Grants has each agent's grants for the tool, newest first.
	Grants map[string][]verify.Grant
	// Spellings has the grants under the tool's other names, where its client respells it.
	Spellings []Spelling
}

// Spelling is the grants of a tool under one name.
type Spelling struct {
	Tool   string
	Grants map[string][]verify.Grant
}

// Mode has the values of ca.Mode.
type Mode string

// The modes.
const (
	Open    Mode = "open"
	Granted Mode = "granted"
	Asking  Mode = "ask"
	Blocked Mode = "blocked"
)

// NeedsGrant reports whether Decide reads Rules.Grants in this mode.
func (m Mode) NeedsGrant() bool { return m != Open && m != Blocked }

// Stricter returns the mode that allows less. An unknown mode is the strictest.
func Stricter(a, b Mode) Mode {
	strictFirst := []Mode{Blocked, Granted, Asking, Open}
	if slices.Index(strictFirst, a) < slices.Index(strictFirst, b) {
		return a
	}
	return b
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
	// GrantIDs lists the grants that allowed the call, one for each agent.
	GrantIDs []string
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
