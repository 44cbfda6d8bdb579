package store

// Standing is what decides whether a token is withdrawn.
type Standing struct {
	RevokedAt      int64
	Reason, Holder string
	// HolderSuspendedAt is -1 where no agent has the holder's ID.
	HolderSuspendedAt int64
	HolderReason      string
	// KeyID, ParentID and SourceID are as in Token.
	KeyID, ParentID, SourceID string
	// ReplacedBy is the new passport, if a rotation revoked this token.
	ReplacedBy string
}

// Standing reads a token and its holder at once.
func (t *Tx) Standing(company, id string) (Standing, error) {
	const query = `SELECT t.revoked_at, t.reason, t.agent_id, coalesce(a.suspended_at, -1), coalesce(a.reason, ''),
		t.kid, t.parent_jti, t.source_jti, t.replaced_by
		FROM tokens t LEFT JOIN agents a ON a.company_id = t.company_id AND a.id = t.agent_id
		WHERE t.company_id = $1 AND t.jti = $2`
	columns := func(s *Standing) []any {
		return []any{
			&s.RevokedAt, &s.Reason, &s.Holder, &s.HolderSuspendedAt, &s.HolderReason,
			&s.KeyID, &s.ParentID, &s.SourceID, &s.ReplacedBy,
		}
	}
	return recallToken(t, columns, query, company, id)
}

// RevokeTokens marks tokens revoked, which must not be so already.
func (t *Tx) RevokeTokens(company string, tokens []Token, at int64, reason string) error {
	type place struct {
		kind   string
		minute int64
	}
	changes := map[place]int64{}
	for _, k := range tokens {
		const revoke = `UPDATE tokens SET revoked_at = $1, reason = $2 WHERE company_id = $3 AND jti = $4`
		if err := t.exec(revoke, at, reason, company, k.ID); err != nil {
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

// MarkReplaced notes that a rotation revoked these tokens, and which passport it issued.
func (t *Tx) MarkReplaced(company string, tokens []Token, replacement string) error {
	for _, k := range tokens {
		const mark = `UPDATE tokens SET replaced_by = $1 WHERE company_id = $2 AND jti = $3`
		if err := t.exec(mark, replacement, company, k.ID); err != nil {
			return err
		}
	}
	return nil
}

// unexpiredChild is the condition that t is an unrevoked token of company $1, from a delegation, that expires after $2.
const unexpiredChild = `t.company_id = $1 AND t.revoked_at = 0 AND t.parent_jti <> '' AND t.expires_at > $2`

// StandingBelow lists, in no order, the unrevoked tokens that come from a delegation and expire after a time.
// No token outlives its parent, so it reads none that has expired.
func (t *Tx) StandingBelow(company, delegation string, expiringAfter int64) ([]Token, error) {
	query := `WITH RECURSIVE below AS (
		SELECT ` + tokenColumns + ` FROM tokens t WHERE ` + unexpiredChild + ` AND t.parent_jti = $3
		UNION SELECT ` + tokenColumnsOfT + ` FROM below CROSS JOIN tokens t
			WHERE below.kind = 'delegation' AND ` + unexpiredChild + ` AND t.parent_jti = below.jti)
		SELECT * FROM below`
	return many(t, (*Token).columns, query, company, expiringAfter, delegation)
}

// StandingOfRevoked lists the unrevoked tokens, expiring after a time, whose delegation is revoked.
func (t *Tx) StandingOfRevoked(company string, expiringAfter int64) ([]Token, error) {
	return many(t, (*Token).columns, `SELECT `+tokenColumnsOfT+` FROM tokens parent CROSS JOIN tokens t
		WHERE parent.company_id = $1 AND parent.revoked_at > 0 AND parent.expires_at > $2 AND parent.kind || '' = 'delegation'
		AND `+unexpiredChild+` AND t.parent_jti = parent.jti`, company, expiringAfter)
}

// StandingInTree lists the unrevoked tokens within a range of paths, in tree order.
func (t *Tx) StandingInTree(company string, within PathRange) ([]Token, error) {
	const query = selectToken + ` WHERE company_id = $1 AND tree_path <> '' AND tree_path >= $2 AND tree_path < $3
		AND revoked_at = 0 ORDER BY tree_path`
	return many(t, (*Token).columns, query, company, within.From, within.To)
}

// StandingOfAgent lists the unrevoked passports and delegations, expiring after a time, that an agent holds or gave.
// It goes by their own expiry, since a verifier that pinned a key knows nothing of its grace.
func (t *Tx) StandingOfAgent(company, agent string, expiringAfter int64) ([]Token, error) {
	const standing = selectToken + ` WHERE company_id = $1 AND revoked_at = 0 AND expires_at > $3 AND `
	return many(t, (*Token).columns,
		standing+revocable+` AND agent_id = $2 UNION ALL `+standing+`subject_agent_id <> '' AND subject_agent_id = $2`,
		company, agent, expiringAfter)
}

// SuspendedWithStanding lists the suspended agents for which StandingOfAgent would find something.
func (t *Tx) SuspendedWithStanding(company string, expiringAfter int64) ([]Agent, error) {
	const standing = `SELECT 1 FROM tokens WHERE company_id = $1 AND revoked_at = 0 AND expires_at > $2 AND `
	return many(t, (*Agent).columns, `SELECT `+agentColumns+` FROM agents WHERE company_id = $1 AND suspended_at > 0
		AND (EXISTS (`+standing+revocable+` AND agent_id = agents.id)
		OR EXISTS (`+standing+`subject_agent_id <> '' AND subject_agent_id = agents.id))`, company, expiringAfter)
}

// StandingOfKey lists the unrevoked passports and delegations, expiring after a time, that a key signed.
func (t *Tx) StandingOfKey(company, kid string, expiringAfter int64) ([]Token, error) {
	// The concatenations keep SQLite from the indexes that start with a company and a kind.
	return many(t, (*Token).columns, selectToken+` WHERE kid = $2 AND revoked_at = 0 AND expires_at > $3
		AND company_id || '' = $1 AND kind || '' IN ('delegation', 'passport')`, company, kid, expiringAfter)
}

// Revocation is a revoked token.
type Revocation struct {
	ID        string
	RevokedAt int64
	Reason    string
	// ReplacedBy is the new passport, if a rotation revoked this token.
	ReplacedBy string
}

// Revocations lists a company's revoked tokens that expire after a time, oldest revocation first.
func (t *Tx) Revocations(company string, expiringAfter int64) ([]Revocation, error) {
	columns := func(r *Revocation) []any { return []any{&r.ID, &r.RevokedAt, &r.Reason, &r.ReplacedBy} }
	return many(t, columns, `SELECT jti, revoked_at, reason, replaced_by FROM tokens
		WHERE company_id = $1 AND revoked_at > 0 AND expires_at > $2 ORDER BY revoked_at, record_index`,
		company, expiringAfter)
}

// Withdrawals is how many rows of each table are marked as revoked or suspended, beside how many tokens and
// agents' secrets there are.
type Withdrawals struct{ Tokens, RevokedTokens, SuspendedAgents, RevokedKeys, Secrets int64 }

// CountWithdrawals reads the rows themselves, and no tally or partial index, so that an audit can trust it.
func (t *Tx) CountWithdrawals(company string) (Withdrawals, error) {
	t.interruptible = true
	columns := func(w *Withdrawals) []any {
		return []any{&w.Tokens, &w.RevokedTokens, &w.SuspendedAgents, &w.RevokedKeys, &w.Secrets}
	}
	return one(t, columns, `SELECT count(*), count(CASE WHEN revoked_at <> 0 THEN 1 END),
		(SELECT count(*) FROM agents WHERE company_id = $1 AND suspended_at <> 0),
		(SELECT count(*) FROM signing_keys WHERE company_id = $1 AND revoked_at <> 0),
		(SELECT count(*) FROM agent_secrets WHERE company_id = $1)
		FROM tokens WHERE company_id = $1`, company)
}
