package store

import (
	"errors"
	"strings"
)

// TokenFilter narrows a list of tokens. Empty fields do not narrow it.
type TokenFilter struct {
	Kind, AgentID, ParentID string
	// Now and Soon give each row the word "revoked", "expired", "live" or "live expiring" for Page.Words to match.
	Now, Soon int64
	// EndedAfter leaves out what expired or was revoked by that time.
	EndedAfter int64
	// Scope keeps what covers that scope.
	Scope string
	// Since and Until bound the time of issue, as in a RecordFilter.
	Since, Until int64
}

func (t *Tx) selectTokens(company string, f TokenFilter, words []string) (*selection, error) {
	s := (&selection{head: selectToken}).where(`company_id = ?`, company).matching(words,
		`jti || ' ' || kind || ' ' || agent_id || ' ' || scopes || ' ' || reason ||
			CASE WHEN target_org <> '' THEN ' cross-org ' || target_org ELSE '' END || CASE WHEN revoked_at > 0 THEN ' revoked'
			WHEN ends_at <= ? THEN ' expired' WHEN ends_at <= ? THEN ' live expiring' ELSE ' live' END`, f.Now, f.Soon)
	if f.AgentID != "" {
		s.where(`agent_id = ?`, f.AgentID)
	}
	if f.EndedAfter != 0 {
		s.where(tokenEnd+` + 0 > ?`, f.EndedAfter)
		// The indexes of current tokens will do, unless a clock that was fast has taken some out of them.
		_, err := t.CompanyWithReturnedTokens(f.EndedAfter)
		if errors.Is(err, ErrNotFound) {
			s.where(`past = 0`)
		} else if err != nil {
			return nil, err
		}
	}
	if f.Scope != "" {
		condition, args := covering(f.Scope)
		s.scans = true
		s.where(condition, args...)
	}
	return s.during(company, `record_index`, f.Since, f.Until), nil
}

// Tokens lists a company's tokens of one kind, newest first.
func (t *Tx) Tokens(company string, f TokenFilter, p Page[int64]) ([]Token, error) {
	s, err := t.selectTokens(company, f, p.Words)
	if err != nil {
		return nil, err
	}
	s.where(`kind = ?`, f.Kind)
	if f.ParentID != "" {
		s.where(`parent_jti <> '' AND parent_jti = ?`, f.ParentID)
	}
	return page(t, (*Token).columns, s, order{"record_index", true}, p)
}

// PathRange is the tree paths from From up to, but not including, To.
type PathRange struct{ From, To string }

// TreeTokens lists delegations and their passports within a range of paths, in tree order.
func (t *Tx) TreeTokens(
	company string, f TokenFilter, within PathRange, backward bool, limit int, words []string,
) ([]Token, error) {
	s, err := t.selectTokens(company, f, words)
	if err != nil {
		return nil, err
	}
	path := `tree_path`
	if f.AgentID != "" || f.Since != 0 || f.Until != 0 {
		s.where(revocable)
		path = `tree_path || ''` // so that the narrower index is used, and its few rows are sorted
	}
	s.where(path+` <> '' AND `+path+` >= ? AND `+path+` < ?`, within.From, within.To)
	return page(t, (*Token).columns, s, order{column: path}, Page[string]{Backward: backward, Limit: limit})
}

// AnyMatchingInTree is AnyInTree for the tokens that a filter keeps.
func (t *Tx) AnyMatchingInTree(company string, f TokenFilter, within PathRange) (bool, error) {
	s, err := t.selectTokens(company, f, nil)
	if err != nil {
		return false, err
	}
	s.where(`tree_path <> '' AND tree_path >= ? AND tree_path < ?`, within.From, within.To)
	s.head = `SELECT 1 FROM tokens`
	return one(t, scalar[bool], `SELECT EXISTS (`+s.sql()+`)`, s.args...)
}

// tokenEnd is when a token stopped working, or will.
const tokenEnd = `(CASE WHEN revoked_at BETWEEN 1 AND ends_at THEN revoked_at ELSE ends_at END)`

// CompanyWithPastTokens returns some company that has a token which ended by a time, and is not yet marked.
func (t *Tx) CompanyWithPastTokens(endedBy int64) (string, error) {
	return one(t, scalar[string],
		`SELECT company_id FROM tokens WHERE past = 0 AND `+tokenEnd+` <= $1 ORDER BY `+tokenEnd+` LIMIT 1`, endedBy)
}

// MarkPast takes up to limit tokens that ended by a time out of the indexes of what is current.
func (t *Tx) MarkPast(company string, endedBy int64, limit int) error {
	return t.exec(`UPDATE tokens SET past = 1 WHERE company_id = $1 AND jti IN (SELECT jti FROM tokens
		WHERE past = 0 AND `+tokenEnd+` <= $2 AND company_id || '' = $1 ORDER BY `+tokenEnd+` LIMIT $3)`, company, endedBy, limit)
}

// CompanyWithReturnedTokens returns some company that has a token which is marked as past, and yet ends after a time.
func (t *Tx) CompanyWithReturnedTokens(endingAfter int64) (string, error) {
	return one(t, scalar[string],
		`SELECT company_id FROM tokens WHERE past = 1 AND `+tokenEnd+` > $1 ORDER BY `+tokenEnd+` LIMIT 1`, endingAfter)
}

// UnmarkPast undoes MarkPast for up to limit tokens that end after a time.
func (t *Tx) UnmarkPast(company string, endingAfter int64, limit int) error {
	return t.exec(`UPDATE tokens SET past = 0 WHERE company_id = $1 AND jti IN (SELECT jti FROM tokens
		WHERE past = 1 AND `+tokenEnd+` > $2 AND company_id || '' = $1 ORDER BY `+tokenEnd+` LIMIT $3)`, company, endingAfter, limit)
}

// covering is the condition that a token's scopes cover one, as verify.Scopes.Match decides it.
func covering(scope string) (condition string, args []any) {
	const has = `replace(' ' || scopes || ' ', ?, '') <> ' ' || scopes || ' '`
	category, _, categorised := strings.Cut(scope, ":")
	if !categorised {
		return `unlimited = 1`, nil
	}
	return `(unlimited = 1 OR ` + has + ` OR ` + has + `)`, []any{" " + scope + " ", " " + category + ":* "}
}

// Holders lists the live delegations that cover a scope, and the live passports that do and come from none.
func (t *Tx) Holders(company, scope string, now int64, limit int) ([]Token, error) {
	t.interruptible = true
	condition, args := covering(scope)
	s := &selection{head: selectToken}
	s.where(`company_id = ? AND revoked_at = 0 AND (kind || '' = 'delegation' OR parent_jti = '')`, company)
	s.where(`ends_at + 0 > ? AND kind || '' IN ('delegation', 'passport') AND target_org = ''`, now)
	s.where(condition, args...)
	return page(t, (*Token).columns, s, order{column: "agent_id"}, Page[string]{Limit: limit})
}

// AnyInTree reports whether some token's path lies in the range.
func (t *Tx) AnyInTree(company string, within PathRange) (bool, error) {
	return t.AnyMatchingInTree(company, TokenFilter{}, within)
}
