package store

// AgentSecret is the digest of a secret with which an agent signs in.
type AgentSecret struct {
	CompanyID, AgentID, ID string
	RecordIndex            int64
	Digest                 []byte
	Label                  string
	// LastUsedAt is read only by AgentSecrets.
	LastUsedAt int64
}

func (s *AgentSecret) columns() []any {
	return []any{&s.CompanyID, &s.AgentID, &s.ID, &s.RecordIndex, &s.Digest, &s.Label}
}

const agentSecretColumns = `company_id, agent_id, id, record_index, digest, label`

// SaveAgentSecret adds a secret in place of all that its agent had.
func (t *Tx) SaveAgentSecret(s AgentSecret) error {
	if err := t.DeleteAgentSecret(s.CompanyID, s.AgentID); err != nil {
		return err
	}
	return t.InsertAgentSecret(s)
}

// InsertAgentSecret adds a secret beside its agent's others.
func (t *Tx) InsertAgentSecret(s AgentSecret) error {
	return t.exec(`INSERT INTO agent_secrets (`+agentSecretColumns+`) VALUES ($1, $2, $3, $4, $5, $6)`, s.columns()...)
}

// AgentSecrets lists an agent's secrets, oldest first.
func (t *Tx) AgentSecrets(company, agent string) ([]AgentSecret, error) {
	columns := func(s *AgentSecret) []any { return append(s.columns(), &s.LastUsedAt) }
	return many(t, columns, `SELECT `+agentSecretColumns+`, last_used_at FROM agent_secrets
		WHERE company_id = $1 AND agent_id = $2 ORDER BY record_index`, company, agent)
}

// NoteSecretUse keeps the time to the minute, so that most sign-ins change no row.
func (t *Tx) NoteSecretUse(id string, at int64) error {
	const note = `UPDATE agent_secrets SET last_used_at = $2 WHERE id = $1 AND last_used_at < $3`
	return t.execRoutine(note, id, at, at-minute)
}

// DeleteOneAgentSecret removes one secret.
func (t *Tx) DeleteOneAgentSecret(company, id string) error {
	return t.exec(`DELETE FROM agent_secrets WHERE company_id = $1 AND id = $2`, company, id)
}

// DeleteAgentSecret removes all of an agent's secrets.
func (t *Tx) DeleteAgentSecret(company, agent string) error {
	return t.exec(`DELETE FROM agent_secrets WHERE company_id = $1 AND agent_id = $2`, company, agent)
}

// AgentSecret returns the secret with this ID, of any company.
func (t *Tx) AgentSecret(id string) (AgentSecret, error) {
	return recallOne(t, (*AgentSecret).columns, `SELECT `+agentSecretColumns+` FROM agent_secrets WHERE id = $1`, id)
}
