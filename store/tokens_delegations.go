package store

import (
	"cmp"
	"slices"
)

// OwnDelegations lists, newest first, the live delegations that an agent was given and did not get by an exchange.
func (t *Tx) OwnDelegations(company, agent string, now int64) ([]Token, error) {
	const query = selectToken + ` WHERE company_id = $1 AND kind = 'delegation' AND agent_id = $2
		AND revoked_at = 0 AND ends_at > $3 AND source_jti = ''`
	thisMinute := now / minute * minute // so that the cache is asked the same
	rows, err := recallMany(t, (*Token).columns, lookupOf(query, company, agent).at(thisMinute))
	rows = slices.DeleteFunc(rows, func(k Token) bool { return k.EndsAt <= now })
	slices.SortFunc(rows, func(a, b Token) int { return cmp.Compare(b.RecordIndex, a.RecordIndex) })
	return rows, err
}

// LatestOwnDelegation returns the newest delegation that an agent was given, whether or not it has ended.
func (t *Tx) LatestOwnDelegation(company, agent string) (Token, error) {
	return one(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND kind = 'delegation' AND agent_id = $2
		AND source_jti = '' ORDER BY record_index DESC LIMIT 1`, company, agent)
}

// SignInsUnder lists, those that end last first, up to limit of the unrevoked passports that an agent got by signing in
// under a delegation, and that expire at or after a time.
func (t *Tx) SignInsUnder(company, delegation string, lastingUntil int64, limit int) ([]Token, error) {
	return many(t, (*Token).columns, selectToken+` WHERE company_id = $1 AND parent_jti <> '' AND parent_jti = $2
		AND revoked_at = 0 AND expires_at >= $3 AND ends_at >= $3 AND kind || '' = 'passport'
		AND EXISTS (SELECT 1 FROM records WHERE company_id = $1 AND idx = tokens.record_index AND sign_in = 1)
		ORDER BY expires_at DESC LIMIT $4`, company, delegation, lastingUntil, limit)
}

// StandingOfSource lists the unrevoked delegations for which a passport was exchanged.
func (t *Tx) StandingOfSource(company, passport string) ([]Token, error) {
	return many(t, (*Token).columns,
		selectToken+` WHERE company_id = $1 AND source_jti <> '' AND source_jti = $2 AND revoked_at = 0`, company, passport)
}

// DelegationsInLastTenth lists, soonest first, the live delegations of over an hour that are in the last tenth of their
// life and end by a time. It leaves out those whose agent has a later one with the very same scopes.
func (t *Tx) DelegationsInLastTenth(company string, now, until int64, limit int) ([]Token, error) {
	return many(t, (*Token).columns, selectToken+` AS ending WHERE company_id = $1 AND revoked_at = 0 AND `+longLived+`
		AND ends_at > $2 AND ends_at <= $3 AND (ends_at - $2) * 10 <= ends_at - issued_at AND source_jti = ''
		AND NOT EXISTS (SELECT 1 FROM tokens WHERE company_id = $1 AND kind = 'delegation' AND agent_id = ending.agent_id
			AND revoked_at = 0 AND ends_at > ending.ends_at AND source_jti = '' AND scopes = ending.scopes)
		ORDER BY ends_at LIMIT $4`, company, now, until, limit)
}

// Chain returns a token's chain, joined by spaces.
func (t *Tx) Chain(company, id string) (string, error) {
	return recallToken(t, scalar[string], `SELECT chain FROM tokens WHERE company_id = $1 AND jti = $2`, company, id)
}
