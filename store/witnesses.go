package store

// Witness is an outside party that cosigns a company's log, and what it last answered.
type Witness struct {
	CompanyID, Name, URL, Key string
	RecordIndex, AddedAt      int64
	// Note is the newest checkpoint that it cosigned, which has the size TreeSize.
	Note                 string
	TreeSize, CosignedAt int64
	FailedAt             int64
	LastError, Alarm     string
	Stamp                []byte
}

func (w *Witness) columns() []any {
	return []any{
		&w.CompanyID, &w.Name, &w.URL, &w.Key, &w.RecordIndex, &w.AddedAt,
		&w.Note, &w.TreeSize, &w.CosignedAt, &w.FailedAt, &w.LastError, &w.Alarm, &w.Stamp,
	}
}

const witnessColumns = `company_id, name, url, verifier_key, record_index, added_at,
	note, tree_size, cosigned_at, failed_at, last_error, alarm, stamp`

// SaveWitness adds a witness, or replaces what it last answered.
func (t *Tx) SaveWitness(w Witness) error {
	return t.exec(`INSERT INTO witnesses (`+witnessColumns+`)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)
		ON CONFLICT (company_id, name) DO UPDATE SET note = $7, tree_size = $8, cosigned_at = $9,
		failed_at = $10, last_error = $11, alarm = $12, stamp = $13`, w.columns()...)
}

// DeleteWitness removes a witness.
func (t *Tx) DeleteWitness(company, name string) error {
	return t.exec(`DELETE FROM witnesses WHERE company_id = $1 AND name = $2`, company, name)
}

// Witness returns one witness.
func (t *Tx) Witness(company, name string) (Witness, error) {
	const query = `SELECT ` + witnessColumns + ` FROM witnesses WHERE company_id = $1 AND name = $2`
	return one(t, (*Witness).columns, query, company, name)
}

// Witnesses lists a company's witnesses by name.
func (t *Tx) Witnesses(company string) ([]Witness, error) {
	const query = `SELECT ` + witnessColumns + ` FROM witnesses WHERE company_id = $1 ORDER BY name`
	return many(t, (*Witness).columns, query, company)
}

// WitnessedCompanies lists the companies that have a witness.
func (t *Tx) WitnessedCompanies() ([]string, error) {
	return many(t, scalar[string], `SELECT DISTINCT company_id FROM witnesses`)
}
