package store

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
}

func (k *Token) columns() []any {
	return []any{
		&k.CompanyID, &k.ID, &k.Kind, &k.RecordIndex, &k.AgentID, &k.SubjectAgentID, &k.ParentID, &k.RotatedFrom, &k.TreePath,
		&k.KeyID, &k.IssuedAt, &k.ExpiresAt, &k.EndsAt, &k.RevokedAt, &k.Unlimited, &k.Reason, &k.Scopes, &k.Chain,
	}
}

const (
	tokenColumns = `company_id, jti, kind, record_index, agent_id, subject_agent_id, parent_jti, rotated_from, tree_path,
		kid, issued_at, expires_at, ends_at, revoked_at, unlimited, reason, scopes, chain`
	selectToken = `SELECT ` + tokenColumns + ` FROM tokens`
	revocable   = `kind IN ('delegation', 'passport')`
)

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
	return t.exec(`INSERT INTO tokens (`+tokenColumns+`, signed_text, signature_digest)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20)`,
		append(k.columns(), text.SignedText, text.SignatureDigest)...)
}

// Token returns one token.
func (t *Tx) Token(company, id string) (Token, error) {
	return one(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND jti = $2`, company, id)
}

// Standing is what decides whether a token is withdrawn.
type Standing struct {
	RevokedAt      int64
	Reason, Holder string
	// HolderSuspendedAt is -1 where no agent has the holder's ID.
	HolderSuspendedAt int64
	HolderReason      string
}

// Standing reads a token and its holder at once.
func (t *Tx) Standing(company, id string) (Standing, error) {
	return one(t, func(s *Standing) []any {
		return []any{&s.RevokedAt, &s.Reason, &s.Holder, &s.HolderSuspendedAt, &s.HolderReason}
	},
		`SELECT t.revoked_at, t.reason, t.agent_id, coalesce(a.suspended_at, -1), coalesce(a.reason, '') FROM tokens t
		LEFT JOIN agents a ON a.company_id = t.company_id AND a.id = t.agent_id WHERE t.company_id = $1 AND t.jti = $2`, company, id)
}

// TokenText returns one token's text.
func (t *Tx) TokenText(company, id string) (TokenText, error) {
	return one(t, func(x *TokenText) []any { return []any{&x.SignedText, &x.SignatureDigest} },
		`SELECT signed_text, signature_digest FROM tokens WHERE company_id = $1 AND jti = $2`, company, id)
}

// TokensWithPrefix lists the first tokens whose jti starts with prefix.
func (t *Tx) TokensWithPrefix(company, prefix string, limit int) ([]Token, error) {
	return many(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND jti >= $2 AND jti < $3 ORDER BY jti LIMIT $4`,
		company, prefix, prefix+"~", limit)
}

// RevokeTokens marks tokens revoked, which must not be so already.
func (t *Tx) RevokeTokens(company string, tokens []Token, at int64, reason string) error {
	type place struct {
		kind   string
		minute int64
	}
	changes := map[place]int64{}
	for _, k := range tokens {
		if err := t.exec(`UPDATE tokens SET revoked_at = $1, reason = $2 WHERE company_id = $3 AND jti = $4`, at, reason, company, k.ID); err != nil {
			return err
		}
		changes[place{k.Kind, k.EndsAt / minute}]--
		changes[place{k.Kind, timeless}]++
	}
	for at, change := range changes {
		if err := t.tally(company, at.kind, at.minute, change); err != nil {
			return err
		}
	}
	return nil
}

// EndTokensOfKey brings forward the end of the tokens that one key signed.
func (t *Tx) EndTokensOfKey(company, kid string, at int64) error {
	err := t.exec(`UPDATE tokens SET ends_at = $1
		WHERE company_id = $2 AND kind IN ('delegation', 'passport', 'svid') AND revoked_at = 0 AND ends_at > $1 AND kid = $3`, at, company, kid)
	if err != nil {
		return err
	}
	return t.retally(company, at)
}

// TokenFilter narrows a list of tokens. Empty fields do not narrow it.
type TokenFilter struct {
	Kind, AgentID, ParentID string
	// Now and Soon give each row the word "revoked", "expired", "live" or "live expiring" for Page.Words to match.
	Now, Soon int64
}

func (f TokenFilter) selection(company string, words []string) *selection {
	return (&selection{head: selectToken}).where(`company_id = ?`, company).matching(words,
		`jti || ' ' || kind || ' ' || agent_id || ' ' || scopes || ' ' || reason || CASE WHEN revoked_at > 0 THEN ' revoked'
			WHEN ends_at <= ? THEN ' expired' WHEN ends_at <= ? THEN ' live expiring' ELSE ' live' END`, f.Now, f.Soon)
}

// Tokens lists a company's tokens of one kind, newest first.
func (t *Tx) Tokens(company string, f TokenFilter, p Page[int64]) ([]Token, error) {
	s := f.selection(company, p.Words).where(`kind = ?`, f.Kind)
	if f.AgentID != "" {
		s.where(`agent_id = ?`, f.AgentID)
	}
	if f.ParentID != "" {
		s.where(`parent_jti <> '' AND parent_jti = ?`, f.ParentID)
	}
	return page(t, (*Token).columns, s, order{"record_index", true}, p)
}

// PathRange is the tree paths from From up to, but not including, To.
type PathRange struct{ From, To string }

// TreeTokens lists delegations and their passports within a range of paths, in tree order.
func (t *Tx) TreeTokens(company string, f TokenFilter, within PathRange, backward bool, limit int, words []string) ([]Token, error) {
	s := f.selection(company, words).where(`tree_path <> '' AND tree_path >= ? AND tree_path < ?`, within.From, within.To)
	if f.AgentID != "" {
		s.where(`agent_id = ?`, f.AgentID)
	}
	return page(t, (*Token).columns, s, order{column: "tree_path"}, Page[string]{Backward: backward, Limit: limit})
}

// AnyInTree reports whether some token's path lies in the range.
func (t *Tx) AnyInTree(company string, within PathRange) (bool, error) {
	return one(t, scalar[bool], `SELECT EXISTS (SELECT 1 FROM tokens
		WHERE company_id = $1 AND tree_path <> '' AND tree_path >= $2 AND tree_path < $3)`, company, within.From, within.To)
}

// StandingInTree lists the unrevoked tokens within a range of paths, in tree order.
func (t *Tx) StandingInTree(company string, within PathRange) ([]Token, error) {
	return many(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND tree_path <> '' AND tree_path >= $2 AND tree_path < $3
		AND revoked_at = 0 ORDER BY tree_path`, company, within.From, within.To)
}

// StandingOfAgent lists the unrevoked passports and delegations, ending after a time, that an agent holds or gave.
func (t *Tx) StandingOfAgent(company, agent string, endingAfter int64) ([]Token, error) {
	return many(t, (*Token).columns,
		selectToken+` WHERE company_id = $1 AND `+revocable+` AND agent_id = $2 AND revoked_at = 0 AND ends_at > $3 UNION ALL `+
			selectToken+` WHERE company_id = $1 AND subject_agent_id <> '' AND subject_agent_id = $2 AND revoked_at = 0 AND ends_at > $3`,
		company, agent, endingAfter)
}

// StandingOfKey lists the unrevoked passports and delegations, expiring after a time, that a key signed.
func (t *Tx) StandingOfKey(company, kid string, expiringAfter int64) ([]Token, error) {
	return many(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND `+revocable+` AND revoked_at = 0 AND kid = $2 AND expires_at > $3`,
		company, kid, expiringAfter)
}

// UnlimitedTokens lists some of the live tokens that allow every scope.
func (t *Tx) UnlimitedTokens(company string, now int64, limit int) ([]Token, error) {
	return many(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND revoked_at = 0 AND unlimited = 1 AND ends_at > $2
		ORDER BY ends_at DESC LIMIT $3`, company, now, limit)
}

// LiveTokens lists the live tokens of one kind, latest ending first. An empty agent stands for any.
func (t *Tx) LiveTokens(company, kind, agent string, now int64, limit int) ([]Token, error) {
	s := (&selection{head: selectToken}).where(`company_id = ? AND kind = ? AND revoked_at = 0 AND ends_at > ?`, company, kind, now)
	if agent != "" {
		s.where(`agent_id = ?`, agent)
	}
	return page(t, (*Token).columns, s, order{"ends_at", true}, Page[int64]{Limit: limit})
}

// EndingTokens lists the unrevoked tokens of one kind that end between two times, soonest first.
func (t *Tx) EndingTokens(company, kind string, after, until int64, limit int) ([]Token, error) {
	return many(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND kind = $2 AND revoked_at = 0 AND ends_at > $3 AND ends_at <= $4
		ORDER BY ends_at LIMIT $5`, company, kind, after, until, limit)
}

// Revocation is a revoked token.
type Revocation struct {
	ID        string
	RevokedAt int64
	Reason    string
}

// Revocations lists a company's revoked tokens that expire after a time, oldest revocation first.
func (t *Tx) Revocations(company string, expiringAfter int64) ([]Revocation, error) {
	return many(t, func(r *Revocation) []any { return []any{&r.ID, &r.RevokedAt, &r.Reason} }, `SELECT jti, revoked_at, reason FROM tokens
		WHERE company_id = $1 AND `+revocable+` AND revoked_at > 0 AND expires_at > $2 ORDER BY revoked_at, record_index`, company, expiringAfter)
}

// Holdings is an agent's live tokens, and whether it has a key of its own.
type Holdings struct {
	Passports, Delegations int64
	HasKey                 bool
}

// Holdings returns what one agent holds.
func (t *Tx) Holdings(company, agent string, now int64) (Holdings, error) {
	const live = `SELECT count(*) FROM tokens WHERE company_id = $1 AND agent_id = $2 AND revoked_at = 0 AND ends_at > $3 AND kind = `
	return one(t, func(h *Holdings) []any { return []any{&h.Passports, &h.Delegations, &h.HasKey} },
		`SELECT (`+live+`'passport'), (`+live+`'delegation'), EXISTS (SELECT 1 FROM callers WHERE company_id = $1 AND agent_id = $2)`, company, agent, now)
}
