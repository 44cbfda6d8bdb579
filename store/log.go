package store

import (
	"errors"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// Record is one row of a log. The record's payload object is rebuilt from CompanyID, AgentID, ActionType and Payload,
// so an edit to any column that is searched changes its hash.
type Record struct {
	CompanyID                         string
	Index                             int64
	TreeHashes                        []byte
	RecordedAt                        int64
	AgentID, ActionType, DelegationID string
	Hash, Signature, KeyID            string
	// Delegation and Payload are canonical JSON. Delegation is empty where there is none.
	Delegation, Payload string
	// Tool is set on a call, and SignIn is 1 where an agent signed in. Both repeat the payload, for lists to find.
	Tool   string
	SignIn int64
}

func (r *Record) columns() []any {
	return []any{
		&r.CompanyID, &r.Index, &r.TreeHashes, &r.RecordedAt, &r.AgentID, &r.ActionType, &r.DelegationID,
		&r.Hash, &r.Signature, &r.KeyID, &r.Delegation, &r.Payload, &r.Tool, &r.SignIn,
	}
}

const recordColumns = `company_id, idx, tree_hashes, recorded_at, agent_id, action_type, delegation_jti,
	hash, signature, kid, delegation, payload, tool, sign_in`

// InsertRecord appends a record.
func (t *Tx) InsertRecord(r Record) error {
	return t.execRoutine(
		`INSERT INTO records (`+recordColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14)`,
		r.columns()...)
}

// Record returns one record.
func (t *Tx) Record(company string, index int64) (Record, error) {
	return one(t, (*Record).columns,
		`SELECT `+recordColumns+` FROM records WHERE company_id = $1 AND idx = $2`, company, index)
}

// TreeHashes returns the Merkle hashes that one record completed.
func (t *Tx) TreeHashes(company string, index int64) ([]byte, error) {
	if index%16 == 15 { // as a range, or SQLite prefers the primary key to the index that has the hashes in it
		return one(t, scalar[[]byte],
			`SELECT tree_hashes FROM records WHERE company_id = $1 AND idx BETWEEN $2 AND $2 AND idx % 16 = 15`, company, index)
	}
	return one(t, scalar[[]byte], `SELECT tree_hashes FROM records WHERE company_id = $1 AND idx = $2`, company, index)
}

// RecordFilter narrows a list of records. Empty fields do not narrow it.
type RecordFilter struct {
	AgentID string
	// Under keeps what was attested under the delegations in this part of the tree.
	Under       PathRange
	OldestFirst bool
	// Calls keeps only calls. So do Tool, and Denied, which keeps those that were refused.
	Calls, Denied bool
	Tool          string
	// Action is one action type. By is who made a change: its "by", the kind of that, or its "operator".
	Action, By string
	// Run keeps the calls whose run starts with it.
	Run string
	// Mentions keeps the records, other than calls and sign-ins, that are about a tool or have its scope in their text.
	Mentions string
	// Scope keeps the records that issued a token which covers it.
	Scope          string
	WithoutSignIns bool
	// Redacted keeps Page.Words from matching the payload of a call token's record.
	Redacted bool
	// From is the lowest index.
	From int64
	// Since and Until bound the time of a record, which may be at the first and must be before the second.
	Since, Until int64
}

func (f RecordFilter) selection(columns, company string) *selection {
	s := &selection{head: `SELECT ` + columns + ` FROM records`}
	if f.Under.To != "" {
		// CROSS JOIN makes SQLite start from the tree, and not read the whole log in order. A passport is told by the last
		// segment of its path, which spares reading its row.
		s.scans = true
		s.head = s.bind(`SELECT `+columns+` FROM (SELECT jti AS holder_jti FROM tokens
			WHERE company_id = ? AND tree_path <> '' AND tree_path >= ? AND tree_path < ?
			AND tree_path NOT LIKE '%p__________') AS subtree CROSS JOIN records`, company, f.Under.From, f.Under.To)
		s.where(`delegation_jti <> '' AND delegation_jti = holder_jti`)
	}
	s.where(`company_id = ?`, company)
	if f.AgentID != "" {
		s.where(`agent_id = ?`, f.AgentID)
	}
	if f.Calls && !f.Denied && f.Tool == "" {
		s.where(`tool <> ''`)
	}
	if f.Tool != "" {
		s.where(`tool <> '' AND tool = ?`, f.Tool)
	}
	if f.Denied {
		s.where(`action_type IN ('vane.call.denied', 'vane.tool.denied')`)
	}
	if f.From != 0 {
		s.where(`idx >= ?`, f.From)
	}
	if f.Action != "" && f.AgentID == "" {
		s.where(`action_type = ?`, f.Action)
	} else if f.Action != "" {
		s.where(`action_type || '' = ?`, f.Action) // in a fleet, the agent's index is the narrower
	}
	if f.WithoutSignIns && f.AgentID == "" && f.Action == "" && f.Tool == "" && f.Mentions == "" {
		s.where(`sign_in = 0`)
	} else if f.WithoutSignIns {
		s.where(`sign_in + 0 = 0`) // a narrower index is at hand
	}
	if f.Mentions != "" {
		mention, args := containing(recordText, "tool:"+f.Mentions)
		s.scans = true
		s.where(`tool = '' AND sign_in = 0 AND ((action_type LIKE 'vane.%' AND `+payloadHas+`) OR `+mention+`)`,
			append([]any{member("tool", f.Mentions)}, args...)...)
	}
	if f.By != "" {
		s.scans = true
		ofKind := strings.TrimSuffix(member("by", f.By+":"), `"`)
		s.where(`action_type LIKE 'vane.%' AND (`+payloadHas+` OR `+payloadHas+` OR `+payloadHas+`)`,
			member("by", f.By), member("operator", f.By), ofKind)
	}
	if f.Run != "" {
		s.scans = true
		s.where(`tool <> '' AND `+payloadHas, strings.TrimSuffix(member("run", f.Run), `"`))
	}
	if f.Scope != "" {
		condition, args := covering(f.Scope)
		s.scans = true
		s.where(
			`idx IN (SELECT record_index FROM tokens WHERE company_id = ? AND `+condition+`)`,
			append([]any{company}, args...)...)
	}
	return s.during(company, `idx`, f.Since, f.Until)
}

// payloadHas is the condition that some text is in the payload. LIKE would ignore case on SQLite alone.
const payloadHas = `replace(payload, ?, '') <> payload`

// member is a member of an object, as canonical JSON has it.
func member(name, value string) string {
	quoted, _ := jsontext.AppendQuote(nil, value) // what is not UTF-8 is replaced, and matches nothing of ours
	return `"` + name + `":` + string(quoted)
}

// during keeps the rows whose record, which the column names, was made in a span of time. The log is in order of time,
// so that is a range of indexes.
func (s *selection) during(company, column string, since, until int64) *selection {
	const firstSince = `coalesce((SELECT idx FROM records WHERE company_id = ? AND recorded_at >= ?
		ORDER BY recorded_at, idx LIMIT 1), 9223372036854775807)`
	if since != 0 {
		s.where(column+` >= `+firstSince, company, since)
	}
	if until != 0 {
		s.where(column+` < `+firstSince, company, until)
	}
	return s
}

const (
	beforePayload = `'#' || idx || ' ' || agent_id || ' ' || action_type || ' ' || hash || ' ' || delegation || ' ' || `
	recordText    = beforePayload + `payload`
	redactedText  = beforePayload + `CASE WHEN action_type IN ('vane.call.allowed', 'vane.call.denied') THEN tool ELSE payload END`
)

// ActionTypes lists, in order, up to limit of the action types in a log. It reads one index entry for each.
func (t *Tx) ActionTypes(company string, limit int) (types []string, _ error) {
	for after := ""; len(types) < limit; {
		next, err := one(t, scalar[string], `SELECT action_type FROM records WHERE company_id = $1 AND action_type > $2
			ORDER BY action_type LIMIT 1`, company, after)
		if errors.Is(err, ErrNotFound) {
			break
		}
		if err != nil {
			return nil, err
		}
		types = append(types, next)
		after = next
	}
	return types, nil
}

// Records lists a company's records, newest first unless the filter says otherwise.
func (t *Tx) Records(company string, f RecordFilter, p Page[int64]) ([]Record, error) {
	text := recordText
	if f.Redacted {
		text = redactedText
	}
	s := f.selection(recordColumns, company).matching(p.Words, text)
	return page(t, (*Record).columns, s, order{"idx", !f.OldestFirst}, p)
}

// CountRecords counts matching records, and stops at maximum.
func (t *Tx) CountRecords(company string, f RecordFilter, maximum int64) (int64, error) {
	s := f.selection(`1`, company)
	query := `SELECT count(*) FROM (` + s.sql() + s.bind(` LIMIT ?) AS counted`, maximum)
	return one(t, scalar[int64], query, s.args...)
}

// FirstRecordSince returns the index of the earliest record at or after a time.
func (t *Tx) FirstRecordSince(company string, at int64) (int64, error) {
	return one(t, scalar[int64],
		`SELECT idx FROM records WHERE company_id = $1 AND recorded_at >= $2 ORDER BY recorded_at, idx LIMIT 1`, company, at)
}
