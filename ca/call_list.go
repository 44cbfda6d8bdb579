package ca

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// Call is a guarded call or an enforced call token, with whatever is still kept beside its record.
type Call struct {
	Index     int64  `json:"index"`
	Timestamp Time   `json:"timestamp"`
	AgentID   string `json:"agentId"`
	// Server is empty for a call token, whose capability is its Tool.
	Server string `json:"server"`
	Tool   string `json:"tool"`
	// Client, Run and Subagent are set on a call that came through a hook. They are self-reported.
	Client   string      `json:"client,omitzero"`
	Run      string      `json:"run,omitzero"`
	Subagent string      `json:"subagent,omitzero"`
	Allowed  bool        `json:"allowed"`
	Code     verify.Code `json:"code,omitzero"`
	// Count is set where the record stands for that many refusals, and the arguments are then the last one's.
	Count int64 `json:"count,omitzero"`

	// Args is nil where they were erased or never kept. If that was for their size, ArgsSize has it.
	Args      jsontext.Value `json:"args,omitzero"`
	ArgsSize  int            `json:"argsSize,omitzero"`
	KeptUntil Time           `json:"-"`
	// Reason is what a refused agent was told.
	Reason string `json:"reason,omitzero"`
	// Outcome is how an allowed call ended, and is empty until its guard has said. A held call that its client gave up
	// has one too.
	Outcome    guard.Ending `json:"outcome,omitzero"`
	DurationMs float64      `json:"durationMs,omitzero"`

	// TokenID is the passport's jti, or the call token's. If a hook's agent could get no passport, it is the jti of the
	// delegation that had ended.
	TokenID      string   `json:"jti,omitzero"`
	DelegationID string   `json:"delegationId,omitzero"`
	Chain        []string `json:"delegationChain,omitzero"`
	// Partner is set where the agent is another company's. TokenID is then known only to that company's log.
	Partner string `json:"partner,omitzero"`
	// ApprovalID is the request to a person that decided the call, or that it waited for.
	ApprovalID string `json:"approvalId,omitzero"`
	// Change is the record's payload.
	Change *Change `json:"-"`
}

// Cursor implements Row.
func (c Call) Cursor() string { return strconv.FormatInt(c.Index, 10) }

// Approved reports whether a person allowed this very call.
func (c Call) Approved() bool { return c.Allowed && c.ApprovalID != "" }

// CallFilter narrows a list of calls. Empty fields do not narrow it.
type CallFilter struct {
	AgentID, Tool string
	Denied        bool
	// Since is the first moment that counts, and Until the first that does not.
	Since, Until time.Time
	OldestFirst  bool
}

// Calls lists the calls, newest first unless the filter says otherwise. A page's filter takes every field but
// scope:, and the word "refused". Other words are sought in the arguments and the reason too, by those who may see them.
func (c *Company) Calls(ctx context.Context, f CallFilter, p Page) ([]Call, error) {
	filter := store.RecordFilter{
		Calls:       true,
		AgentID:     f.AgentID,
		Tool:        f.Tool,
		Denied:      f.Denied,
		Since:       millisOrNever(f.Since),
		Until:       millisOrNever(f.Until),
		OldestFirst: f.OldestFirst,
	}
	const takes = "agent tool run action by since until"
	return listing(ctx, c, p, byNumber, takes, func(s *txn, q query, page store.Page[int64]) ([]Call, error) {
		filter.Tool = q.narrow("tool", f.Tool)
		page.Words = slices.DeleteFunc(page.Words, func(word string) bool {
			refused := strings.EqualFold(word, "refused") || strings.EqualFold(word, "denied")
			filter.Denied = filter.Denied || refused
			return refused
		})
		if len(page.Words) > 0 {
			return s.searchCalls(filter, q, page)
		}
		return s.calls(filter, q, page)
	})
}

func (s *txn) calls(filter store.RecordFilter, q query, page store.Page[int64]) ([]Call, error) {
	rows, err := s.records(filter, q, page)
	if err != nil {
		return nil, err
	}
	return s.describeCalls(rows...)
}

func (s *txn) describeCalls(rows ...store.Record) ([]Call, error) {
	calls := make([]Call, 0, len(rows))
	err := s.withDetails(rows, func(row store.Record, detail store.CallDetail, kept keptArgs) {
		calls = append(calls, s.describeCall(row, detail, kept))
	})
	return calls, err
}

func (s *txn) describeCall(row store.Record, detail store.CallDetail, kept keptArgs) Call {
	change := cmp.Or(changeOf(row.ActionType, s.redacted(row).Payload), &Change{})
	binding, _ := recordOf(row).Binding() // an audit reports one that does not decode
	c := Call{
		Index:        row.Index,
		Timestamp:    stored(row.RecordedAt),
		AgentID:      row.AgentID,
		Server:       change.Server,
		Tool:         cmp.Or(change.Tool, change.Capability),
		Client:       change.Client,
		Run:          change.Run,
		Subagent:     change.Subagent,
		Allowed:      row.ActionType == toolAllowed || row.ActionType == callAllowed,
		Code:         change.Code,
		Count:        change.Count,
		TokenID:      change.TokenID,
		DelegationID: binding.TokenID,
		Chain:        binding.Chain,
		Partner:      change.Partner,
		ApprovalID:   change.ApprovalID,
		Change:       change,
	}
	if c.Server == "" {
		return c
	}
	c.Args = kept.Args
	c.ArgsSize = kept.Size
	c.Reason = kept.Reason
	c.KeptUntil = stored(detail.KeptUntil)
	if c.Allowed {
		c.Outcome = guard.Ending(detail.Outcome)
		c.DurationMs = float64(detail.Micros) / 1000
	}
	if c.Code == guard.Cancelled {
		c.Outcome = guard.Abandoned
	}
	return c
}

// CountCallsAfter counts the calls that came after a record, and stops counting at maximum.
func (c *Company) CountCallsAfter(ctx context.Context, index, maximum int64) (int64, error) {
	return read(ctx, c, func(s *txn) (int64, error) {
		return s.tx.CountRecords(c.ID, store.RecordFilter{Calls: true, From: index + 1}, maximum)
	})
}

// CallCount is the calls of one minute. Strangers had no passport signed by the company, and have no record.
type CallCount struct{ Allowed, Denied, Strangers int64 }

// CallActivity counts the calls in each of the last minutes, up to a day's, oldest first.
func (c *Company) CallActivity(ctx context.Context, minutes int) ([]CallCount, error) {
	return read(ctx, c, func(s *txn) ([]CallCount, error) { return s.callActivity(minutes) })
}

func (s *txn) callActivity(minutes int) ([]CallCount, error) {
	counts := make([]CallCount, min(max(minutes, 0), 24*60))
	first := s.now.Unix()/60 - int64(len(counts)) + 1
	rows, err := s.tx.CallCounts(s.ID, max(0, first))
	for _, row := range rows {
		if i := row.Minute - first; i < int64(len(counts)) {
			counts[i] = CallCount{row.Allowed, row.Denied, row.Strangers}
		}
	}
	return counts, err
}
