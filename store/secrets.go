package store

// Secret returns a sealed secret. One of the whole home has the empty company.
func (t *Tx) Secret(company, name string) ([]byte, error) {
	return one(t, scalar[[]byte], `SELECT sealed FROM secrets WHERE company_id = $1 AND name = $2`, company, name)
}

// SaveSecret adds or replaces a sealed secret.
func (t *Tx) SaveSecret(company, name string, sealed []byte) error {
	return t.exec(`INSERT INTO secrets (company_id, name, sealed) VALUES ($1, $2, $3)
		ON CONFLICT (company_id, name) DO UPDATE SET sealed = $3`, company, name, sealed)
}
