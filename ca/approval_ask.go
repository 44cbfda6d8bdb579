package ca

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/google/uuid"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

const (
	// approvalLife is how long a request waits after its call was last made, and how long a decision then counts.
	approvalLife = 10 * time.Minute
	maxHold      = 10 * time.Minute
	maxWaiting   = 20
	holdPoll     = 50 * time.Millisecond
)

// question is a call that only a person can allow.
type question struct {
	// fingerprint is the same for just the calls of one agent, chain, server, target and tool with the same arguments.
	fingerprint []byte
	// because is why no grant allows it.
	because string
}

func (s *txn) fingerprint(c *toolCall, claims *verify.Claims) []byte {
	fields := []string{strings.Join(claims.Chain, " "), c.Server, c.Tool, digestOf(string(c.argsToApprove()))}
	if c.Target != "" || c.TargetDigest != "" { // an older guard sends neither, and its stored requests still count
		fields = append(fields, c.Target, c.TargetDigest)
	}
	return s.rowMAC("call", fields...)
}

func cannotAsk(why, hint string) *verify.Refusal {
	return &verify.Refusal{
		Code:    guard.ApprovalUnavailable,
		Message: "this call needs a person's approval, and " + why,
		Hint:    hint,
	}
}

// ask settles a question. It runs under the write lock, so that an approval is used once however many calls race.
func (s *txn) ask(c *toolCall, r *callResult) error {
	if len(c.canonical) > maxKeptArgs {
		r.refusal = cannotAsk("its arguments are over the 64 KiB that can be shown", "Make the call with smaller arguments.")
		return nil
	}
	if len(c.Target) > maxKeptArgs {
		r.refusal = cannotAsk("its URL is over the 64 KiB that can be shown", "Make the call with a shorter URL.")
		return nil
	}
	row, err := s.requestFor(c, r.question)
	if err == nil {
		err = s.lapseIfWithdrawn(row)
	}
	switch {
	case errors.Is(err, store.ErrNotFound):
		return s.newRequest(c, r)
	case err != nil:
		return err
	}
	kept, err := s.openApproval(row)
	if err != nil {
		return err
	}
	// With the request's salt and arguments, the call's record has the very digest that was approved. The arguments can
	// differ only in a shell call's description.
	r.kept = keptArgs{Salt: kept.Salt, Args: kept.Args, Home: kept.Home}
	r.change.ArgsDigest = verify.SaltedDigest(kept.Salt, kept.Args)
	r.change.ApprovalID = row.ID
	r.change.ApprovalIndex = row.DecidedIndex
	switch ApprovalStatus(row.Status) {
	case ApprovalApproved:
		r.refusal = nil
		row.Status = string(ApprovalUsed)
		return s.saveApproval(row)
	case ApprovalPending:
		r.refusal = stillPending(row.ID, r.question)
		row.LapsesAt = s.now.Add(approvalLife).UnixMilli()
		return s.saveApproval(row)
	case ApprovalDenied:
		r.refusal, err = s.denialOf(row)
		return err
	default:
		r.refusal = &verify.Refusal{
			Code:    guard.ApprovalUsed,
			Message: "a person approved this call once, and an identical call has used that approval",
			Hint:    "Do not repeat it: it has been made, so check its result first.",
		}
		return nil
	}
}

// requestFor finds the request that a call waited for, or else the one that it joins.
func (s *txn) requestFor(c *toolCall, q *question) (row store.Approval, err error) {
	if c.awaited != "" {
		row, err = s.approval(c.awaited)
		if err == nil && ApprovalStatus(row.Status) == ApprovalUsed {
			return row, nil
		}
	}
	row, err = s.tx.LatestApproval(s.ID, q.fingerprint)
	if err != nil {
		return row, err
	}
	// A hold can last as long as a request does. The request of a call that is still waiting therefore does not expire.
	if row.ID == c.awaited && ApprovalStatus(row.Status) == ApprovalPending && s.approvalIsIntact(row) {
		return row, nil
	}
	if status := s.statusOf(row); status == ApprovalUsed || status == ApprovalLapsed {
		return row, store.ErrNotFound
	}
	return row, nil
}

func stillPending(id string, q *question) *verify.Refusal {
	return &verify.Refusal{
		Code:    guard.ApprovalPending,
		Message: fmt.Sprintf("a person has been asked to approve this call (request %.8s), since %s", id, q.because),
		Hint:    "Wait a little, then make exactly the same call again to hear the answer.",
	}
}

func (s *txn) denialOf(row store.Approval) (*verify.Refusal, error) {
	decision, err := s.changeAt(row.DecidedIndex)
	if err != nil {
		return nil, err
	}
	return &verify.Refusal{
		Code:    guard.ApprovalDenied,
		Message: because("a person denied this call", text.Escape(decision.Change.Reason)),
		Hint:    "Do not retry it, or try to reach the same end another way: tell the person you work for.",
	}, nil
}

// waitingFor counts a partner's agents as one, since a partner can name as many as it likes.
func (s *txn) waitingFor(r *callResult) (asker string, waiting int64, err error) {
	if partner := r.change.Partner; partner != "" {
		waiting, err = s.tx.CountPendingOfPartner(s.ID, partner, s.millis())
		return partner, waiting, err
	}
	waiting, err = s.tx.CountPending(s.ID, r.agentID, s.millis())
	return r.agentID, waiting, err
}

func (s *txn) newRequest(c *toolCall, r *callResult) error {
	asker, waiting, err := s.waitingFor(r)
	if err != nil {
		return err
	}
	if waiting >= maxWaiting {
		r.refusal = cannotAsk(fmt.Sprintf("%s has %d waiting already", asker, waiting),
			"Wait until some of those are decided.")
		return nil
	}
	row := store.Approval{
		ID:          uuid.NewString(),
		AgentID:     r.agentID,
		Fingerprint: r.question.fingerprint,
		Status:      string(ApprovalPending),
		LapsesAt:    s.now.Add(approvalLife).UnixMilli(),
		KeptUntil:   s.millis() + c.KeepArgsMs,
	}
	r.change.ApprovalID = row.ID
	r.refusal = stillPending(row.ID, r.question)
	asked := r.change
	asked.Code = ""
	row.RecordIndex, err = s.logBoundChange(approvalRequested, r.agentID, asked, r.binding)
	if err != nil {
		return err
	}
	because := r.question.because
	kept := keptArgs{
		Salt:   r.kept.Salt,
		Args:   c.canonical,
		Home:   r.kept.Home,
		Target: c.Target,
		Reason: because[:min(len(because), maxKeptArgs)],
	}
	plain, err := json.Marshal(kept, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return err
	}
	row.Sealed = s.authority.vault.SealData(plain, s.ID, approvalName(row.ID))
	return s.saveApproval(row)
}

// awaitChange returns when anything has been decided or withdrawn since an epoch, or at the end of the hold.
func (g *Gate) awaitChange(ctx context.Context, epoch int64, holdEnds <-chan time.Time) (holding bool, _ error) {
	for ticks := time.Tick(holdPoll); ; {
		select {
		case <-ctx.Done():
			return false, ctx.Err()
		case <-holdEnds:
			return false, nil
		case <-ticks:
		}
		now, err := inTransaction(ctx, g.company.authority.db.Glance, func(tx *store.Tx) (int64, error) {
			return tx.Epoch(g.CompanyID)
		})
		if err != nil || now != epoch {
			return true, err
		}
	}
}
