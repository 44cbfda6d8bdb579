package store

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
