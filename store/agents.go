package store

// Agent is a registered agent.
type Agent struct {
	CompanyID, ID             string
	RegisteredAt, SuspendedAt int64
	Reason, LastAction        string
	LastActionAt              int64
	Metadata                  string
}

func (a *Agent) columns() []any {
	return []any{
		&a.CompanyID, &a.ID, &a.RegisteredAt, &a.SuspendedAt, &a.Reason, &a.LastAction, &a.LastActionAt, &a.Metadata,
	}
}

const agentColumns = `company_id, id, registered_at, suspended_at, reason, last_action, last_action_at, metadata`

// InsertAgent adds an agent.
func (t *Tx) InsertAgent(a Agent) error {
	const insert = `INSERT INTO agents (` + agentColumns + `) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`
	if err := t.exec(insert, a.columns()...); err != nil {
		return err
	}
	return t.tally(a.CompanyID, agentKind, timeless, 1)
}

// UpdateAgent saves an agent's metadata and suspension.
func (t *Tx) UpdateAgent(a Agent) error {
	return t.exec(`UPDATE agents SET suspended_at = $1, reason = $2, metadata = $3 WHERE company_id = $4 AND id = $5`,
		a.SuspendedAt, a.Reason, a.Metadata, a.CompanyID, a.ID)
}

// NoteAction saves an agent's latest action, if the agent is registered.
func (t *Tx) NoteAction(company, id, action string, at int64) error {
	const note = `UPDATE agents SET last_action = $1, last_action_at = $2 WHERE company_id = $3 AND id = $4`
	return t.execRoutine(note, action, at, company, id)
}

// Agent returns one agent.
func (t *Tx) Agent(company, id string) (Agent, error) {
	const query = `SELECT ` + agentColumns + ` FROM agents WHERE company_id = $1 AND id = $2`
	return one(t, (*Agent).columns, query, company, id)
}

// Agents lists a company's agents by ID.
func (t *Tx) Agents(company string, p Page[string]) ([]Agent, error) {
	return t.AgentsWhere(company, AgentFilter{}, p)
}

// AgentFilter narrows a list of agents. Empty fields do not narrow it.
type AgentFilter struct {
	ID string
	// Scope keeps those that hold, at the time Now, a token which covers it.
	Scope string
	Now   int64
}

// AgentsWhere is Agents with a filter.
func (t *Tx) AgentsWhere(company string, f AgentFilter, p Page[string]) ([]Agent, error) {
	s := (&selection{head: `SELECT ` + agentColumns + ` FROM agents`}).where(`company_id = ?`, company).
		matching(p.Words, `id || ' ' || metadata || CASE WHEN suspended_at > 0 THEN ' suspended' ELSE ' active' END`)
	if f.ID != "" {
		s.where(`id = ?`, f.ID)
	}
	if f.Scope != "" {
		condition, args := covering(f.Scope)
		s.scans = true
		s.where(`EXISTS (SELECT 1 FROM tokens WHERE company_id = agents.company_id AND `+revocable+` AND agent_id = agents.id
			AND revoked_at = 0 AND ends_at > ? AND `+condition+`)`, append([]any{f.Now}, args...)...)
	}
	return page(t, (*Agent).columns, s, order{column: "id"}, p)
}

// Suspension reads only whether an agent is suspended, and why.
func (t *Tx) Suspension(company, id string) (at int64, reason string, err error) {
	agent, err := recallOne(t, func(a *Agent) []any { return []any{&a.SuspendedAt, &a.Reason} },
		`SELECT suspended_at, reason FROM agents WHERE company_id = $1 AND id = $2`, company, id)
	return agent.SuspendedAt, agent.Reason, err
}
