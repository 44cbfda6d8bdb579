package store

// Checkpoint is the latest signed head of a log.
type Checkpoint struct {
	TreeSize  int64
	RootHash  string
	Timestamp int64
	Signature string
}

// SaveCheckpoint replaces a company's checkpoint.
func (t *Tx) SaveCheckpoint(company string, c Checkpoint) error {
	const save = `INSERT INTO checkpoints (company_id, tree_size, root_hash, signed_at, signature, format)
		VALUES ($1, $2, $3, $4, $5, 5)
		ON CONFLICT (company_id) DO UPDATE SET tree_size = $2, root_hash = $3, signed_at = $4, signature = $5`
	return t.execRoutine(save, company, c.TreeSize, c.RootHash, c.Timestamp, c.Signature)
}

// Checkpoint returns a company's checkpoint.
func (t *Tx) Checkpoint(company string) (Checkpoint, error) {
	return one(t, func(c *Checkpoint) []any { return []any{&c.TreeSize, &c.RootHash, &c.Timestamp, &c.Signature} },
		`SELECT tree_size, root_hash, signed_at, signature FROM checkpoints WHERE company_id = $1`, company)
}

// Audit is the last audit of a log. Outcome is JSON.
type Audit struct {
	AuditedAt int64
	Outcome   string
}

// SaveAudit replaces a company's last audit.
func (t *Tx) SaveAudit(company string, a Audit) error {
	return t.exec(`INSERT INTO audits (company_id, audited_at, outcome, format) VALUES ($1, $2, $3, 5)
		ON CONFLICT (company_id) DO UPDATE SET audited_at = $2, outcome = $3`, company, a.AuditedAt, a.Outcome)
}

// Audit returns a company's last audit.
func (t *Tx) Audit(company string) (Audit, error) {
	return one(t, func(a *Audit) []any { return []any{&a.AuditedAt, &a.Outcome} },
		`SELECT audited_at, outcome FROM audits WHERE company_id = $1`, company)
}
