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
	return recallMany(t, (*SigningKey).columns, query, company)
}

// SigningKeyOwner returns the company that has the key.
func (t *Tx) SigningKeyOwner(kid string) (string, error) {
	return one(t, scalar[string], `SELECT company_id FROM signing_keys WHERE kid = $1`, kid)
}

// APIKey is the digest of an API key.
type APIKey struct {
	ID, CompanyID        string
	RecordIndex          int64
	Digest               []byte
	Label                string
	CreatedAt, RevokedAt int64
	// Role is empty for a full key.
	Role string
}

func (k *APIKey) columns() []any {
	return []any{&k.ID, &k.CompanyID, &k.RecordIndex, &k.Digest, &k.Label, &k.CreatedAt, &k.RevokedAt, &k.Role}
}

const apiKeyColumns = `id, company_id, record_index, digest, label, created_at, revoked_at, role`

// InsertAPIKey adds an API key.
func (t *Tx) InsertAPIKey(k APIKey) error {
	return t.exec(`INSERT INTO api_keys (`+apiKeyColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`, k.columns()...)
}

// RevokeAPIKey marks an API key revoked.
func (t *Tx) RevokeAPIKey(id string, at int64) error {
	return t.exec(`UPDATE api_keys SET revoked_at = $1 WHERE id = $2`, at, id)
}

// APIKey returns one API key, of any company.
func (t *Tx) APIKey(id string) (APIKey, error) {
	return one(t, (*APIKey).columns, `SELECT `+apiKeyColumns+` FROM api_keys WHERE id = $1`, id)
}

// APIKeyWithOwner returns as much of an API key as authenticates it, and its company.
func (t *Tx) APIKeyWithOwner(id string) (key APIKey, owner Company, err error) {
	const query = `SELECT k.id, k.company_id, k.digest, k.revoked_at, k.role, c.id, c.profile, c.created_at
		FROM api_keys k JOIN companies c ON c.id = k.company_id WHERE k.id = $1`
	type owned struct {
		key   APIKey
		owner Company
	}
	columns := func(o *owned) []any {
		key := []any{&o.key.ID, &o.key.CompanyID, &o.key.Digest, &o.key.RevokedAt, &o.key.Role}
		return append(key, o.owner.columns()...)
	}
	found, err := recallOne(t, columns, query, id)
	return found.key, found.owner, err
}

// APIKeys lists a company's API keys, newest first.
func (t *Tx) APIKeys(company string, p Page[int64]) ([]APIKey, error) {
	s := (&selection{head: `SELECT ` + apiKeyColumns + ` FROM api_keys`}).where(`company_id = ?`, company).
		matching(p.Words, `id || ' ' || label || ' ' || role || CASE WHEN revoked_at > 0 THEN ' revoked' ELSE ' active' END`)
	return page(t, (*APIKey).columns, s, order{"record_index", true}, p)
}
