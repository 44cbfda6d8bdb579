package rules

import (
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca/internal/policy"
)

// Replay compares what happened to past calls with what other rules would have done. Calls is the sum of the next five.
type Replay struct {
	Calls      int64 `json:"calls"`
	Same       int64 `json:"same"`
	NowRefused int64 `json:"nowRefused"`
	NowAsked   int64 `json:"nowAsked"`
	NowAllowed int64 `json:"nowAllowed"`
	// Unjudged counts the calls whose arguments the rules need, and that are no longer kept.
	Unjudged int64 `json:"unjudged"`
	// Pass counts all the calls that the rules allow unasked, whether or not that is a change.
	Pass int64 `json:"pass"`
	// Examples has the first 50 calls of each kind of change, in the order in which they were made.
	Examples []Example `json:"examples"`
}

// Example is a past call that would be decided differently.
type Example struct {
	// Now is "refused", "asked" or "allowed".
	Now       string         `json:"now"`
	Index     int64          `json:"index"`
	Timestamp time.Time      `json:"timestamp"`
	AgentID   string         `json:"agentId"`
	Client    string         `json:"client,omitzero"`
	Server    string         `json:"server"`
	Tool      string         `json:"tool"`
	Args      jsontext.Value `json:"args,omitzero"`
	// Because is why it would not pass.
	Because string `json:"because,omitzero"`
	// OverLimit means that a grant would allow it, had earlier calls not used up its limit.
	OverLimit bool `json:"overLimit,omitzero"`
}

const maxExamples = 50

// Add rehearses one call. Calls must come in the order in which they were made, since they use up limits.
func (r *Replay) Add(set *Set, call Call) {
	r.Calls++
	if call.Unruled {
		r.Same++
		if call.Was == policy.Allow {
			r.Pass++
		}
		return
	}
	rules, _ := policy.Load(set, call.Call) // a Set has no errors
	verdict := policy.Decide(rules, call.Call)
	if verdict.Outcome == policy.Allow {
		r.Pass++
	}
	for _, charge := range verdict.Charges {
		set.charge(charge, call.Time)
	}
	switch {
	case verdict.Outcome != policy.Allow && rules.NeededArgs:
		r.Unjudged++
	case verdict.Outcome == call.Was:
		r.Same++
	case verdict.Outcome == policy.Allow:
		r.count(&r.NowAllowed, "allowed", call, verdict)
	case verdict.Outcome == policy.Ask:
		r.count(&r.NowAsked, "asked", call, verdict)
	default:
		r.count(&r.NowRefused, "refused", call, verdict)
	}
}

func (r *Replay) count(counter *int64, now string, call Call, verdict policy.Verdict) {
	*counter++
	if *counter > maxExamples {
		return
	}
	example := Example{
		Now: now, Index: call.Index, Timestamp: call.Time.UTC(), AgentID: call.AgentID,
		Client: call.Client, Server: call.Server, Tool: call.Tool, OverLimit: verdict.OverLimit,
	}
	if !call.ArgsUnknown {
		example.Args = call.Args
	}
	if verdict.Refusal != nil {
		example.Because = verdict.Refusal.Message
	}
	r.Examples = append(r.Examples, example)
}
