package store

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

// TestListsUseTheirIndexes holds each query that a screen runs to the index that keeps it cheap.
// Only a subtree's records, which come from several delegations, the live revocations and
// one agent's part of the tree are sorted.
func TestListsUseTheirIndexes(t *testing.T) {
	db := openNew(t)
	deep := Page[int64]{From: new(int64(5)), Limit: 10}
	for _, c := range []struct {
		index string
		run   func(*Tx)
	}{
		{"sqlite_autoindex_records_1", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{}, deep) }},
		{"records_by_agent", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{AgentID: "a"}, deep) }},
		{"records_by_delegation", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{Under: PathRange{"a", "b"}}, deep) }},
		{"records_by_delegation", func(tx *Tx) { _, _ = tx.CountRecords("c", RecordFilter{Under: PathRange{"a", "b"}}, 9) }},
		{"COVERING INDEX records_upper_hashes", func(tx *Tx) { _, _ = tx.TreeHashes("c", 31) }},
		{"records_calls", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{Calls: true}, deep) }},
		{"records_calls", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{Calls: true, Since: 1, Until: 2}, Page[int64]{}) }},
		{"records_by_agent", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{Calls: true, AgentID: "a"}, deep) }},
		{"records_by_tool", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{Tool: "t"}, deep) }},
		{"records_by_tool", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{Tool: "t", WithoutSignIns: true}, deep) }},
		{"records_not_routine", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{Mentions: "t"}, deep) }},
		{"records_by_agent", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{AgentID: "a", Action: "x"}, deep) }},
		{"tokens_sources", func(tx *Tx) { _, _ = tx.Holders("c", "tool:t", 1, 9) }},
		{"records_denied", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{Denied: true}, deep) }},
		{"call_details_by_age", func(tx *Tx) { _, _ = tx.CompanyWithDueDetails(1) }},
		{"tokens_standing_by_agent", func(tx *Tx) { _, _ = tx.OwnDelegations("c", "a", 1) }},
		{"tokens_by_source", func(tx *Tx) { _, _ = tx.StandingOfSource("c", "p") }},
		{"tokens_long_lived", func(tx *Tx) { _, _ = tx.DelegationsInLastTenth("c", 1, 2, 9) }},
		{"approvals_by_call", func(tx *Tx) { _, _ = tx.LatestApproval("c", nil) }},
		{"approvals_pending", func(tx *Tx) { _, _ = tx.CountPending("c", "a", 1) }},
		{"approvals_by_age", func(tx *Tx) { _, _ = tx.Approvals("c", false, 1, deep) }},
		{"tools_alarming", func(tx *Tx) { _, _ = tx.ChangedTools("c", 9) }},
		{"records_by_action", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{Action: "a", WithoutSignIns: true}, deep) }},
		{"records_by_action", func(tx *Tx) { _, _ = tx.ActionTypes("c", 9) }},
		{"records_without_sign_ins", func(tx *Tx) { _, _ = tx.Records("c", RecordFilter{WithoutSignIns: true}, deep) }},
		{"records_by_agent (company_id=? AND agent_id=? AND idx>? AND idx<?)", func(tx *Tx) {
			_, _ = tx.Records("c", RecordFilter{AgentID: "a", Denied: true, Since: 1, Until: 2}, Page[int64]{})
		}},
		{"tokens_current ", func(tx *Tx) { _, _ = tx.Tokens("c", TokenFilter{EndedAfter: 1}, deep) }},
		{"tokens_by_agent", func(tx *Tx) { _, _ = tx.Tokens("c", TokenFilter{EndedAfter: 1, AgentID: "a"}, deep) }},
		{"tokens_by_age (company_id=? AND kind=? AND record_index>?", func(tx *Tx) { _, _ = tx.Tokens("c", TokenFilter{Since: 1}, deep) }},
		{"tokens_current_tree", func(tx *Tx) { _, _ = tx.TreeTokens("c", TokenFilter{EndedAfter: 1}, PathRange{}, false, 9, nil) }},
		{"tokens_current_tree", func(tx *Tx) { _, _ = tx.AnyMatchingInTree("c", TokenFilter{EndedAfter: 1}, PathRange{}) }},
		{"tokens_by_agent (company_id=? AND kind=? AND agent_id=?)", func(tx *Tx) {
			_, _ = tx.TreeTokens("c", TokenFilter{AgentID: "a", EndedAfter: 1}, PathRange{}, false, 9, nil)
		}},
		{"tokens_current_by_end", func(tx *Tx) { _, _ = tx.CompanyWithPastTokens(1) }},
		{"tokens_past_by_end", func(tx *Tx) { _, _ = tx.CompanyWithReturnedTokens(1) }},
		{"SETUP; SEARCH t USING INDEX tokens_unexpired_by_parent", func(tx *Tx) { _, _ = tx.StandingBelow("c", "d", 1) }},
		{"SCAN below; SEARCH t USING INDEX tokens_unexpired_by_parent", func(tx *Tx) { _, _ = tx.StandingBelow("c", "d", 1) }},
		{"tokens_revoked_by_expiry", func(tx *Tx) { _, _ = tx.StandingOfRevoked("c", 1) }},
		{"tokens_unexpired_by_parent", func(tx *Tx) { _, _ = tx.StandingOfRevoked("c", 1) }},
		{"records_by_time", func(tx *Tx) { _, _ = tx.FirstRecordSince("c", 1) }},
		{"sqlite_autoindex_agents_1", func(tx *Tx) { _, _ = tx.Agents("c", Page[string]{From: new("a"), Backward: true}) }},
		{"tokens_by_age ", func(tx *Tx) { _, _ = tx.Tokens("c", TokenFilter{}, deep) }},
		{"tokens_by_agent", func(tx *Tx) { _, _ = tx.Tokens("c", TokenFilter{AgentID: "a"}, deep) }},
		{"tokens_by_parent", func(tx *Tx) { _, _ = tx.Tokens("c", TokenFilter{ParentID: "d"}, deep) }},
		{"tokens_tree", func(tx *Tx) { _, _ = tx.TreeTokens("c", TokenFilter{}, PathRange{}, true, 9, nil) }},
		{"tokens_tree", func(tx *Tx) { _, _ = tx.StandingInTree("c", PathRange{}) }},
		{"tokens_standing_by_agent", func(tx *Tx) { _, _ = tx.Holdings("c", "a", 1) }},
		{"tokens_standing_by_agent", func(tx *Tx) { _, _ = tx.LiveTokens("c", "k", "a", 1, 9) }},
		{"tokens_by_subject", func(tx *Tx) { _, _ = tx.StandingOfAgent("c", "a", 1) }},
		{"tokens_standing ", func(tx *Tx) { _, _ = tx.EndingTokens("c", "k", 1, 2, 9) }},
		{"tokens_standing ", func(tx *Tx) { _, _ = tx.CountTokens("c", "k", 1, 2) }},
		{"tokens_unexpired_by_agent", func(tx *Tx) { _, _ = tx.StandingOfAgent("c", "a", 1) }},
		{"tokens_unexpired_by_agent", func(tx *Tx) { _, _ = tx.SuspendedWithStanding("c", 1) }},
		{"agents_suspended", func(tx *Tx) { _, _ = tx.SuspendedWithStanding("c", 1) }},
		{"tokens_unexpired_by_key", func(tx *Tx) { _, _ = tx.StandingOfKey("c", "k", 1) }},
		{"tokens_revoked_by_expiry", func(tx *Tx) { _, _ = tx.Revocations("c", 1) }},
		{"grants_by_agent", func(tx *Tx) { _, _ = tx.Grants("c", GrantFilter{AgentID: "a"}, 1, deep) }},
		{"grants_by_capability", func(tx *Tx) { _, _ = tx.Grants("c", GrantFilter{AgentID: "a", Capability: "x"}, 1, deep) }},
		{"grants_by_status", func(tx *Tx) { _, _ = tx.Grants("c", GrantFilter{Status: "pending"}, 1, deep) }},
		{"tokens_unlimited", func(tx *Tx) { _, _ = tx.UnlimitedTokens("c", 1, 9) }},
	} {
		var plan string
		err := db.Read(t.Context(), func(tx *Tx) error {
			for _, statement := range tx.conn.statements {
				_ = statement.Close()
			}
			clear(tx.conn.statements)
			c.run(tx)
			for _, query := range slices.Collect(maps.Keys(tx.conn.statements)) {
				steps, err := many(tx, func(detail *string) []any { return []any{new(int), new(int), new(int), detail} },
					"EXPLAIN QUERY PLAN "+query, make([]any, 16)...)
				if err != nil {
					return err
				}
				plan += strings.Join(steps, "; ") + "\n"
			}
			return nil
		})
		sorted := slices.Contains(
			[]string{
				"records_by_delegation",
				"tokens_revoked_by_expiry",
				"tokens_by_agent (company_id=? AND kind=? AND agent_id=?)",
			},
			c.index,
		)
		if err != nil || !strings.Contains(plan, c.index) ||
			(strings.Contains(plan, "TEMP B-TREE") && !sorted) {
			t.Errorf("want %s and no sort, got %q, %v", c.index, plan, err)
		}
	}
}
