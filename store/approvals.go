package store

// Approval is a request for a person's approval of one call. The record of its asking says which.
type Approval struct {
	ID string
	// DecidedIndex is the record of its approval or denial, or 0.
	RecordIndex, DecidedIndex int64
	AgentID                   string
	Fingerprint               []byte
	Status                    string
	LapsesAt, KeptUntil       int64
	Stamp, Sealed             []byte
}

func (a *Approval) columns() []any {
	return []any{
		&a.ID, &a.RecordIndex, &a.DecidedIndex, &a.AgentID, &a.Fingerprint, &a.Status, &a.LapsesAt, &a.KeptUntil, &a.Stamp,
		&a.Sealed,
	}
}

const (
	approvalColumns = `id, record_index, decided_index, agent_id, fingerprint, status, lapses_at, kept_until, stamp, sealed`
	selectApproval  = `SELECT ` + approvalColumns + ` FROM approvals`
)

// SaveApproval adds a request, or updates its state.
func (t *Tx) SaveApproval(company string, a Approval) error {
	return t.exec(
		`INSERT INTO approvals (`+approvalColumns+`, company_id) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
		ON CONFLICT (company_id, id) DO UPDATE SET decided_index = $3, status = $6, lapses_at = $7, kept_until = $8, stamp = $9`,
		append(a.columns(), company)...)
}

// ApprovalsWithPrefix lists the first requests whose ID starts with prefix.
func (t *Tx) ApprovalsWithPrefix(company, prefix string, limit int) ([]Approval, error) {
	return many(t, (*Approval).columns, selectApproval+
		` WHERE company_id = $1 AND id >= $2 AND id < $3 ORDER BY id LIMIT $4`, company, prefix, prefix+"~", limit)
}

// LatestApproval returns the newest request for one call.
func (t *Tx) LatestApproval(company string, fingerprint []byte) (Approval, error) {
	return one(t, (*Approval).columns, selectApproval+` WHERE company_id = $1 AND fingerprint = $2
		ORDER BY record_index DESC LIMIT 1`, company, fingerprint)
}

// Approvals lists, newest first, the requests that are still kept or, with pending, those that wait.
func (t *Tx) Approvals(company string, pending bool, now int64, p Page[int64]) ([]Approval, error) {
	s := (&selection{head: selectApproval}).where(`company_id = ? AND kept_until + 0 > ?`, company, now)
	by := order{"record_index", true}
	if pending {
		s.where(`status = 'pending' AND lapses_at > ?`, now)
		by.column = "record_index + 0" // there are few, so sorting them beats walking all by age
	}
	s.matching(p.Words, `id || ' ' || agent_id || ' ' || status || ' ' ||
		(SELECT payload FROM records WHERE company_id = approvals.company_id AND idx = approvals.record_index)`)
	return page(t, (*Approval).columns, s, by, p)
}

// CountPending counts the requests that wait. An empty agent stands for any.
func (t *Tx) CountPending(company, agent string, now int64) (int64, error) {
	return one(t, scalar[int64], `SELECT count(*) FROM approvals WHERE company_id = $1 AND status = 'pending'
		AND lapses_at > $2 AND ($3 = '' OR agent_id = $3)`, company, now, agent)
}
