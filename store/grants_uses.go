package store

// GrantUse is one call's addition to a grant's running total of a field. The totals sort as text.
type GrantUse struct {
	GrantID, Field, Before, After string
	At, KeptUntil                 int64
}

func (u *GrantUse) columns() []any {
	return []any{&u.GrantID, &u.Field, &u.Before, &u.After, &u.At, &u.KeptUntil}
}

const (
	useColumns  = `grant_id, field, total_before, total_after, used_at, kept_until`
	usesOfGrant = `SELECT ` + useColumns + ` FROM grant_uses WHERE company_id = $1 AND grant_id = $2`
)

// InsertGrantUse adds a use.
func (t *Tx) InsertGrantUse(company string, u GrantUse) error {
	return t.execRoutine(`INSERT INTO grant_uses (`+useColumns+`, company_id) VALUES ($1, $2, $3, $4, $5, $6, $7)`,
		append(u.columns(), company)...)
}

// LastGrantUse returns the use with the highest total.
func (t *Tx) LastGrantUse(company, grant, field string) (GrantUse, error) {
	return one(t, (*GrantUse).columns, usesOfGrant+` AND field = $3 ORDER BY total_after DESC LIMIT 1`,
		company, grant, field)
}

// FirstGrantUseAfter returns the earliest use after a time.
func (t *Tx) FirstGrantUseAfter(company, grant, field string, at int64) (GrantUse, error) {
	const earliest = usesOfGrant + ` AND field = $3 AND used_at > $4 ORDER BY used_at, total_after LIMIT 1`
	return one(t, (*GrantUse).columns, earliest, company, grant, field, at)
}

// FirstGrantUseReaching returns the use that took the total to at least this one.
func (t *Tx) FirstGrantUseReaching(company, grant, field, total string) (GrantUse, error) {
	return one(t, (*GrantUse).columns, usesOfGrant+` AND field = $3 AND total_after >= $4 ORDER BY total_after LIMIT 1`,
		company, grant, field, total)
}

// GrantUses lists all of a grant's uses.
func (t *Tx) GrantUses(company, grant string) ([]GrantUse, error) {
	return many(t, (*GrantUse).columns, usesOfGrant+` ORDER BY field, total_after`, company, grant)
}

// DeleteGrantUses deletes all of a grant's uses.
func (t *Tx) DeleteGrantUses(company, grant string) error {
	return t.execRoutine(`DELETE FROM grant_uses WHERE company_id = $1 AND grant_id = $2`, company, grant)
}

// ForgetGrantUses deletes the uses whose time is up.
func (t *Tx) ForgetGrantUses(company string, now int64) error {
	return t.execRoutine(`DELETE FROM grant_uses WHERE company_id = $1 AND kept_until <= $2`, company, now)
}

// EndedGrantsWithUses lists an agent's grants of a capability that are revoked or expired, and still have uses.
func (t *Tx) EndedGrantsWithUses(company, agent, capability string, now int64) ([]Grant, error) {
	return many(t, (*Grant).columns, `SELECT `+grantColumns+` FROM grants
		WHERE company_id = $1 AND agent_id = $2 AND capability = $3 AND (status = 'revoked' OR expires_at BETWEEN 1 AND $4)
		AND EXISTS (SELECT 1 FROM grant_uses AS u WHERE u.company_id = $1 AND u.grant_id = grants.id) ORDER BY record_index`,
		company, agent, capability, now)
}

// AddGrantCalls counts calls that a grant has allowed.
func (t *Tx) AddGrantCalls(company, grant string, calls, at int64) error {
	return t.execRoutine(`INSERT INTO grant_tallies (company_id, grant_id, calls, last_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (company_id, grant_id) DO UPDATE SET calls = grant_tallies.calls + $3, last_at = $4`,
		company, grant, calls, at)
}

// GrantCalls returns how many calls a grant has allowed, and the time of the last. Both are 0 if there were none.
func (t *Tx) GrantCalls(company, grant string) (calls, lastAt int64, _ error) {
	row, err := one(t, func(r *[2]int64) []any { return []any{&r[0], &r[1]} },
		`SELECT coalesce(max(calls), 0), coalesce(max(last_at), 0) FROM grant_tallies
		WHERE company_id = $1 AND grant_id = $2`, company, grant)
	return row[0], row[1], err
}
