package ca

import (
	"context"
	"sync"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

const (
	// recordedRepeats is how many times in a minute one passport's same refusal gets a record of its own.
	recordedRepeats = 10
	// maxRepeaters bounds the memory. Past it, each refusal is recorded.
	maxRepeaters = 4096
)

// repeatedRefusals keeps a retry loop from filling the disk. Each process counts for itself.
type repeatedRefusals struct {
	lock    sync.Mutex
	current map[repeatKey]*repeats
	// ended holds the minutes that are over and have refusals still to record.
	ended []*repeats
}

type repeatKey struct {
	company, agent, passport, server, tool string
	code                                   verify.Code
}

type repeats struct {
	since time.Time
	seen  int64
	// These are of the latest refusal that was folded.
	company    *Company
	call       toolCall
	callResult callResult
}

// fold counts a refusal, and reports whether it will be part of a later record in place of having its own.
func (rr *repeatedRefusals) fold(company *Company, c *toolCall, r *callResult, now time.Time) bool {
	key := repeatKey{company.ID, r.agentID, r.change.TokenID, r.change.Server, r.change.Tool, r.change.Code}
	rr.lock.Lock()
	defer rr.lock.Unlock()
	minute := rr.current[key]
	if minute != nil && minute.overAt(now) {
		rr.end(key)
		minute = nil
	}
	if minute == nil {
		if len(rr.current) >= maxRepeaters {
			return false
		}
		if rr.current == nil {
			rr.current = map[repeatKey]*repeats{}
		}
		minute = &repeats{since: now}
		rr.current[key] = minute
	}
	minute.seen++
	if minute.seen <= recordedRepeats {
		return false
	}
	minute.company = company
	minute.call = toolCall{Call: guard.Call{KeepArgsMs: c.KeepArgsMs}, overhead: c.overhead}
	minute.callResult = *r
	minute.callResult.change.Count = minute.seen - recordedRepeats
	return true
}

func (r *repeats) overAt(now time.Time) bool { return now.Sub(r.since).Abs() >= time.Minute }

func (rr *repeatedRefusals) end(key repeatKey) {
	if minute := rr.current[key]; minute.seen > recordedRepeats {
		rr.ended = append(rr.ended, minute)
	}
	delete(rr.current, key)
}

// record writes one record for the refusals folded in each minute that is over. What fails is tried the next time.
func (rr *repeatedRefusals) record(ctx context.Context, isOver func(*repeats) bool) error {
	rr.lock.Lock()
	for key, minute := range rr.current {
		if isOver(minute) {
			rr.end(key)
		}
	}
	due := rr.ended
	rr.ended = nil
	rr.lock.Unlock()

	for i, minute := range due {
		_, err := write(ctx, minute.company, func(s *txn) (int64, error) {
			return s.logToolCall(&minute.call, &minute.callResult)
		})
		if err != nil {
			rr.lock.Lock()
			defer rr.lock.Unlock()
			rr.ended = append(rr.ended, due[i:]...)
			return err
		}
	}
	return nil
}
