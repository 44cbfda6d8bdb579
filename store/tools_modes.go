package store

import "strings"

// ToolMode says what a call of a tool needs beside its scope. With no Server it holds on all, and with no Name it is a default.
type ToolMode struct {
	Name, Mode string
	Stamp      []byte
	Server     string
}

func (m *ToolMode) columns() []any { return []any{&m.Name, &m.Mode, &m.Stamp, &m.Server} }

const modesOfCompany = `SELECT name, mode, stamp, server FROM tool_modes WHERE company_id = $1`

// SaveToolMode adds or replaces a mode.
func (t *Tx) SaveToolMode(company string, m ToolMode) error {
	return t.exec(`INSERT INTO tool_modes (name, mode, stamp, server, company_id) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (company_id, name, server) DO UPDATE SET mode = $2, stamp = $3`, append(m.columns(), company)...)
}

// DeleteToolMode removes a mode.
func (t *Tx) DeleteToolMode(company, name, server string) error {
	return t.exec(`DELETE FROM tool_modes WHERE company_id = $1 AND name = $2 AND server = $3`, company, name, server)
}

// ToolMode returns the mode that a tool has by its name alone, if one is set.
func (t *Tx) ToolMode(company, name string) (ToolMode, error) {
	return recallOne(t, (*ToolMode).columns, modesOfCompany+` AND name = $2 AND server = ''`, company, name)
}

// ModesFor lists a tool's modes on every server, and the defaults.
func (t *Tx) ModesFor(company, name string) ([]ToolMode, error) {
	return recallMany(t, (*ToolMode).columns, lookupOf(modesOfCompany+` AND name IN ($2, '')`, company, name))
}

// Modes lists all of a company's modes, by server and name.
func (t *Tx) Modes(company string) ([]ToolMode, error) {
	return recallMany(t, (*ToolMode).columns, lookupOf(modesOfCompany+` ORDER BY server, name`, company))
}

// RuledNames lists the names that have a mode, or that a grant can be of.
func (t *Tx) RuledNames(company string) ([]string, error) {
	return recallMany(t, scalar[string], lookupOf(`SELECT name FROM tool_modes WHERE company_id = $1 AND name <> ''
		UNION SELECT name FROM capabilities WHERE company_id = $1 ORDER BY name`, company))
}

// modeOfKnown is the mode that counts for the row "known", as a filter finds it. No decision is made by it.
const modeOfKnown = `coalesce((SELECT mode FROM tool_modes AS m
	WHERE company_id = ? AND m.name IN (known.name, '') AND m.server IN (known.server, '')
	ORDER BY m.name <> '' AND m.server <> '' DESC, m.server <> '' AND mode = 'blocked' DESC, m.name DESC, m.server DESC
	LIMIT 1), 'open')`

// BlockedTools lists the names of a server's listed tools whose mode is blocked.
func (t *Tx) BlockedTools(company, server string) ([]string, error) {
	return recallMany(t, scalar[string], lookupOf(`SELECT name FROM tools AS known WHERE company_id = $1 AND server = $2
		AND name <> '' AND `+strings.Replace(modeOfKnown, "?", "$1", 1)+` = 'blocked' ORDER BY name`, company, server))
}
