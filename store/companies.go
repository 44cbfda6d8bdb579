package store

// Home is the settings of the whole store.
type Home struct {
	TrustDomain string
	KeyCheck    []byte
}

// selectHome names no column, since SQLite's have a name that keeps an older process from writing.
const selectHome = `SELECT * FROM home`

func (h *Home) columns() []any { return []any{new(int64), &h.TrustDomain, &h.KeyCheck} }

// Home returns the settings, or ErrNotFound before they are first saved.
func (t *Tx) Home() (Home, error) {
	return recallOne(t, (*Home).columns, selectHome)
}

// InitHome saves the settings.
func (t *Tx) InitHome(h Home) error {
	return t.exec(`INSERT INTO home VALUES (1, $1, $2)`, h.TrustDomain, h.KeyCheck)
}

// Revision is a number that changes whenever any log grows or is audited.
func (t *Tx) Revision() (int64, error) {
	return one(t, scalar[int64], `SELECT CAST(
		(SELECT coalesce(sum(tree_size), 0) FROM checkpoints) + (SELECT coalesce(sum(audited_at), 0) FROM audits) AS BIGINT)`)
}

// Company is a tenant.
type Company struct {
	ID, Profile string
	CreatedAt   int64
}

const selectCompany = `SELECT id, profile, created_at FROM companies`

func (c *Company) columns() []any { return []any{&c.ID, &c.Profile, &c.CreatedAt} }

// InsertCompany adds a company.
func (t *Tx) InsertCompany(c Company) error {
	return t.exec(`INSERT INTO companies (id, profile, created_at) VALUES ($1, $2, $3)`, c.ID, c.Profile, c.CreatedAt)
}

// Company returns one company.
func (t *Tx) Company(id string) (Company, error) {
	return recallOne(t, (*Company).columns, selectCompany+` WHERE id = $1`, id)
}

// Companies lists companies by ID.
func (t *Tx) Companies(p Page[string]) ([]Company, error) {
	s := (&selection{head: selectCompany}).matching(p.Words, `id || ' ' || profile`)
	return page(t, (*Company).columns, s, order{column: "id"}, p)
}

// Epoch is a number that grows with each change that could turn a yes into a no.
func (t *Tx) Epoch(company string) (int64, error) {
	return recallOne(t, scalar[int64], `SELECT coalesce(max(epoch), 0) FROM epochs WHERE company_id = $1`, company)
}

// AdvanceEpoch makes Epoch grow.
func (t *Tx) AdvanceEpoch(company string) error {
	return t.exec(`INSERT INTO epochs (company_id, epoch) VALUES ($1, 1)
		ON CONFLICT (company_id) DO UPDATE SET epoch = epochs.epoch + 1`, company)
}
