package store

// Tallies count unrevoked tokens by the minute in which they end, so that a count reads at most a row for each minute
// in which some end, and the tokens of one minute.
const (
	minute = 60_000
	// timeless is the minute under which revoked tokens, and agents, are counted.
	timeless  = -1
	agentKind = "agent"
)

func (t *Tx) tally(company, kind string, minute, change int64) error {
	return t.execRoutine(`INSERT INTO tallies (company_id, kind, minute, total) VALUES ($1, $2, $3, $4)
		ON CONFLICT (company_id, kind, minute) DO UPDATE SET total = tallies.total + $4`, company, kind, minute, change)
}

// retally counts again the tokens that end at or after a time.
func (t *Tx) retally(company string, from int64) error {
	const kinds = `company_id = $1 AND kind IN ('delegation', 'passport', 'svid')`
	if err := t.exec(`DELETE FROM tallies WHERE `+kinds+` AND minute >= $2`, company, from/minute); err != nil {
		return err
	}
	return t.exec(`INSERT INTO tallies SELECT company_id, kind, ends_at / 60000, count(*) FROM tokens
		WHERE `+kinds+` AND revoked_at = 0 AND ends_at >= $2 GROUP BY 1, 2, 3`, company, from/minute*minute)
}

const selectTally = `SELECT CAST(coalesce(sum(total), 0) AS BIGINT) FROM tallies WHERE company_id = $1 AND kind = $2 AND `

// TokenCounts is how many tokens of one kind are in each state. Live includes Expiring.
type TokenCounts struct{ Live, Expiring, Revoked int64 }

// CountTokens counts a company's tokens of one kind.
func (t *Tx) CountTokens(company, kind string, now, soon int64) (TokenCounts, error) {
	const standing = `SELECT count(*) FROM tokens WHERE company_id = $1 AND kind = $2 AND revoked_at = 0 AND `
	counts, err := one(t, func(c *TokenCounts) []any { return []any{&c.Live, &c.Expiring, &c.Revoked} }, `SELECT
		(`+selectTally+`minute > $3) + (`+standing+`ends_at > $4 AND ends_at < ($3 + 1) * 60000),
		(`+selectTally+`minute > $5) + (`+standing+`ends_at > $6 AND ends_at < ($5 + 1) * 60000),
		(`+selectTally+`minute = -1)`, company, kind, now/minute, now, soon/minute, soon)
	counts.Expiring = counts.Live - counts.Expiring // it was read as those that outlast soon
	return counts, err
}

// AgentCounts is how many agents a company has.
type AgentCounts struct{ All, Suspended int64 }

// CountAgents counts a company's agents.
func (t *Tx) CountAgents(company string) (AgentCounts, error) {
	return one(t, func(c *AgentCounts) []any { return []any{&c.All, &c.Suspended} }, `SELECT (`+selectTally+
		`minute = -1), (SELECT count(*) FROM agents WHERE company_id = $1 AND suspended_at > 0)`, company, agentKind)
}
