package store

// Operator is a person who reaches one company's console over SSH.
type Operator struct {
	CompanyID, Name, Role           string
	PublicKey                       []byte
	RecordIndex, AddedAt, RevokedAt int64
	Stamp                           []byte
}

func (o *Operator) columns() []any {
	return []any{&o.CompanyID, &o.Name, &o.Role, &o.PublicKey, &o.RecordIndex, &o.AddedAt, &o.RevokedAt, &o.Stamp}
}

const operatorColumns = `company_id, name, role, public_key, record_index, added_at, revoked_at, stamp`

// SaveOperator adds or replaces an operator.
func (t *Tx) SaveOperator(o Operator) error {
	return t.exec(`INSERT INTO operators (`+operatorColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
		ON CONFLICT (company_id, name) DO UPDATE
		SET role = $3, public_key = $4, record_index = $5, added_at = $6, revoked_at = $7, stamp = $8`, o.columns()...)
}

// Operator returns one operator.
func (t *Tx) Operator(company, name string) (Operator, error) {
	return one(t, (*Operator).columns,
		`SELECT `+operatorColumns+` FROM operators WHERE company_id = $1 AND name = $2`, company, name)
}

// OperatorWithKey returns the unrevoked operator, of any company, who has a key.
func (t *Tx) OperatorWithKey(publicKey []byte) (Operator, error) {
	return one(t, (*Operator).columns,
		`SELECT `+operatorColumns+` FROM operators WHERE public_key = $1 AND revoked_at = 0`, publicKey)
}

// Operators lists a company's operators by name.
func (t *Tx) Operators(company string, p Page[string]) ([]Operator, error) {
	s := (&selection{head: `SELECT ` + operatorColumns + ` FROM operators`}).where(`company_id = ?`, company).
		matching(p.Words, `name || ' ' || role || CASE WHEN revoked_at > 0 THEN ' revoked' ELSE ' active' END`)
	return page(t, (*Operator).columns, s, order{column: "name"}, p)
}
