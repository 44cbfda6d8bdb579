package store

// AgentSecret is the digest of the secret with which an agent signs in.
type AgentSecret struct {
	CompanyID, AgentID, ID string
	RecordIndex            int64
	Digest                 []byte
}

func (s *AgentSecret) columns() []any {
	return []any{&s.CompanyID, &s.AgentID, &s.ID, &s.RecordIndex, &s.Digest}
}

const agentSecretColumns = `company_id, agent_id, id, record_index, digest`

// SaveAgentSecret adds or replaces an agent's secret.
func (t *Tx) SaveAgentSecret(s AgentSecret) error {
	return t.exec(`INSERT INTO agent_secrets (`+agentSecretColumns+`) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (company_id, agent_id) DO UPDATE SET id = $3, record_index = $4, digest = $5`, s.columns()...)
}

// DeleteAgentSecret removes an agent's secret.
func (t *Tx) DeleteAgentSecret(company, agent string) error {
	return t.exec(`DELETE FROM agent_secrets WHERE company_id = $1 AND agent_id = $2`, company, agent)
}

// AgentSecret returns the secret with this ID, of any company.
func (t *Tx) AgentSecret(id string) (AgentSecret, error) {
	return recallOne(t, (*AgentSecret).columns, `SELECT `+agentSecretColumns+` FROM agent_secrets WHERE id = $1`, id)
}
