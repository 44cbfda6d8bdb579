package store

// BrowserLogin is a login that began in a browser.
type BrowserLogin struct {
	ID, AgentID string
	Sealed      []byte
}

func (l *BrowserLogin) columns() []any { return []any{&l.ID, &l.AgentID, &l.Sealed} }

const loginsOfCompany = `SELECT id, agent_id, sealed FROM browser_logins WHERE company_id = $1`

// SaveBrowserLogin adds a login, or replaces its state.
func (t *Tx) SaveBrowserLogin(company string, l BrowserLogin) error {
	return t.execRoutine(`INSERT INTO browser_logins (id, agent_id, sealed, company_id) VALUES ($1, $2, $3, $4)
		ON CONFLICT (company_id, id) DO UPDATE SET sealed = $3`, append(l.columns(), company)...)
}

// BrowserLogin returns one login.
func (t *Tx) BrowserLogin(company, id string) (BrowserLogin, error) {
	return one(t, (*BrowserLogin).columns, loginsOfCompany+` AND id = $2`, company, id)
}

// BrowserLogins lists an agent's logins. An empty agent stands for any.
func (t *Tx) BrowserLogins(company, agent string) ([]BrowserLogin, error) {
	return many(t, (*BrowserLogin).columns, loginsOfCompany+` AND $2 IN (agent_id, '') ORDER BY id`, company, agent)
}

// DeleteBrowserLogin removes a login.
func (t *Tx) DeleteBrowserLogin(company, id string) error {
	return t.execRoutine(`DELETE FROM browser_logins WHERE company_id = $1 AND id = $2`, company, id)
}

// BrowserRequest is a browser that waits for an admin, or has just been authorized.
type BrowserRequest struct {
	Code, Asked string
	EndsAt      int64
	Sealed      []byte
}

func (r *BrowserRequest) columns() []any { return []any{&r.Code, &r.Asked, &r.EndsAt, &r.Sealed} }

const (
	insertRequest = `INSERT INTO browser_requests (code, asked, ends_at, sealed, company_id, place) VALUES ($1, $2, $3, $4, $5, `
	lastPlace     = `SELECT coalesce(max(place), 0) FROM browser_requests WHERE company_id = $1`
)

// QueueBrowserRequest adds a request, unless its code is there. It drops those whose time is up, and the waiting ones
// that are more than length places older.
func (t *Tx) QueueBrowserRequest(company string, r BrowserRequest, length, now int64) error {
	last, err := one(t, scalar[int64], lastPlace, company)
	if err == nil {
		err = t.execRoutine(`DELETE FROM browser_requests WHERE company_id = $1 AND ends_at <= $2`, company, now)
	}
	if err == nil {
		err = t.execRoutine(`DELETE FROM browser_requests WHERE company_id = $1 AND place BETWEEN 1 AND $2`,
			company, last+1-length)
	}
	if err != nil {
		return err
	}
	return t.execRoutine(insertRequest+`$6) ON CONFLICT DO NOTHING`, append(r.columns(), company, last+1)...)
}

// CountQueuedBrowserRequests counts the requests that wait, or waited until their time was up.
func (t *Tx) CountQueuedBrowserRequests(company string) (int64, error) {
	return one(t, scalar[int64], `SELECT count(*) FROM browser_requests WHERE company_id = $1 AND place > 0`, company)
}

// SaveAuthorizedBrowserRequest stores a request outside the queue, so that no other can push it out.
func (t *Tx) SaveAuthorizedBrowserRequest(company string, r BrowserRequest) error {
	return t.execRoutine(insertRequest+`0) ON CONFLICT (company_id, code) DO UPDATE SET
		asked = $2, ends_at = $3, sealed = $4, place = 0`, append(r.columns(), company)...)
}

// BrowserRequest returns one request.
func (t *Tx) BrowserRequest(company, code string) (BrowserRequest, error) {
	return one(t, (*BrowserRequest).columns,
		`SELECT code, asked, ends_at, sealed FROM browser_requests WHERE company_id = $1 AND code = $2`, company, code)
}

// IsAuthorizedElsewhere reports whether the same request has been authorized under another code.
func (t *Tx) IsAuthorizedElsewhere(company, asked, code string, now int64) (bool, error) {
	return one(t, scalar[bool], `SELECT EXISTS (SELECT 1 FROM browser_requests
		WHERE company_id = $1 AND place = 0 AND asked = $2 AND code <> $3 AND ends_at > $4)`, company, asked, code, now)
}
