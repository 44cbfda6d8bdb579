package store

import (
	"strings"
	"testing"
)

// TestListsUseTheirIndexes holds each query that a screen runs to the index that keeps it cheap.
// Only a subtree's records are sorted, since they come from several delegations.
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
		{"grants_by_agent", func(tx *Tx) { _, _ = tx.Grants("c", GrantFilter{AgentID: "a", Capability: "x"}, 1, deep) }},
		{"grants_by_status", func(tx *Tx) { _, _ = tx.Grants("c", GrantFilter{Status: "pending"}, 1, deep) }},
		{"tokens_unlimited", func(tx *Tx) { _, _ = tx.UnlimitedTokens("c", 1, 9) }},
	} {
		var plan string
		err := db.Read(t.Context(), func(tx *Tx) error {
			clear(tx.conn.statements)
			c.run(tx)
			for query := range tx.conn.statements {
				steps, err := many(tx, func(detail *string) []any { return []any{new(int), new(int), new(int), detail} },
					"EXPLAIN QUERY PLAN "+query, make([]any, 9)...)
				plan = strings.Join(steps, "; ")
				return err
			}
			return nil
		})
		if err != nil || !strings.Contains(plan, c.index) || (strings.Contains(plan, "TEMP B-TREE") && c.index != "records_by_delegation") {
			t.Errorf("want %s and no sort, got %q, %v", c.index, plan, err)
		}
	}
}
