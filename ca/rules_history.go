package ca

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/ca/internal/policy/rules"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// eachCall visits the calls since a time, oldest first. It holds one page of them at once.
func (s *txn) eachCall(since time.Time, progress Progress, visit func(rules.Call)) error {
	const pageSize = 256
	newest, err := s.tx.Records(s.ID, store.RecordFilter{}, store.Page[int64]{Limit: 1})
	if err != nil || len(newest) == 0 {
		return err
	}
	first, err := s.tx.FirstRecordSince(s.ID, millisOrNever(since))
	if err != nil {
		return ignoreNotFound(err)
	}
	filter := store.RecordFilter{Calls: true, OldestFirst: true}
	for page := (store.Page[int64]{From: &first, Limit: pageSize}); ; {
		rows, err := s.tx.Records(s.ID, filter, page)
		if err != nil || len(rows) == 0 {
			return err
		}
		err = s.withDetails(rows, func(row store.Record, detail store.CallDetail, kept keptArgs) {
			visit(s.pastCall(row, detail, kept))
		})
		if err != nil {
			return err
		}
		page.From = new(rows[len(rows)-1].Index + 1)
		if progress != nil {
			progress(*page.From-first, newest[0].Index+1-first)
		}
	}
}

// ownHomes is the home of this process's user, as it is written and with its links resolved.
var ownHomes = sync.OnceValue(func() []string {
	home, err := os.UserHomeDir()
	if err != nil {
		return nil
	}
	resolved, _ := filepath.EvalSymlinks(home) // it may not exist
	return []string{home, cmp.Or(resolved, home)}
})

// pastCall reads the record of a call, or of a request for approval.
func (s *txn) pastCall(row store.Record, detail store.CallDetail, kept keptArgs) rules.Call {
	change := cmp.Or(changeOf(row.ActionType, row.Payload), &Change{})
	binding, _ := recordOf(row).Binding() // an audit reports one that does not decode
	call := rules.Call{Index: row.Index, AgentID: row.AgentID, Client: change.Client, Homes: ownHomes()}
	call.Call = s.policyCall(change, binding.Chain, kept.Args)
	if row.ActionType == callAllowed || row.ActionType == callDenied {
		call.Call = tokenCall(change.Capability, s.now)
		call.ArgsUnknown = true
	}
	call.Time = stored(row.RecordedAt).Time
	if call.Agents == nil && !call.FromPartner {
		call.Agents = []string{row.AgentID}
	}
	if kept.Home != "" {
		call.Homes = append([]string{kept.Home}, call.Homes...)
	}
	switch {
	case change.ApprovalID != "" && change.GrantIDs == nil && isApprovalCode(change.Code),
		change.Code == guard.ApprovalUnavailable:
		call.Was = policy.Ask
	case row.ActionType == toolAllowed || row.ActionType == callAllowed:
		call.Was = policy.Allow
	}
	ruleCodes := []verify.Code{guard.ToolBlocked, verify.CapabilityDenied, verify.ConstraintViolated}
	byRules := call.Was != policy.Deny || slices.Contains(ruleCodes, change.Code)
	call.Unruled = !byRules || change.Resource || row.AgentID == ""
	ran := slices.Contains([]guard.Ending{guard.Succeeded, guard.Finished, guard.Failed}, guard.Ending(detail.Outcome))
	call.Teaches = ran && call.Was == policy.Allow && change.GrantIDs == nil && !call.FromPartner
	return call
}

// isApprovalCode includes the empty code, of a call that a person allowed.
func isApprovalCode(code verify.Code) bool {
	codes := []verify.Code{"", guard.ApprovalPending, guard.ApprovalDenied, guard.ApprovalUsed, guard.Cancelled}
	return slices.Contains(codes, code)
}
