package store

// NoteCalledTool adds a tool that was called and never listed, unless it is known.
func (t *Tx) NoteCalledTool(company, server, name string, at int64) error {
	return t.execRoutine(`INSERT INTO called_tools (company_id, name, server, first_seen_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT DO NOTHING`, company, name, server, at)
}

// Tool is one server's tool, without its definitions.
type Tool struct {
	Server, Name, State string
	// ChangedAt is set while the tool needs attention.
	FirstSeenAt, ChangedAt       int64
	BaselineDigest, LatestDigest string
	Stamp                        []byte
}

func (k *Tool) columns() []any {
	return []any{&k.Server, &k.Name, &k.State, &k.FirstSeenAt, &k.ChangedAt, &k.BaselineDigest, &k.LatestDigest, &k.Stamp}
}

const toolColumns = `server, name, state, first_seen_at, changed_at, baseline_digest, latest_digest, stamp`

// ToolDefinitions is a tool's accepted definition, and any later one, as JSON.
type ToolDefinitions struct{ Baseline, Latest string }

// SaveTool adds or replaces a tool.
func (t *Tx) SaveTool(company string, k Tool, d ToolDefinitions) error {
	return t.exec(`INSERT INTO tools (`+toolColumns+`, baseline, latest, company_id)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) ON CONFLICT (company_id, name, server) DO UPDATE SET
		state = $3, changed_at = $5, baseline_digest = $6, latest_digest = $7, stamp = $8, baseline = $9, latest = $10`,
		append(k.columns(), d.Baseline, d.Latest, company)...)
}

// Tool returns one server's tool.
func (t *Tx) Tool(company, server, name string) (Tool, error) {
	return one(t, (*Tool).columns, `SELECT `+toolColumns+` FROM tools WHERE company_id = $1 AND name = $2 AND server = $3`,
		company, name, server)
}

// ToolDefinitions returns the definitions of one server's tool.
func (t *Tx) ToolDefinitions(company, server, name string) (ToolDefinitions, error) {
	return one(t, func(d *ToolDefinitions) []any { return []any{&d.Baseline, &d.Latest} },
		`SELECT baseline, latest FROM tools WHERE company_id = $1 AND name = $2 AND server = $3`, company, name, server)
}

// ToolPlace orders tools: the name, a character that sorts before any of a name, and the server.
func ToolPlace(name, server string) string { return name + "\x01" + server }

// Tools lists by ToolPlace the tools that were listed, with no digest those that were only called, and with no time
// those that only have a mode. A name, if given, narrows the list.
func (t *Tx) Tools(company, name string, p Page[string]) ([]Tool, error) {
	const known = `SELECT ` + toolColumns + ` FROM tools WHERE company_id = ? AND name <> ''
		UNION ALL SELECT server, name, '', first_seen_at, 0, '', '', NULL FROM called_tools AS c WHERE company_id = ?
		AND NOT EXISTS (SELECT 1 FROM tools WHERE company_id = c.company_id AND name = c.name AND server = c.server)
		UNION ALL SELECT server, name, '', 0, 0, '', '', NULL FROM tool_modes AS m WHERE company_id = ? AND name <> ''
		AND NOT EXISTS (SELECT 1 FROM tools WHERE company_id = m.company_id AND name = m.name AND m.server IN (server, ''))
		AND NOT EXISTS (SELECT 1 FROM called_tools
			WHERE company_id = m.company_id AND name = m.name AND m.server IN (server, ''))`
	s := &selection{}
	s.head = s.bind(`SELECT `+toolColumns+` FROM (`+known+`) AS known`, company, company, company)
	if name != "" {
		s.where(`name = ?`, name)
	}
	s.matching(p.Words, `name || ' ' || server || CASE WHEN changed_at > 0 THEN ' changed ' ELSE ' ' END || `+
		modeOfKnown, company)
	return page(t, (*Tool).columns, s, order{column: "name || '\x01' || server"}, p)
}

// ChangedTools lists the tools that need attention, the latest first.
func (t *Tx) ChangedTools(company string, limit int) ([]Tool, error) {
	return many(t, (*Tool).columns, `SELECT `+toolColumns+` FROM tools WHERE company_id = $1 AND changed_at > 0
		ORDER BY changed_at DESC LIMIT $2`, company, limit)
}

// UnacceptedTools lists the names of a server's tools that are new or have changed.
func (t *Tx) UnacceptedTools(company, server string) ([]string, error) {
	const query = `SELECT name FROM tools WHERE company_id = $1 AND server = $2 AND state <> '' ORDER BY name`
	return recallMany(t, scalar[string], lookupOf(query, company, server))
}

// KnowsServer reports whether any tool of a server has been listed, or called through a hook.
func (t *Tx) KnowsServer(company, server string) (bool, error) {
	return one(t, scalar[bool], `SELECT EXISTS (SELECT 1 FROM tools WHERE company_id = $1 AND server = $2)
		OR EXISTS (SELECT 1 FROM called_tools WHERE company_id = $1 AND server = $2)`, company, server)
}
