package store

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
	const query = `SELECT t.revoked_at, t.reason, t.agent_id, coalesce(a.suspended_at, -1), coalesce(a.reason, '')
		FROM tokens t LEFT JOIN agents a ON a.company_id = t.company_id AND a.id = t.agent_id
		WHERE t.company_id = $1 AND t.jti = $2`
	columns := func(s *Standing) []any {
		return []any{&s.RevokedAt, &s.Reason, &s.Holder, &s.HolderSuspendedAt, &s.HolderReason}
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
}

// Revocations lists a company's revoked tokens that expire after a time, oldest revocation first.
func (t *Tx) Revocations(company string, expiringAfter int64) ([]Revocation, error) {
	columns := func(r *Revocation) []any { return []any{&r.ID, &r.RevokedAt, &r.Reason} }
	return many(t, columns, `SELECT jti, revoked_at, reason FROM tokens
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
