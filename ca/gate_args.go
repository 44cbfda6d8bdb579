package ca

import (
	"cmp"
	"crypto/rand"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/store"
	"vane.local/console/verify"
)

const (
	// DefaultKeepArgs is how long a call's arguments are usually kept.
	DefaultKeepArgs = 7 * 24 * time.Hour
	maxKeepArgs     = 3650 * 24 * time.Hour
	maxKeptArgs     = 64 << 10
)

func init() { declareTable("call_details", table{sealedAs: detailName}) }

// keptArgs is what is sealed beside a call's record. The log has none of it, so that it can be erased.
type keptArgs struct {
	Salt []byte `json:"salt,omitzero"`
	// Args is nil where they were too large, and Size is then how large.
	Args jsontext.Value `json:"args,omitzero"`
	Size int            `json:"size,omitzero"`
	// Target is where the call goes. Only a request for approval keeps it.
	Target string `json:"target,omitzero"`
	// Home is guard.Hook.Home.
	Home string `json:"home,omitzero"`
	// Reason is the message of a refusal, which may quote the arguments.
	Reason string `json:"reason,omitzero"`
}

func keepArgs(c *toolCall) keptArgs {
	kept := keptArgs{Salt: make([]byte, verify.SaltSize), Args: c.canonical}
	rand.Read(kept.Salt)
	if c.Hook != nil {
		kept.Home = c.Hook.Home
	}
	if len(c.canonical) > maxKeptArgs {
		kept.Args = nil
		kept.Size = len(c.canonical)
	}
	return kept
}

func detailName(index string) string { return "call " + index }

// keptOf is as much of a call's arguments and refusal as its guard has asked to be kept.
func keptOf(c *toolCall, r *callResult) keptArgs {
	kept := r.kept
	if c.KeepArgsMs == 0 {
		kept = keptArgs{}
	}
	if r.refusal != nil {
		quotesArgs := r.refusal.Violations != nil || r.question != nil
		if len(r.refusal.Message) <= maxKeptArgs && (c.KeepArgsMs > 0 || !quotesArgs) {
			kept.Reason = r.refusal.Message
		}
	}
	return kept
}

// saveDetail stores a call's arguments and outcome. If arguments are not kept, the outcome stays for DefaultKeepArgs.
func (s *txn) saveDetail(index int64, record callRecord) error {
	keptFor := cmp.Or(record.KeepArgsMs, DefaultKeepArgs.Milliseconds())
	detail := store.CallDetail{Index: index, KeptUntil: s.millis() + keptFor, Key: record.key}
	if record.Refused {
		detail.Outcome = "refused"
	}
	plain, err := json.Marshal(record.Kept)
	if err != nil {
		return err
	}
	detail.Sealed = s.authority.vault.SealData(plain, s.ID, detailName(strconv.FormatInt(index, 10)))
	return s.tx.InsertCallDetail(s.ID, detail)
}

// keptOf returns what is still kept of a call. That is nothing once it is erased, or if it does not open.
// A viewer gets nothing either.
func (s *txn) keptOf(index int64) (keptArgs, error) {
	detail, err := s.tx.CallDetail(s.ID, index, s.millis())
	if err != nil {
		return keptArgs{}, ignoreNotFound(err)
	}
	_, kept, err := s.openDetail(detail)
	return kept, err
}

// withDetails visits calls with their details and what keptOf would return, which it reads in bulk.
func (s *txn) withDetails(rows []store.Record, visit func(store.Record, store.CallDetail, keptArgs)) error {
	indexes := make([]int64, len(rows))
	for i, row := range rows {
		indexes[i] = row.Index
	}
	details, err := s.tx.CallDetails(s.ID, indexes, s.millis())
	if err != nil {
		return err
	}
	for _, row := range rows {
		detail, kept, err := s.openDetail(details[row.Index])
		if err != nil {
			return err
		}
		visit(row, detail, kept)
	}
	return nil
}

func (s *txn) openDetail(detail store.CallDetail) (_ store.CallDetail, kept keptArgs, _ error) {
	if detail.Sealed == nil {
		return store.CallDetail{}, kept, nil
	}
	plain, err := s.authority.vault.OpenData(detail.Sealed, s.ID, detailName(strconv.FormatInt(detail.Index, 10)))
	if err != nil {
		return store.CallDetail{}, kept, nil
	}
	if !s.authority.May(RoleApprover) {
		return detail, kept, nil
	}
	err = json.Unmarshal(plain, &kept)
	return detail, kept, err
}
