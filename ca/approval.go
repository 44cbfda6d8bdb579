package ca

import (
	"context"
	"crypto/hmac"
	"fmt"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	approvalRequested = declareRecord("approval.requested", recordType{
		who:        "$agent",
		did:        "asked to call $tool",
		chat:       "$agent asks for approval to call $tool, as request $request",
		keepsEpoch: true,
	})
	approvalApproved = declareRecord("approval.approved", recordType{
		did:  "approved $approved",
		chat: "$by approved $agent's call of $tool",
	})
	approvalDenied = declareRecord("approval.denied", recordType{
		did:  "denied these arguments",
		chat: "$by denied $agent's call of $tool",
	})
)

func init() { declareTable("approvals", table{sealedAs: approvalName}) }

// ApprovalStatus is where a request for approval is in its life.
type ApprovalStatus string

// The statuses of a request.
const (
	ApprovalPending  ApprovalStatus = "pending"
	ApprovalApproved ApprovalStatus = "approved" // and its call has not been made yet
	ApprovalUsed     ApprovalStatus = "used"
	ApprovalDenied   ApprovalStatus = "denied"
	ApprovalLapsed   ApprovalStatus = "lapsed" // its time ran out, or its call was made without it, or it was withdrawn
)

// Approval is a request for a person to allow one call, with exactly these arguments.
type Approval struct {
	ID      string         `json:"id"`
	Status  ApprovalStatus `json:"status"`
	AgentID string         `json:"agentId"`
	Server  string         `json:"server"`
	Tool    string         `json:"tool"`
	Args    jsontext.Value `json:"args"` // nil for a viewer
	// Client and Subagent are as in Call.
	Client   string `json:"client,omitzero"`
	Subagent string `json:"subagent,omitzero"`
	// Target is the URL or the command to which the call goes, with secrets masked. It is empty for a viewer.
	Target string `json:"target,omitzero"`
	// Because is why no grant allows the call.
	Because string `json:"because"`
	// Chain is nil where the passport came from no delegation.
	Chain        []string `json:"delegationChain,omitzero"`
	DelegationID string   `json:"delegationId,omitzero"`
	PassportID   string   `json:"jti"`
	AskedAt      Time     `json:"askedAt"`
	LapsesAt     Time     `json:"lapsesAt"`
	// RecordIndex is the log record of its asking.
	RecordIndex int64 `json:"recordIndex"`
	// Withdrawn marks a pending or approved request whose authority has been revoked since, so that a yes does nothing.
	Withdrawn bool `json:"withdrawn,omitzero"`

	DecidedBy string `json:"decidedBy,omitzero"`
	DecidedAt Time   `json:"decidedAt,omitzero"`
	Reason    string `json:"reason,omitzero"`
}

// Cursor implements Row.
func (a Approval) Cursor() string { return strconv.FormatInt(a.RecordIndex, 10) }

func (s *txn) approvalMAC(row store.Approval) []byte {
	numbers := fmt.Sprint(row.RecordIndex, row.DecidedIndex, row.LapsesAt)
	return s.rowMAC("approval", row.ID, row.AgentID,
		string(s.authority.vault.DecryptMAC(row.Fingerprint)), row.Status, numbers)
}

func (s *txn) approvalIsIntact(row store.Approval) bool {
	return hmac.Equal(row.Stamp, s.approvalMAC(row))
}

// saveApproval keeps the arguments for at least as long as someone may have to read them.
func (s *txn) saveApproval(row store.Approval) error {
	row.KeptUntil = max(row.KeptUntil, row.LapsesAt)
	row.Stamp = s.approvalMAC(row)
	return s.tx.SaveApproval(s.ID, row)
}

// statusOf takes a row that was altered for lapsed.
func (s *txn) statusOf(row store.Approval) ApprovalStatus {
	status := ApprovalStatus(row.Status)
	if !s.approvalIsIntact(row) || (status != ApprovalUsed && s.millis() >= row.LapsesAt) {
		return ApprovalLapsed
	}
	return status
}

// approval finds a request by its ID, or by as much of its start as is its own.
func (s *txn) approval(id string) (store.Approval, error) {
	const minLength = 4
	rows, err := s.tx.ApprovalsWithPrefix(s.ID, id, 2)
	switch {
	case err != nil:
		return store.Approval{}, err
	case len(rows) == 0 || len(id) < minLength:
		return store.Approval{}, fail(NotFound, "id", "Approval not found: %s", text.Clip(id))
	case len(rows) > 1:
		return store.Approval{}, invalid("id", "more than one request starts with %s", id).hint("Give more of it.")
	}
	return rows[0], nil
}

func approvalName(id string) string { return "approval " + id }

func (s *txn) openApproval(row store.Approval) (kept keptArgs, _ error) {
	plain, err := s.authority.vault.OpenData(row.Sealed, s.ID, approvalName(row.ID))
	if err != nil {
		return kept, damaged("the arguments of request %s do not open: %v", text.Clip(row.ID), err)
	}
	err = json.Unmarshal(plain, &kept)
	return kept, err
}

func (s *txn) describeApproval(row store.Approval) (Approval, error) {
	asked, err := s.changeAt(row.RecordIndex)
	if err != nil {
		return Approval{}, err
	}
	kept, err := s.openApproval(row)
	if err != nil {
		return Approval{}, err
	}
	if !s.authority.May(RoleApprover) {
		kept = keptArgs{}
	}
	approval := Approval{
		ID:           row.ID,
		Status:       s.statusOf(row),
		AgentID:      asked.Action.AgentID,
		Server:       asked.Change.Server,
		Tool:         asked.Change.Tool,
		Client:       asked.Change.Client,
		Subagent:     asked.Change.Subagent,
		Args:         kept.Args,
		Target:       kept.Target,
		Because:      kept.Reason,
		Chain:        asked.Binding.Chain,
		DelegationID: asked.Binding.TokenID,
		PassportID:   asked.Change.TokenID,
		AskedAt:      asked.At,
		LapsesAt:     stored(row.LapsesAt),
		RecordIndex:  row.RecordIndex,
	}
	if s.isOpen(row) {
		approval.Withdrawn, err = s.authorityWithdrawn(asked)
		if err != nil {
			return Approval{}, err
		}
	}
	if row.DecidedIndex == 0 {
		return approval, nil
	}
	if ApprovalStatus(row.Status) == ApprovalDenied { // it no longer refuses the call, but it was denied all the same
		approval.Status = ApprovalDenied
	}
	decided, err := s.changeAt(row.DecidedIndex)
	if err != nil {
		return Approval{}, err
	}
	approval.DecidedBy = decided.Change.Who()
	approval.DecidedAt = decided.At
	approval.Reason = decided.Change.Reason
	return approval, nil
}

// ApprovalFilter narrows a list of requests.
type ApprovalFilter struct{ Pending bool }

// Approvals lists the requests whose arguments are still kept, newest first.
func (c *Company) Approvals(ctx context.Context, f ApprovalFilter, p Page) ([]Approval, error) {
	page, err := storePage(p, byNumber)
	if err != nil {
		return nil, err
	}
	return read(ctx, c, func(s *txn) ([]Approval, error) { return s.approvals(f, page) })
}

func (s *txn) approvals(f ApprovalFilter, page store.Page[int64]) ([]Approval, error) {
	rows, err := s.tx.Approvals(s.ID, f.Pending, s.millis(), page)
	approvals := make([]Approval, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		approvals[i], err = s.describeApproval(rows[i])
	}
	return approvals, err
}

// Approval returns one request, given its ID or at least four characters that start no other's.
func (c *Company) Approval(ctx context.Context, id string) (Approval, error) {
	return read(ctx, c, func(s *txn) (Approval, error) {
		row, err := s.approval(id)
		if err != nil {
			return Approval{}, err
		}
		return s.describeApproval(row)
	})
}

// Waiting counts the requests that wait for a person. It is cheap enough to poll.
func (c *Company) Waiting(ctx context.Context) (int64, error) {
	return read(ctx, c, func(s *txn) (int64, error) { return s.tx.CountPending(s.ID, "", s.millis()) })
}

// Approve lets the call of a pending request be made once, within ten minutes, if its passport still stands then.
func (c *Company) Approve(ctx context.Context, id, reason string) (Approval, error) {
	return c.answer(ctx, id, reason, approvalApproved, ApprovalApproved)
}

// Deny refuses the call of a pending request. The agent is told the reason, and for ten minutes cannot ask again.
func (c *Company) Deny(ctx context.Context, id, reason string) (Approval, error) {
	return c.answer(ctx, id, reason, approvalDenied, ApprovalDenied)
}

func (c *Company) answer(ctx context.Context, id, reason, actionType string, to ApprovalStatus) (Approval, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return Approval{}, err
	}
	return write(ctx, c.openTo(RoleApprover), func(s *txn) (Approval, error) {
		row, asked, err := s.pendingRequest(id, to)
		if err == nil {
			asked.Change.Reason = reason
			err = s.answer(&row, asked, actionType, to)
		}
		if err != nil {
			return Approval{}, err
		}
		return s.describeApproval(row)
	})
}

// pendingRequest also returns the record of its asking.
func (s *txn) pendingRequest(id string, to ApprovalStatus) (store.Approval, Entry, error) {
	row, err := s.approval(id)
	if err != nil {
		return row, Entry{}, err
	}
	if status := s.statusOf(row); status != ApprovalPending {
		return row, Entry{}, fail(Conflict, "id", "This request is %s, so it cannot be %s", status, to)
	}
	asked, err := s.changeAt(row.RecordIndex)
	return row, asked, err
}

// answer logs the decision with all that the request's own record says.
func (s *txn) answer(row *store.Approval, asked Entry, actionType string, to ApprovalStatus) (err error) {
	var binding *verify.Binding
	if asked.Binding.TokenID != "" {
		binding = &asked.Binding
	}
	row.DecidedIndex, err = s.logBoundChange(actionType, row.AgentID, *asked.Change, binding)
	if err != nil {
		return err
	}
	row.Status = string(to)
	row.LapsesAt = s.now.Add(approvalLife).UnixMilli()
	row.Stamp = s.approvalMAC(*row)
	return s.saveApproval(*row)
}
