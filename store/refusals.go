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
