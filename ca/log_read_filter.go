package ca

import (
	"cmp"
	"slices"
	"strings"

	"vane.local/console/store"
)

const maxActionTypes = 1000

// records reads a page of the log under a filter's fields, apart from tool:, which each list reads in its own way.
func (s *txn) records(filter store.RecordFilter, q query, page store.Page[int64]) ([]store.Record, error) {
	filter.AgentID = q.narrow("agent", filter.AgentID)
	filter.By = q.values["by"]
	filter.Run = q.values["run"]
	filter.Redacted = !s.authority.May(RoleApprover)
	filter.Scope = q.values["scope"]
	filter.Since = max(filter.Since, q.since)
	if filter.Until == 0 || (q.until != 0 && q.until < filter.Until) {
		filter.Until = q.until
	}
	if q.values["action"] == "" {
		return s.tx.Records(s.ID, filter, page)
	}
	actions, err := s.actionsNamed(q.values["action"])
	if err != nil {
		return nil, err
	}
	// Each action has its own range of the index, so a page of each is read and the nearest rows are kept.
	var rows []store.Record
	for _, action := range actions {
		filter.Action = action
		more, err := s.tx.Records(s.ID, filter, page)
		if err != nil {
			return nil, err
		}
		rows = append(rows, more...)
	}
	return nearest(rows, filter.OldestFirst, page), nil
}

// recordsOfTool is records with the log's tool:, which finds the tool's calls, and the other records that mention it.
// Where the calls fill a page, the others are sought only as far as the calls reach.
func (s *txn) recordsOfTool(filter store.RecordFilter, q query, page store.Page[int64]) ([]store.Record, error) {
	tool := q.values["tool"]
	filter.Tool = tool
	calls, err := s.records(filter, q, page)
	if err != nil || tool == "" {
		return calls, err
	}
	filter.Tool = ""
	filter.Mentions = tool
	if towardsOldest := filter.OldestFirst == page.Backward; towardsOldest && len(calls) == page.Limit {
		filter.From = min(calls[0].Index, calls[len(calls)-1].Index)
	}
	others, err := s.records(filter, q, page)
	return nearest(append(calls, others...), filter.OldestFirst, page), err
}

// nearest makes one page of several that were read from the same place.
func nearest(rows []store.Record, oldestFirst bool, page store.Page[int64]) []store.Record {
	slices.SortFunc(rows, func(a, b store.Record) int { return cmp.Compare(b.Index, a.Index) })
	if oldestFirst {
		slices.Reverse(rows)
	}
	if page.Backward {
		return rows[max(0, len(rows)-page.Limit):]
	}
	return rows[:min(len(rows), page.Limit)]
}

// actionsNamed takes an action type with or without the authority's prefix, its start and a "*", or one of its parts,
// such as "passport" or "revoked".
func (s *txn) actionsNamed(name string) ([]string, error) {
	types, err := s.tx.ActionTypes(s.ID, maxActionTypes)
	named := slices.DeleteFunc(types, func(actionType string) bool {
		bare := strings.TrimPrefix(actionType, ChangePrefix)
		if start, open := strings.CutSuffix(name, "*"); open {
			return !strings.HasPrefix(actionType, start) && !strings.HasPrefix(bare, start)
		}
		return bare != name && !slices.Contains(strings.Split(bare, "."), name)
	})
	if !slices.Contains(named, name) {
		named = append(named, name) // which also finds one past the most that are listed
	}
	return named, err
}
