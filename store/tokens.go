package store

import "strings"

// Token is what is known of an issued token, apart from its text.
type Token struct {
	CompanyID, ID, Kind string
	// RecordIndex is the log record of its issue, and so its age.
	RecordIndex int64
	// AgentID is its holder. SubjectAgentID is set on a first-hop delegation whose subject is an agent.
	AgentID, SubjectAgentID string
	ParentID, RotatedFrom   string
	// TreePath sorts delegations and their passports depth first. A descendant's path starts with its ancestor's.
	TreePath string
	KeyID    string
	// EndsAt is ExpiresAt, or sooner where the signing key's grace ends first.
	IssuedAt, ExpiresAt, EndsAt, RevokedAt int64
	// Unlimited is 1 where the token allows every scope.
	Unlimited int64
	Reason    string
	// Scopes and Chain are joined by spaces.
	Scopes, Chain string
	// SourceID is the passport for which a delegation was exchanged.
	SourceID string
	// TargetOrg is set on a passport that is a cross-org token.
	TargetOrg string
}

func (k *Token) columns() []any {
	return []any{
		&k.CompanyID, &k.ID, &k.Kind, &k.RecordIndex, &k.AgentID, &k.SubjectAgentID, &k.ParentID, &k.RotatedFrom, &k.TreePath,
		&k.KeyID, &k.IssuedAt, &k.ExpiresAt, &k.EndsAt, &k.RevokedAt, &k.Unlimited, &k.Reason, &k.Scopes, &k.Chain,
		&k.SourceID, &k.TargetOrg,
	}
}

const (
	tokenColumns = `company_id, jti, kind, record_index, agent_id, subject_agent_id, parent_jti, rotated_from, tree_path,
		kid, issued_at, expires_at, ends_at, revoked_at, unlimited, reason, scopes, chain, source_jti, target_org`
	selectToken = `SELECT ` + tokenColumns + ` FROM tokens`
	revocable   = `kind IN ('delegation', 'passport')`
	// The concatenation keeps SQLite from the indexes of all delegations.
	longLived = `kind || '' = 'delegation' AND expires_at - issued_at > 3600000`
)

// tokenColumnsOfT is for a join, in which the table is called t.
var tokenColumnsOfT = "t." + strings.Join(strings.Fields(tokenColumns), " t.")

// TokenText is a token without its signature.
type TokenText struct {
	SignedText      string
	SignatureDigest []byte
}

// InsertToken adds a token.
func (t *Tx) InsertToken(k Token, text TokenText) error {
	if err := t.tally(k.CompanyID, k.Kind, k.EndsAt/minute, 1); err != nil {
		return err
	}
	exec := t.exec
	if k.Kind == "passport" {
		exec = t.execRoutine
	}
	return exec(`INSERT INTO tokens (`+tokenColumns+`, signed_text, signature_digest)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20, $21, $22)`,
		append(k.columns(), text.SignedText, text.SignatureDigest)...)
}

// Token returns one token.
func (t *Tx) Token(company, id string) (Token, error) {
	return recallToken(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND jti = $2`, company, id)
}

// TokenText returns one token's text.
func (t *Tx) TokenText(company, id string) (TokenText, error) {
	return recallToken(t, func(x *TokenText) []any { return []any{&x.SignedText, &x.SignatureDigest} },
		`SELECT signed_text, signature_digest FROM tokens WHERE company_id = $1 AND jti = $2`, company, id)
}

// TokensWithPrefix lists the first tokens whose jti starts with prefix.
func (t *Tx) TokensWithPrefix(company, prefix string, limit int) ([]Token, error) {
	return many(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND jti >= $2 AND jti < $3 ORDER BY jti LIMIT $4`,
		company, prefix, prefix+"~", limit)
}

// EndTokensOfKey brings forward the end of the tokens that one key signed, apart from delegations of over an hour.
func (t *Tx) EndTokensOfKey(company, kid string, at int64) error {
	err := t.exec(`UPDATE tokens SET ends_at = $1
		WHERE company_id = $2 AND kind IN ('delegation', 'passport', 'svid') AND revoked_at = 0 AND ends_at > $1 AND kid = $3
		AND NOT (`+longLived+`)`, at, company, kid)
	if err != nil {
		return err
	}
	return t.retally(company, at)
}

// UnlimitedTokens lists some of the live tokens that allow every scope.
func (t *Tx) UnlimitedTokens(company string, now int64, limit int) ([]Token, error) {
	const query = selectToken + ` WHERE company_id = $1 AND revoked_at = 0 AND unlimited = 1 AND ends_at > $2
		ORDER BY ends_at DESC LIMIT $3`
	return many(t, (*Token).columns, query, company, now, limit)
}

// LiveTokens lists the live tokens of one kind, latest ending first. An empty agent stands for any.
func (t *Tx) LiveTokens(company, kind, agent string, now int64, limit int) ([]Token, error) {
	s := (&selection{head: selectToken}).
		where(`company_id = ? AND kind = ? AND revoked_at = 0 AND ends_at > ?`, company, kind, now)
	if agent != "" {
		s.where(`agent_id = ?`, agent)
	}
	return page(t, (*Token).columns, s, order{"ends_at", true}, Page[int64]{Limit: limit})
}

// EndingTokens lists the unrevoked tokens of one kind that end between two times, soonest first. It leaves out those
// that agents got by signing in, and so that a fleet's cannot make it slow, it looks at only the first 500 or so.
func (t *Tx) EndingTokens(company, kind string, after, until int64, limit int) ([]Token, error) {
	const ending = ` WHERE company_id = $1 AND kind = $2 AND revoked_at = 0 AND ends_at > $3 AND ends_at <= `
	const lastLookedAt = `coalesce((SELECT ends_at FROM tokens` + ending + `$4 ORDER BY ends_at LIMIT 1 OFFSET 500), $4)`
	const query = selectToken + ending + lastLookedAt + ` AND NOT EXISTS
		(SELECT 1 FROM records WHERE company_id = $1 AND idx = tokens.record_index AND sign_in = 1)
		ORDER BY ends_at LIMIT $5`
	return many(t, (*Token).columns, query, company, kind, after, until, limit)
}

// Holdings is an agent's live tokens, and whether it has a key of its own.
type Holdings struct {
	Passports, Delegations int64
	HasKey, HasSecret      bool
}

// Holdings returns what one agent holds.
func (t *Tx) Holdings(company, agent string, now int64) (Holdings, error) {
	const live = `SELECT count(*) FROM tokens WHERE company_id = $1 AND agent_id = $2 AND revoked_at = 0 AND ends_at > $3 AND kind = `
	const query = `SELECT (` + live + `'passport'), (` + live + `'delegation'),
		EXISTS (SELECT 1 FROM callers WHERE company_id = $1 AND agent_id = $2),
		EXISTS (SELECT 1 FROM agent_secrets WHERE company_id = $1 AND agent_id = $2)`
	columns := func(h *Holdings) []any { return []any{&h.Passports, &h.Delegations, &h.HasKey, &h.HasSecret} }
	return one(t, columns, query, company, agent, now)
}
