package store

// Partner is another company whose cross-org tokens are taken.
type Partner struct {
	CompanyID, Org string
	// PublicKeys and Scopes are joined by spaces.
	PublicKeys, Scopes   string
	RecordIndex, AddedAt int64
	Stamp                []byte
}

func (p *Partner) columns() []any {
	return []any{&p.CompanyID, &p.Org, &p.PublicKeys, &p.Scopes, &p.RecordIndex, &p.AddedAt, &p.Stamp}
}

const (
	partnerColumns = `company_id, org, public_keys, scopes, record_index, added_at, stamp`
	selectPartner  = `SELECT ` + partnerColumns + ` FROM partners`
)

// InsertPartner adds a partner.
func (t *Tx) InsertPartner(p Partner) error {
	return t.exec(`INSERT INTO partners (`+partnerColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7)`, p.columns()...)
}

// DeletePartner removes a partner.
func (t *Tx) DeletePartner(company, org string) error {
	return t.exec(`DELETE FROM partners WHERE company_id = $1 AND org = $2`, company, org)
}

// Partner returns one partner.
func (t *Tx) Partner(company, org string) (Partner, error) {
	return one(t, (*Partner).columns, selectPartner+` WHERE company_id = $1 AND org = $2`, company, org)
}

// Partners lists a company's partners by name.
func (t *Tx) Partners(company string, p Page[string]) ([]Partner, error) {
	s := (&selection{head: selectPartner}).where(`company_id = ?`, company).matching(p.Words, `org || ' ' || scopes`)
	return page(t, (*Partner).columns, s, order{column: "org"}, p)
}

// CountPendingOfPartner counts the requests that wait, of all of one partner's agents.
func (t *Tx) CountPendingOfPartner(company, org string, now int64) (int64, error) {
	suffix := "@" + org
	return one(t, scalar[int64], `SELECT count(*) FROM approvals WHERE company_id = $1 AND status = 'pending'
		AND lapses_at > $2 AND replace(agent_id || ' ', $3, '') <> agent_id || ' '`, company, now, suffix+" ")
}
