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
	// Ending is some of the standing delegations in their last tenth that no newer one covers.
	Ending []Credential
	// PendingGrants is some of the grants that await a decision.
	PendingGrants []Grant
	Newest        []Entry
	// Waiting is some of the calls that wait for a person, and ChangedTools some of the tools that need attention.
	Waiting      []Approval
	ChangedTools []Tool
	// LateWebhooks is some of the webhooks that are failing, or behind by more than a moment.
	LateWebhooks []Webhook
	// Witnesses is all of them.
	Witnesses []Witness
	// Calls counts the calls in each minute of the last hour, oldest first.
	Calls []CallCount
	// RefusedAttestations has the API keys that have had an attestation refused in the last week.
	RefusedAttestations []RefusedAttestations
	// RefusedSignIns has the agents that were refused a passport in the last week, and have had no authority since.
	RefusedSignIns []RefusedSignIn
}

// Summary describes the company, with up to limit members in each list.
func (c *Company) Summary(ctx context.Context, limit int) (Summary, error) {
	return read(ctx, c, func(s *txn) (Summary, error) {
		var summary Summary
		for _, fill := range []func(*Summary, int) error{
			s.summariseCredentials, s.summariseLog, s.summariseRefusals, s.summariseCalls, s.summariseWebhooks,
			s.summariseWitnesses, s.summariseRefusedSignIns,
		} {
			if err := fill(&summary, limit); err != nil {
				return summary, err
			}
		}
		return summary, nil
	})
}

func (s *txn) summariseCredentials(summary *Summary, limit int) error {
	passports, err := s.tx.CountTokens(s.ID, string(verify.KindPassport), s.millis(), s.soon())
	if err != nil {
		return err
	}
	delegations, err := s.tx.CountTokens(s.ID, string(verify.KindDelegation), s.millis(), s.soon())
	if err != nil {
		return err
	}
	summary.Passports = Counts(passports)
	summary.Delegations = Counts(delegations)
	agents, err := s.tx.CountAgents(s.ID)
	if err != nil {
		return err
	}
	summary.Agents = agents.All
	summary.SuspendedAgents = agents.Suspended
	summary.Unlimited, err = s.credentials(s.tx.UnlimitedTokens(s.ID, s.millis(), limit))
	if err != nil {
		return err
	}
	summary.Acting, err = s.credentials(s.tx.LiveTokens(s.ID, string(verify.KindDelegation), "", s.millis(), limit))
	if err != nil {
		return err
	}
	summary.PendingGrants, err = s.grants(GrantFilter{Status: verify.GrantPending}, query{},
		store.Page[int64]{Limit: limit})
	if err != nil {
		return err
	}
	summary.Ending, err = s.endingDelegations(limit)
	if err != nil {
		return err
	}
	summary.Expiring, err = s.credentials(
		s.tx.EndingTokens(s.ID, string(verify.KindPassport), s.millis(), s.soon(), limit),
	)
	return err
}

func (s *txn) summariseLog(summary *Summary, limit int) (err error) {
	summary.Checkpoint, err = s.checkpoint()
	if err != nil {
		return err
	}
	summary.LastAudit, err = s.lastAudit()
	if err != nil {
		return err
	}
	summary.Newest, err = s.entries(RecordFilter{}, query{}, store.Page[int64]{Limit: limit})
	if err != nil {
		return err
	}
	summary.Keys, _ = convert(s.ring, nil, s.describeKey)
	summary.Activity, err = s.activity(summary.Checkpoint.TreeSize)
	return err
}

func (s *txn) summariseCalls(summary *Summary, limit int) (err error) {
	summary.Waiting, err = s.approvals(ApprovalFilter{Pending: true}, store.Page[int64]{Limit: limit})
	if err != nil {
		return err
	}
	summary.ChangedTools, err = s.describeTools(s.tx.ChangedTools(s.ID, limit))
	if err != nil {
		return err
	}
	summary.Calls, err = s.callActivity(60)
	return err
}

// activity takes each count as the difference of two indexes, so its cost does not depend on the counts.
func (s *txn) activity(size int64) ([]int64, error) {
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
		counts[i] = max(0, end-start)
		end = min(end, start)
	}
	return counts, nil
}
