package store

// Host is a machine that agents run on.
type Host struct {
	CompanyID, Name, Thumbprint string
	Sealed                      []byte
	CreatedAt                   int64
	Stamp                       []byte
}

func (h *Host) columns() []any {
	return []any{&h.CompanyID, &h.Name, &h.Thumbprint, &h.Sealed, &h.CreatedAt, &h.Stamp}
}

const hostColumns = `company_id, name, thumbprint, sealed, created_at, stamp`

// InsertHost adds a host.
func (t *Tx) InsertHost(h Host) error {
	return t.exec(`INSERT INTO hosts (`+hostColumns+`) VALUES ($1, $2, $3, $4, $5, $6)`, h.columns()...)
}

// Host returns one host.
func (t *Tx) Host(company, name string) (Host, error) {
	return one(t, (*Host).columns, `SELECT `+hostColumns+` FROM hosts WHERE company_id = $1 AND name = $2`, company, name)
}

// Hosts lists a company's hosts by name.
func (t *Tx) Hosts(company string, p Page[string]) ([]Host, error) {
	s := (&selection{head: `SELECT ` + hostColumns + ` FROM hosts`}).where(`company_id = ?`, company).
		matching(p.Words, `name || ' ' || thumbprint`)
	return page(t, (*Host).columns, s, order{column: "name"}, p)
}

// Caller is an agent's own key and its host.
type Caller struct {
	CompanyID, AgentID, Host, HostThumbprint string
	PublicKey, Sealed, Stamp                 []byte
}

func (c *Caller) columns() []any {
	return []any{&c.CompanyID, &c.AgentID, &c.Host, &c.HostThumbprint, &c.PublicKey, &c.Sealed, &c.Stamp}
}

const callerColumns = `company_id, agent_id, host, host_thumbprint, public_key, sealed, stamp`

// SaveCaller adds or replaces an agent's key and host.
func (t *Tx) SaveCaller(c Caller) error {
	return t.exec(`INSERT INTO callers (`+callerColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7)
		ON CONFLICT (company_id, agent_id) DO UPDATE SET host = $3, host_thumbprint = $4, public_key = $5, sealed = $6, stamp = $7`, c.columns()...)
}

// Caller returns one agent's key and host.
func (t *Tx) Caller(company, agent string) (Caller, error) {
	return one(t, (*Caller).columns,
		`SELECT `+callerColumns+` FROM callers WHERE company_id = $1 AND agent_id = $2`, company, agent)
}

// CountCallers counts the agents on a host.
func (t *Tx) CountCallers(company, host string) (int64, error) {
	return one(t, scalar[int64], `SELECT count(*) FROM callers WHERE company_id = $1 AND host = $2`, company, host)
}
