package ca

import (
	"context"
	"errors"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
)

// verifyAsPartners trusts only the partner that a cross-org token names, and returns it too, or nil.
func (s *txn) verifyAsPartners(token string, at time.Time, opts verify.Options) (*verify.Result, *Partner, error) {
	var partner *Partner
	var err error
	opts.Kind = verify.KindCrossOrg
	opts.Keys = nil
	opts.CrossOrg.Partner = func(origin string) *verify.Partner {
		partner, err = s.partner(origin)
		if partner == nil {
			return nil
		}
		return &verify.Partner{Keys: partner.Set, Scopes: partner.Scopes}
	}
	result := verify.Token(token, at, opts)
	return result, partner, err
}

// Partners is for a remote guard, which checks their tokens itself. Given a name it has that partner alone, if there is
// one. An agent's own guard gets none.
func (g *Gate) Partners(ctx context.Context, org string) ([]Partner, error) {
	return read(ctx, g.company, func(s *txn) ([]Partner, error) {
		if g.AgentID != "" || (org != "" && CheckID("org", org) != nil) {
			return nil, nil
		}
		if org == "" {
			rows, err := s.allPartners()
			return convert(rows, err, s.describePartner)
		}
		partner, err := s.partner(org)
		if partner == nil {
			return nil, err
		}
		return []Partner{*partner}, nil
	})
}

// verifyAtGate takes a passport, or a partner's token. One that this company issued for another is neither.
func (s *txn) verifyAtGate(token string, at time.Time, opts verify.Options) (*verify.Result, *Partner, error) {
	if isCrossOrg(token) {
		opts.CrossOrg.Org = s.ID
		return s.verifyAsPartners(token, at, opts)
	}
	result, err := s.verify(token, at, opts)
	return result, nil, err
}

// attributeToPartner is attribute for a token that a partner signed. The partner controls every claim, so the record
// omits those that could name something of this company's: the chain, the delegation, and a jti that is in use here.
func (s *txn) attributeToPartner(r *callResult, token string, partner *Partner, claims *verify.Claims) error {
	if r.refusal != nil && r.refusal.Code == verify.TokenExpired {
		r.refusal.Hint = "Get a new cross-org token from your own company's authority."
	} else if r.refusal != nil {
		r.refusal.Hint = "Do not retry: tell the person you work for that " + s.ID + " refused this."
	}
	if claims == nil {
		said := peek(token)
		claims = &verify.Claims{ID: said.ID, Subject: said.Subject}
	}
	agent := verify.Name(claims.Subject)
	if CheckID("agentId", agent) != nil {
		agent = "(malformed)"
	}
	r.agentID = agent + "@" + partner.Org
	r.change.Partner = partner.Org
	r.change.PartnerIndex = partner.RecordIndex
	if CheckID("jti", claims.ID) != nil {
		return nil
	}
	_, err := s.tx.Token(s.ID, claims.ID)
	if errors.Is(err, store.ErrNotFound) {
		r.change.TokenID = claims.ID
		return nil
	}
	return err
}
