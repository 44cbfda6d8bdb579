package ca

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"vane.local/console/verify"
)

// Cut is several things to withdraw together.
type Cut struct {
	// Tokens is the jtis of passports and delegations to revoke.
	Tokens []string
	// Agents is the IDs of agents to suspend, and Grants those of grants to revoke.
	Agents, Grants []string
}

// CutFallout lists every credential that Withdraw would revoke now, each once: the cut's own, and all that falls with it.
func (c *Company) CutFallout(ctx context.Context, cut Cut) ([]Credential, error) {
	return read(ctx, c, func(s *txn) ([]Credential, error) {
		rows, err := s.standingOf(cut.Tokens)
		if err != nil {
			return nil, err
		}
		agents, err := s.activeOf(cut.Agents)
		if err != nil {
			return nil, err
		}
		for _, id := range agents {
			held, err := s.tx.StandingOfAgent(s.ID, id, s.skewCutoff())
			if err != nil {
				return nil, err
			}
			rows = append(rows, held...)
		}
		return s.credentials(s.withDescendants(rows, s.skewCutoff()))
	})
}

// Withdraw makes a cut in one transaction: all of it or, if any part fails, none. What is withdrawn already is passed
// over. It returns every credential that it revoked.
func (c *Company) Withdraw(ctx context.Context, cut Cut, reason string) ([]Credential, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return nil, err
	}
	return write(ctx, c.openTo(RoleApprover), func(s *txn) ([]Credential, error) {
		fell, err := s.revokeTogether(cut.Tokens, reason)
		if err != nil {
			return nil, err
		}
		agents, err := s.activeOf(cut.Agents)
		if err != nil {
			return nil, err
		}
		for _, id := range agents {
			suspension, err := s.suspend(id, reason)
			if err != nil {
				return nil, err
			}
			fell = append(fell, suspension.Cascade...)
		}
		for _, id := range cut.Grants {
			_, err := s.moveGrant(id, reason, grantRevoked, verify.GrantRevoked, verify.GrantActive, verify.GrantPending)
			if refusal, ok := errors.AsType[*Error](err); err != nil && (!ok || refusal.Kind != Conflict) {
				return nil, err
			}
		}
		return fell, nil
	})
}

// revokeTogether takes the upper tokens first, so that one below another falls with it.
func (s *txn) revokeTogether(jtis []string, reason string) (fell []Credential, _ error) {
	roots, err := s.standingOf(jtis)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(roots, func(a, b tokenRow) int { return cmp.Compare(a.RecordIndex, b.RecordIndex) })
	gone := map[string]bool{}
	for _, root := range roots {
		if gone[root.ID] {
			continue
		}
		derived, err := s.descendants(root, s.skewCutoff())
		if err != nil {
			return nil, err
		}
		revoked, cascade, err := s.revokeWith(root, derived, reason)
		if err != nil {
			return nil, err
		}
		for _, credential := range append([]Credential{revoked}, cascade...) {
			gone[credential.ID] = true
			fell = append(fell, credential)
		}
	}
	return fell, nil
}

func (s *txn) standingOf(jtis []string) (rows []tokenRow, _ error) {
	for _, jti := range jtis {
		row, err := s.row("jti", "", jti)
		switch {
		case err != nil:
			return nil, err
		case verify.Kind(row.Kind) == verify.KindSVID:
			return nil, invalid("jti", "only a passport or a delegation can be revoked")
		case row.RevokedAt == 0:
			rows = append(rows, row)
		}
	}
	return rows, nil
}

func (s *txn) activeOf(ids []string) (active []string, _ error) {
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		row, err := s.agent(id)
		if err != nil {
			return nil, err
		}
		if row.SuspendedAt == 0 {
			active = append(active, id)
		}
	}
	return active, nil
}
