package ca

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/call"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

var (
	toolAllowed = declareRecord("tool.allowed", allowedCall)
	toolDenied  = declareRecord("tool.denied", deniedCall)
)

const (
	// resourceTool stands for the tool in the record of a resources/read.
	resourceTool  = "resources/read"
	resourceScope = "resource:read"
	maxToolName   = 512
)

// badRequest is the code of a call that no server should be given.
const badRequest verify.Code = "BAD_REQUEST"

func isCode(code verify.Code) bool {
	return len(code) <= 64 && strings.Trim(string(code), "ABCDEFGHIJKLMNOPQRSTUVWXYZ_") == ""
}

// toolCall is a guarded call on its way to a decision and a record.
type toolCall struct {
	guard.Call
	// canonical is the arguments as they are digested and kept.
	canonical jsontext.Value
	started   time.Time
	overhead  time.Duration
	// holding means that the call may yet wait for a person, and awaited is the request that it has waited for.
	holding bool
	awaited string
	// cancelled means that its client gave it up while it waited.
	cancelled bool
}

// ruling is a decision on a guarded call, with all that its record needs.
type ruling struct {
	// refusal is nil where the call is allowed.
	refusal *verify.Refusal
	// stranger means that the passport's signature did not pass, so there is nobody to lay the call to.
	stranger bool
	agentID  string
	binding  *verify.Binding
	change   Change
	// lastsUntil is when an allowed call's passport ends.
	lastsUntil time.Time
	kept       keptArgs
	// question is set where only a person can allow the call.
	question *question
	// overtakes is the open request for a call that now needs no person.
	overtakes string
	// row is the record of a call that is simply allowed, made before the write lock is taken.
	row *store.Record
	// counted marks a refusal that has been held against its passport's others, and repeat one that a later record
	// will stand for.
	counted, repeat bool
}

func (r *ruling) decision(index int64) guard.Decision {
	decision := guard.Decision{Allowed: r.refusal == nil, ApprovalID: r.change.ApprovalID, Index: index}
	if r.refusal != nil {
		decision.Code = r.refusal.Code
		decision.Message = r.refusal.Message
		decision.Hint = r.refusal.Hint
	}
	return decision
}

// Decide implements guard.Decider. The call's record shares the commit of whatever else is being written.
func (g *Gate) Decide(ctx context.Context, asked guard.Call) (guard.Decision, error) {
	if err := g.company.authority.permitNoOperator(); err != nil {
		return guard.Decision{}, err
	}
	c, err := newToolCall(asked)
	if err != nil {
		return guard.Decision{}, err
	}
	if err := g.checkHolder(c.Passport); err != nil {
		return guard.Decision{}, err
	}
	var holdEnds <-chan time.Time
	for {
		decision, epoch, err := g.decideOnce(ctx, c)
		if err != nil {
			return guard.Decision{}, g.recordIfCancelled(ctx, c, err)
		}
		if decision.Code != guard.ApprovalPending || !c.holding {
			decision.ApprovalID = cmp.Or(decision.ApprovalID, c.awaited)
			return decision, nil
		}
		if holdEnds == nil {
			holdEnds = time.After(time.Duration(c.HoldMs) * time.Millisecond)
		}
		// Whatever ends the wait, the passport and every rule are checked again.
		c.awaited = decision.ApprovalID
		c.holding, err = g.awaitChange(ctx, epoch, holdEnds)
		if err != nil {
			return guard.Decision{}, g.recordIfCancelled(ctx, c, err)
		}
		c.started = time.Now()
	}
}

// recordIfCancelled puts on record a held call that its client has given up. It returns the cause all the same.
func (g *Gate) recordIfCancelled(ctx context.Context, c *toolCall, cause error) error {
	if c.awaited == "" || ctx.Err() == nil || errors.Is(cause, store.ErrUncertain) {
		return cause
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	c.cancelled = true
	c.started = time.Now()
	_, _, err := g.decideOnce(ctx, c)
	return errors.Join(cause, err)
}

// decideOnce also returns an epoch that is no newer than the decision.
func (g *Gate) decideOnce(ctx context.Context, c *toolCall) (_ guard.Decision, epoch int64, _ error) {
	readOnly := g.company.authority.ReadOnly()
	if c.Unrecorded || readOnly {
		r, err := inTransaction(ctx, g.company.authority.db.Glance, func(tx *store.Tx) (*ruling, error) {
			return g.company.begin(tx).rule(c)
		})
		if err != nil {
			return guard.Decision{}, 0, err
		}
		if r.question != nil && readOnly {
			r.refusal = cannotAsk("a read-only guard cannot ask for one", "Do not retry: tell the person you work for.")
		}
		if (r.question == nil && r.overtakes == "") || readOnly {
			return r.decision(0), 0, nil
		}
	}
	decide := func(s *session) (*ruling, error) {
		r, err := s.rule(c)
		if err == nil && !r.stranger {
			err = s.prepareRecord(c, r)
		}
		c.overhead = time.Since(c.started)
		return r, err
	}
	decision, err := decideThenWrite(ctx, g.company, decide, func(s *session, r *ruling) (_ guard.Decision, err error) {
		if r.question != nil {
			epoch, err = s.tx.Epoch(s.ID)
		}
		if err != nil {
			return guard.Decision{}, err
		}
		return s.settleToolCall(c, r)
	})
	return decision, epoch, err
}

func checkServerName(name string) error {
	if name == "" {
		return missingField("server")
	}
	return checkText("server", name, maxIDLength)
}

func newToolCall(asked guard.Call) (*toolCall, error) {
	c := &toolCall{
		Call:    asked,
		holding: asked.HoldMs > 0,
		started: time.Now(), // for a duration, so it is on the real clock
	}
	switch {
	case asked.HoldMs < 0 || asked.HoldMs > longestHold.Milliseconds():
		return nil, invalid("holdMs", "a call is held for at most %s", text.Span(longestHold))
	case asked.Resource == (asked.Tool != ""):
		return nil, invalid("tool", "a call names a tool or reads a resource, and not both")
	case !isCode(asked.Refused):
		return nil, invalid("refused", "a code is up to 64 capitals and underscores")
	case asked.LeewayMs < 0 || asked.LeewayMs > MaxTTL.Milliseconds():
		return nil, invalid("leewayMs", "the leeway must be from 0 to 24h")
	case asked.KeepArgsMs < 0 || asked.KeepArgsMs > longestKept.Milliseconds():
		return nil, invalid("keepArgsMs", "arguments are kept for at most %s", text.Span(longestKept))
	}
	if err := checkServerName(asked.Server); err != nil {
		return nil, err
	}
	var err error
	c.canonical, err = verify.CanonicalArgs(asked.Args)
	if err != nil {
		return nil, invalid("args", "%w", err)
	}
	return c, nil
}

func (s *session) prepareRecord(c *toolCall, r *ruling) error {
	r.kept = keepArgs(c)
	r.change.ArgsDigest = verify.SaltedDigest(r.kept.Salt, c.canonical)
	if r.refusal != nil || r.question != nil {
		return nil
	}
	row, err := s.changeRow(toolAllowed, r.agentID, r.change, r.binding)
	r.row = &row
	return err
}

func (s *session) settleToolCall(c *toolCall, decided *ruling) (guard.Decision, error) {
	r := *decided // this may run again, after a transaction that came to nothing
	switch {
	case r.stranger:
		s.pending.strangers++
		return r.decision(0), nil
	case (r.refusal == nil || r.question != nil) && !s.now.Before(r.lastsUntil):
		return guard.Decision{}, errOvertaken
	case r.question != nil:
		if err := s.ask(c, &r); err != nil {
			return guard.Decision{}, err
		}
	case r.overtakes != "":
		if err := s.lapseOvertaken(r.overtakes); err != nil {
			return guard.Decision{}, err
		}
	}
	if c.Unrecorded || (c.holding && r.refusal != nil && r.refusal.Code == guard.ApprovalPending) {
		return r.decision(0), nil
	}
	if r.refusal != nil {
		r.change.Code = r.refusal.Code
		if !decided.counted {
			decided.counted = true
			decided.repeat = s.authority.repeats.fold(s.Company, c, &r, s.now)
		}
		if decided.repeat {
			return r.decision(0), nil
		}
	}
	index, err := s.recordToolCall(c, &r)
	return r.decision(index), err
}

func (s *session) recordToolCall(c *toolCall, r *ruling) (int64, error) {
	entry := call.Entry{Allowed: r.refusal == nil, AuthOverheadMs: float64(c.overhead.Nanoseconds()) / 1e6}
	index, err := s.logRuling(r)
	if err != nil {
		return 0, err
	}
	if err := s.saveDetail(index, c, r); err != nil {
		return 0, err
	}
	if entry.Allowed {
		s.noteAction(r.agentID, "call "+r.change.Tool)
	}
	for range max(1, r.change.Count) {
		s.pending.calls = append(s.pending.calls, entry)
	}
	return index, nil
}

func (s *session) logRuling(r *ruling) (int64, error) {
	switch {
	case r.row != nil:
		return s.appendChange(*r.row)
	case r.refusal == nil:
		return s.logBoundChange(toolAllowed, r.agentID, r.change, r.binding)
	}
	return s.logBoundChange(toolDenied, r.agentID, r.change, r.binding)
}
