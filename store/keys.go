package store

// SigningKey is a sealed CA key. A company's newest generation is its active key.
type SigningKey struct {
	ID, CompanyID                     string
	Generation                        int64
	Sealed                            []byte
	CreatedAt, TokensUntil, RevokedAt int64
}

func (k *SigningKey) columns() []any {
	return []any{&k.ID, &k.CompanyID, &k.Generation, &k.Sealed, &k.CreatedAt, &k.TokensUntil, &k.RevokedAt}
}

const signingKeyColumns = `kid, company_id, generation, sealed, created_at, tokens_until, revoked_at`

// SaveSigningKey adds a key, or updates its state.
func (t *Tx) SaveSigningKey(k SigningKey) error {
	return t.exec(`INSERT INTO signing_keys (`+signingKeyColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7)
		ON CONFLICT (kid) DO UPDATE SET tokens_until = $6, revoked_at = $7`, k.columns()...)
}

// SigningKeys lists a company's keys, newest first.
func (t *Tx) SigningKeys(company string) ([]SigningKey, error) {
	const query = `SELECT ` + signingKeyColumns + ` FROM signing_keys WHERE company_id = $1 ORDER BY generation DESC`
	return recallMany(t, (*SigningKey).columns, lookupOf(query, company))
}

// SigningKeyOwner returns the company that has the key.
func (t *Tx) SigningKeyOwner(kid string) (string, error) {
	return one(t, scalar[string], `SELECT company_id FROM signing_keys WHERE kid = $1`, kid)
}
