package ca

import (
	"context"
	"slices"

	"vane.local/console/verify"
)

// StillHolds lists some of the authority that a token's agent would keep if the token were revoked: its other live
// delegations, and its live passports that come from no delegation.
func (c *Company) StillHolds(ctx context.Context, jti string) ([]Credential, error) {
	return read(ctx, c, func(s *txn) ([]Credential, error) {
		row, err := s.row("jti", "", jti)
		if err != nil {
			return nil, err
		}
		return s.stillHolds(row)
	})
}

func (s *txn) stillHolds(revoked tokenRow) ([]Credential, error) {
	const maxOfEachKind = 50
	var held []tokenRow
	for _, kind := range []verify.Kind{verify.KindDelegation, verify.KindPassport} {
		rows, err := s.tx.LiveTokens(s.ID, string(kind), revoked.AgentID, s.millis(), maxOfEachKind)
		if err != nil {
			return nil, err
		}
		held = append(held, rows...)
	}
	held = slices.DeleteFunc(held, func(row tokenRow) bool {
		fromDelegation := verify.Kind(row.Kind) == verify.KindPassport && row.ParentID != "" // which is listed, or falls
		return row.ID == revoked.ID || fromDelegation
	})
	return s.credentials(held, nil)
}
