package store

// RefusedAttestations counts what one API key failed to put on record.
type RefusedAttestations struct {
	APIKeyID      string
	Total, LastAt int64
	Reason        string
}

// AddRefusedAttestations adds to a key's count, which starts afresh if its last refusal was before a time.
func (t *Tx) AddRefusedAttestations(company string, r RefusedAttestations, since int64) error {
	return t.exec(`INSERT INTO refused_attestations (company_id, api_key_id, total, last_at, reason)
		VALUES ($1, $2, $3, $4, $5) ON CONFLICT (company_id, api_key_id) DO UPDATE SET last_at = $4, reason = $5,
		total = $3 + CASE WHEN refused_attestations.last_at < $6 THEN 0 ELSE refused_attestations.total END`,
		company, r.APIKeyID, r.Total, r.LastAt, r.Reason, since)
}

// RefusedAttestations lists the keys that have had a refusal since a time, the latest first.
func (t *Tx) RefusedAttestations(company string, since int64, limit int) ([]RefusedAttestations, error) {
	columns := func(r *RefusedAttestations) []any { return []any{&r.APIKeyID, &r.Total, &r.LastAt, &r.Reason} }
	return many(t, columns, `SELECT api_key_id, total, last_at, reason FROM refused_attestations
		WHERE company_id = $1 AND last_at >= $2 ORDER BY last_at DESC LIMIT $3`, company, since, limit)
}

// RefusedSignIn is the last time that an agent was refused a passport for want of authority.
type RefusedSignIn struct {
	AgentID string
	LastAt  int64
	Reason  string
}

func (r *RefusedSignIn) columns() []any { return []any{&r.AgentID, &r.LastAt, &r.Reason} }

// SaveRefusedSignIn adds or replaces an agent's refusal.
func (t *Tx) SaveRefusedSignIn(company string, r RefusedSignIn) error {
	return t.execRoutine(`INSERT INTO refused_sign_ins (agent_id, last_at, reason, company_id) VALUES ($1, $2, $3, $4)
		ON CONFLICT (company_id, agent_id) DO UPDATE SET last_at = $2, reason = $3`, append(r.columns(), company)...)
}

// RefusedSignIn returns an agent's last refusal.
func (t *Tx) RefusedSignIn(company, agent string) (RefusedSignIn, error) {
	return one(t, (*RefusedSignIn).columns,
		`SELECT agent_id, last_at, reason FROM refused_sign_ins WHERE company_id = $1 AND agent_id = $2`, company, agent)
}

// RefusedSignIns lists, the latest first, the refusals since a time of the agents that have had no token since.
func (t *Tx) RefusedSignIns(company string, since int64, limit int) ([]RefusedSignIn, error) {
	return many(t, (*RefusedSignIn).columns, `SELECT agent_id, last_at, reason FROM refused_sign_ins AS r
		WHERE company_id = $1 AND last_at >= $2 AND NOT EXISTS (SELECT 1 FROM tokens WHERE company_id = $1 AND `+revocable+`
			AND agent_id = r.agent_id AND revoked_at = 0 AND ends_at > r.last_at AND issued_at >= r.last_at / 1000 * 1000)
		ORDER BY last_at DESC LIMIT $3`, company, since, limit)
}

// RepeatedRefusal counts one kind of refusal for a minute.
type RepeatedRefusal struct {
	CompanyID, Kind string
	Since           int64
	Sealed          []byte
}

func (r *RepeatedRefusal) columns() []any { return []any{&r.CompanyID, &r.Kind, &r.Since, &r.Sealed} }

const selectRepeatedRefusal = `SELECT company_id, kind, since, sealed FROM repeated_refusals`

// SaveRepeatedRefusal adds or replaces a count.
func (t *Tx) SaveRepeatedRefusal(r RepeatedRefusal) error {
	return t.execRoutine(`INSERT INTO repeated_refusals (company_id, kind, since, sealed) VALUES ($1, $2, $3, $4)
		ON CONFLICT (company_id, kind) DO UPDATE SET since = $3, sealed = $4`, r.columns()...)
}

// RepeatedRefusal returns one count.
func (t *Tx) RepeatedRefusal(company, kind string) (RepeatedRefusal, error) {
	return one(t, (*RepeatedRefusal).columns, selectRepeatedRefusal+` WHERE company_id = $1 AND kind = $2`, company, kind)
}

// RepeatedRefusalsOutside lists every company's counts that did not begin strictly between two times, oldest first.
func (t *Tx) RepeatedRefusalsOutside(from, to int64) ([]RepeatedRefusal, error) {
	return many(t, (*RepeatedRefusal).columns, selectRepeatedRefusal+` WHERE since <= $1 OR since >= $2 ORDER BY since`,
		from, to)
}

// DeleteRepeatedRefusal removes a count.
func (t *Tx) DeleteRepeatedRefusal(company, kind string) error {
	return t.execRoutine(`DELETE FROM repeated_refusals WHERE company_id = $1 AND kind = $2`, company, kind)
}
