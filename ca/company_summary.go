package ca

import (
	"context"
	"errors"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
)

// Counts is how many credentials of one kind are in each state. Live includes Expiring.
type Counts struct{ Live, Expiring, Revoked int64 }

// Summary is a company at a glance. Making one reads indexes and a few rows, never the log.
type Summary struct {
	Passports, Delegations  Counts
	Agents, SuspendedAgents int64
	Checkpoint              verify.Checkpoint
	// LastAudit is nil if the log was never audited.
	LastAudit *PastAudit
	// Activity counts the records in each half hour of the last day, oldest first.
	Activity []int64
	Keys     []SigningKey
	// Unlimited is some of the live credentials that allow every scope, and Expiring the passports that end soonest.
	Unlimited, Expiring []Credential
	// Acting is some of the live delegations.
	Acting []Credential
	// PendingGrants is some of the grants that await a decision.
	PendingGrants []Grant
	Newest        []Entry
}

// Summary describes the company, with up to limit members in each list.
func (c *Company) Summary(ctx context.Context, limit int) (Summary, error) {
	return read(ctx, c, func(s *session) (Summary, error) {
		var summary Summary
		for _, fill := range []func(*Summary, int) error{s.summariseCredentials, s.summariseLog} {
			if err := fill(&summary, limit); err != nil {
				return summary, err
			}
		}
		return summary, nil
	})
}

func (s *session) summariseCredentials(summary *Summary, limit int) error {
	for kind, into := range map[verify.Kind]*Counts{verify.KindPassport: &summary.Passports, verify.KindDelegation: &summary.Delegations} {
		counts, err := s.tx.CountTokens(s.ID, string(kind), s.millis(), s.soon())
		if err != nil {
			return err
		}
		*into = Counts(counts)
	}
	agents, err := s.tx.CountAgents(s.ID)
	if err != nil {
		return err
	}
	summary.Agents, summary.SuspendedAgents = agents.All, agents.Suspended
	if summary.Unlimited, err = s.credentials(s.tx.UnlimitedTokens(s.ID, s.millis(), limit)); err != nil {
		return err
	}
	if summary.Acting, err = s.credentials(s.tx.LiveTokens(s.ID, string(verify.KindDelegation), "", s.millis(), limit)); err != nil {
		return err
	}
	if summary.PendingGrants, err = s.grants(GrantFilter{Status: verify.GrantPending}, store.Page[int64]{Limit: limit}); err != nil {
		return err
	}
	summary.Expiring, err = s.credentials(s.tx.EndingTokens(s.ID, string(verify.KindPassport), s.millis(), s.soon(), limit))
	return err
}

func (s *session) summariseLog(summary *Summary, limit int) (err error) {
	if summary.Checkpoint, err = s.checkpoint(); err != nil {
		return err
	}
	if summary.LastAudit, err = s.lastAudit(); err != nil {
		return err
	}
	if summary.Newest, err = s.entries(RecordFilter{}, store.Page[int64]{Limit: limit}); err != nil {
		return err
	}
	summary.Keys, _ = convert(s.ring, nil, s.describeKey)
	summary.Activity, err = s.activity(summary.Checkpoint.TreeSize)
	return err
}

// activity takes each count as the difference of two indexes, so its cost does not depend on the counts.
func (s *session) activity(size int64) ([]int64, error) {
	const buckets, width = 48, 30 * time.Minute
	counts := make([]int64, buckets)
	end := size
	for i := buckets - 1; i >= 0; i-- {
		start, err := s.tx.FirstRecordSince(s.ID, s.now.Add(-time.Duration(buckets-i)*width).UnixMilli())
		if errors.Is(err, store.ErrNotFound) {
			continue
		}
		if err != nil {
			return nil, err
		}
		counts[i], end = max(0, end-start), min(end, start)
	}
	return counts, nil
}
