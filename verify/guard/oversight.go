package guard

import (
	"context"
	"log/slog"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"vane.local/console/verify"
)

// Oversight has a Decider decide and record each tools/call and resources/read, and review each list of tools.
// Set its fields before first use, give it to one Guard, and call Flush before the program ends.
type Oversight struct {
	Decider Decider
	// Server is the operator's name for what is guarded. It is required.
	Server string
	// KeepArgs is how long a call's arguments are kept beside the log. Zero keeps none.
	KeepArgs time.Duration
	// Hold is how long a call may wait for a person's approval, up to ten minutes.
	Hold time.Duration
	// Pin hides and refuses a tool that has changed or is new, until an operator accepts it.
	Pin bool
	// NoRecord applies the operator's rules, and writes no record of a call.
	NoRecord bool
	// AgentID is the agent that Stdio signs in, and Delegation the only one that it signs in under, if any. With them,
	// lists show what any of its delegations allows, and the client is told when one begins or ends.
	AgentID, Delegation string

	// known is what passports said when they were last verified. It spares a call any check but the decider's own.
	known     *lru.Cache[string, *verify.Result]
	makeKnown sync.Once

	unsent     Report
	due        *time.Timer // nil unless a report is on its way
	unsentLock sync.Mutex
	sending    sync.Mutex
}

const (
	maxKnown = 4096

	reportAfter = 200 * time.Millisecond
	retryAfter  = 5 * time.Second
	// maxPerReport is what a decider takes at once. Past maxUnsent, outcomes are dropped: their records stand.
	maxPerReport = 1024
	maxUnsent    = 64 * maxPerReport
)

func (o *Oversight) remember(token string, result *verify.Result) {
	if o == nil {
		return
	}
	o.knownPassports().Add(token, result)
}

func (o *Oversight) recall(token string) *verify.Result {
	if o == nil {
		return nil
	}
	result, _ := o.knownPassports().Get(token)
	return result
}

func (o *Oversight) knownPassports() *lru.Cache[string, *verify.Result] {
	o.makeKnown.Do(func() { o.known, _ = lru.New[string, *verify.Result](maxKnown) })
	return o.known
}

func (o *Oversight) countStranger(logger *slog.Logger) {
	if o == nil || o.NoRecord {
		return
	}
	o.unsentLock.Lock()
	defer o.unsentLock.Unlock()
	o.unsent.Strangers++
	o.reportIn(reportAfter, logger)
}

func (o *Oversight) note(outcome Outcome, logger *slog.Logger) {
	o.unsentLock.Lock()
	defer o.unsentLock.Unlock()
	if len(o.unsent.Outcomes) < maxUnsent {
		o.unsent.Outcomes = append(o.unsent.Outcomes, outcome)
	}
	o.reportIn(reportAfter, logger)
}

// reportIn needs unsentLock.
func (o *Oversight) reportIn(delay time.Duration, logger *slog.Logger) {
	if o.due == nil {
		o.due = time.AfterFunc(delay, func() { o.report(logger) })
	}
}

func (o *Oversight) report(logger *slog.Logger) {
	ctx, cancel := context.WithTimeout(context.Background(), decisionTimeout)
	defer cancel()
	err := o.send(ctx)
	if err != nil && logger != nil {
		logger.Warn("how calls ended could not be reported", slog.String("error", err.Error()))
	}
	o.unsentLock.Lock()
	defer o.unsentLock.Unlock()
	if o.due == nil { // Flush has taken over
		return
	}
	o.due = nil
	if err != nil {
		o.reportIn(retryAfter, logger)
	} else if len(o.unsent.Outcomes) > 0 || o.unsent.Strangers > 0 {
		o.reportIn(reportAfter, logger)
	}
}

// Flush reports how calls ended, and how many strangers came, without waiting for the next batch.
func (o *Oversight) Flush(ctx context.Context) error {
	o.unsentLock.Lock()
	if o.due != nil {
		o.due.Stop()
		o.due = nil
	}
	o.unsentLock.Unlock()
	return o.send(ctx)
}

// send keeps what it could not deliver for the next time.
func (o *Oversight) send(ctx context.Context) error {
	o.sending.Lock()
	defer o.sending.Unlock()
	o.unsentLock.Lock()
	left := o.unsent
	o.unsent = Report{}
	o.unsentLock.Unlock()

	for len(left.Outcomes) > 0 || left.Strangers > 0 {
		size := min(len(left.Outcomes), maxPerReport)
		err := o.Decider.Report(ctx, Report{Outcomes: left.Outcomes[:size], Strangers: left.Strangers})
		if err != nil {
			o.unsentLock.Lock()
			defer o.unsentLock.Unlock()
			o.unsent.Outcomes = append(left.Outcomes, o.unsent.Outcomes...)
			o.unsent.Strangers += left.Strangers
			return err
		}
		left = Report{Outcomes: left.Outcomes[size:]}
	}
	return nil
}
