package ca

import (
	"context"
	"fmt"
	"slices"

	"vane.local/console/store"
	"vane.local/console/verify/guard"
)

// Access says what an agent may see of a server's tools. It is cheap enough for each guard to ask every second.
func (g *Gate) Access(ctx context.Context, query guard.AccessQuery) (guard.Access, error) {
	if err := checkServerName(query.Server); err != nil {
		return guard.Access{}, err
	}
	if g.AgentID != "" && query.AgentID != "" && query.AgentID != g.AgentID {
		return guard.Access{}, fail(Denied, "agentId", "This guard speaks only for %s", g.AgentID)
	}
	access, err := inTransaction(ctx, g.company.authority.db.Glance, func(tx *store.Tx) (guard.Access, error) {
		return g.company.begin(tx).access(query)
	})
	if !g.local && g.AgentID == "" {
		access = guard.Access{Version: access.Version}
	}
	return access, err
}

func (s *txn) access(query guard.AccessQuery) (access guard.Access, _ error) {
	hidden, err := s.tx.BlockedTools(s.ID, query.Server)
	if err != nil {
		return access, err
	}
	var unaccepted []string
	if query.Pin {
		unaccepted, err = s.tx.UnacceptedTools(s.ID, query.Server)
		if err != nil {
			return access, err
		}
	}
	held, err := s.signInDelegations(query.AgentID, query.Delegation)
	if err != nil {
		return access, err
	}
	var ids []string
	for _, delegation := range held {
		ids = append(ids, delegation.ID)
		if delegation.EndsAt.After(access.EndsAt) {
			access.EndsAt = delegation.EndsAt.Time
		}
		if delegation.Scopes == nil {
			delegation.Scopes = DefaultScopes()
		}
		access.Scopes = append(access.Scopes, delegation.Scopes...)
	}
	slices.Sort(access.Scopes)
	access.Scopes = slices.Compact(access.Scopes)
	access.Version = digestOf(fmt.Sprintf("%q %q %q", hidden, unaccepted, ids))
	return access, nil
}
