package store

import (
	"cmp"
	"slices"
)

// Capability is something that agents can be granted to call.
type Capability struct {
	CompanyID, Name string
	// Required is a JSON array of field names.
	Required  string
	CreatedAt int64
	Stamp     []byte
}

func (c *Capability) columns() []any {
	return []any{&c.CompanyID, &c.Name, &c.Required, &c.CreatedAt, &c.Stamp}
}

const capabilityColumns = `company_id, name, required, created_at, stamp`

// SaveCapability adds a capability, or replaces its required fields.
func (t *Tx) SaveCapability(c Capability) error {
	return t.exec(`INSERT INTO capabilities (`+capabilityColumns+`) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (company_id, name) DO UPDATE SET required = $3, stamp = $5`, c.columns()...)
}

// Capability returns one capability.
func (t *Tx) Capability(company, name string) (Capability, error) {
	return one(t, (*Capability).columns,
		`SELECT `+capabilityColumns+` FROM capabilities WHERE company_id = $1 AND name = $2`, company, name)
}

// Capabilities lists a company's capabilities by name.
func (t *Tx) Capabilities(company string, p Page[string]) ([]Capability, error) {
	s := (&selection{head: `SELECT ` + capabilityColumns + ` FROM capabilities`}).where(`company_id = ?`, company).
		matching(p.Words, `name || ' ' || required`)
	return page(t, (*Capability).columns, s, order{column: "name"}, p)
}

// Grant lets an agent call a capability.
type Grant struct {
	CompanyID, ID               string
	RecordIndex                 int64
	AgentID, Capability, Status string
	CreatedAt, ExpiresAt        int64
	Reason                      string
	Stamp                       []byte
	// Constraints is a JSON object.
	Constraints string
	// ApprovedIndex is the record of its approval, or 0.
	ApprovedIndex int64
	// Terms is a JSON object, or empty.
	Terms string
}

func (g *Grant) columns() []any {
	return []any{
		&g.CompanyID, &g.ID, &g.RecordIndex, &g.AgentID, &g.Capability, &g.Status, &g.CreatedAt, &g.ExpiresAt, &g.Reason,
		&g.Stamp, &g.Constraints, &g.ApprovedIndex, &g.Terms,
	}
}

const grantColumns = `company_id, id, record_index, agent_id, capability, status,
	created_at, expires_at, reason, stamp, limits, approved_index, terms`

// SaveGrant adds a grant, or updates its status.
func (t *Tx) SaveGrant(g Grant) error {
	return t.exec(`INSERT INTO grants (`+grantColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)
		ON CONFLICT (company_id, id) DO UPDATE SET status = $6, reason = $9, stamp = $10, approved_index = $12`, g.columns()...)
}

// Grant returns one grant.
func (t *Tx) Grant(company, id string) (Grant, error) {
	return one(t, (*Grant).columns, `SELECT `+grantColumns+` FROM grants WHERE company_id = $1 AND id = $2`, company, id)
}

// GrantFilter narrows a list of grants. Empty fields do not narrow it.
type GrantFilter struct {
	AgentID, Capability, Status string
	// Since and Until bound the time of its making, as in a RecordFilter.
	Since, Until int64
}

// Grants lists a company's grants, newest first.
func (t *Tx) Grants(company string, f GrantFilter, now int64, p Page[int64]) ([]Grant, error) {
	s := (&selection{head: `SELECT ` + grantColumns + ` FROM grants`}).where(`company_id = ?`, company).matching(p.Words,
		`id || ' ' || agent_id || ' ' || capability || ' ' || limits || ' ' || terms || ' ' || reason || ' ' ||
			CASE WHEN status = 'active' AND expires_at > 0 AND expires_at <= ? THEN 'expired' ELSE status END`, now)
	for _, narrowing := range [][2]string{{`agent_id = ?`, f.AgentID}, {`capability = ?`, f.Capability}, {`status = ?`, f.Status}} {
		if narrowing[1] != "" {
			s.where(narrowing[0], narrowing[1])
		}
	}
	s.during(company, `record_index`, f.Since, f.Until)
	return page(t, (*Grant).columns, s, order{"record_index", true}, p)
}

// GrantsAt lists, newest first, the agent's grants of a capability that are active and unexpired at a time. If there
// is none, it gives the one that best says why: the active one that expired last, or else the newest.
func (t *Tx) GrantsAt(company, agent, capability string, at int64) ([]Grant, error) {
	const all = `SELECT ` + grantColumns + ` FROM grants WHERE company_id = $1 AND agent_id = $2 AND capability = $3`
	const active = all + ` AND status = 'active'`
	grants, err := many(t, (*Grant).columns, active+` AND expires_at = 0 UNION ALL `+active+` AND expires_at > $4`,
		company, agent, capability, max(0, at))
	for _, fallback := range []string{active + ` ORDER BY expires_at`, all + ` ORDER BY record_index`} {
		if err == nil && len(grants) == 0 {
			grants, err = many(t, (*Grant).columns, fallback+` DESC LIMIT 1`, company, agent, capability)
		}
	}
	slices.SortFunc(grants, func(a, b Grant) int { return cmp.Compare(b.RecordIndex, a.RecordIndex) })
	return grants, err
}
