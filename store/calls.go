package store

import "errors"

// IsSpent reports whether a call token's digest is in the replay window.
func (t *Tx) IsSpent(company string, digest []byte) (bool, error) {
	return one(t, scalar[bool],
		`SELECT EXISTS (SELECT 1 FROM spent_tokens WHERE company_id = $1 AND digest = $2)`, company, digest)
}

// InsertSpent adds a digest to the replay window.
func (t *Tx) InsertSpent(company string, digest []byte, until int64) error {
	const insert = `INSERT INTO spent_tokens (company_id, digest, kept_until) VALUES ($1, $2, $3)`
	return t.execRoutine(insert, company, digest, until)
}

// ForgetSpent drops what was to be kept only until before a time, and raises the window's floor to match.
func (t *Tx) ForgetSpent(company string, before int64) error {
	latest, err := one(t, scalar[int64], `SELECT kept_until FROM spent_tokens WHERE company_id = $1 AND kept_until < $2
		ORDER BY kept_until DESC LIMIT 1`, company, before)
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	err = t.execRoutine(`INSERT INTO replay_floors (company_id, forgotten_until) VALUES ($1, $2)
		ON CONFLICT (company_id) DO UPDATE SET forgotten_until = $2 WHERE replay_floors.forgotten_until < $2`, company, latest)
	if err != nil {
		return err
	}
	return t.execRoutine(`DELETE FROM spent_tokens WHERE company_id = $1 AND kept_until < $2`, company, before)
}

// ReplayFloor is the latest time until which a forgotten digest was to be kept, or 0.
func (t *Tx) ReplayFloor(company string) (int64, error) {
	return one(t, scalar[int64],
		`SELECT coalesce(max(forgotten_until), 0) FROM replay_floors WHERE company_id = $1`, company)
}

// CallStats sums up a company's enforced calls.
type CallStats struct {
	Allowed, Denied int64
	AvgMs, MaxMs    float64
}

// CallStats returns a company's call statistics.
func (t *Tx) CallStats(company string) (CallStats, error) {
	return one(t, func(s *CallStats) []any { return []any{&s.Allowed, &s.Denied, &s.AvgMs, &s.MaxMs} },
		`SELECT allowed, denied, avg_ms, max_ms FROM call_stats WHERE company_id = $1`, company)
}

// SaveCallStats replaces a company's call statistics.
func (t *Tx) SaveCallStats(company string, s CallStats) error {
	return t.execRoutine(`INSERT INTO call_stats (company_id, allowed, denied, avg_ms, max_ms) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (company_id) DO UPDATE SET allowed = $2, denied = $3, avg_ms = $4, max_ms = $5`,
		company, s.Allowed, s.Denied, s.AvgMs, s.MaxMs)
}
