package demo

import (
	"context"
	"crypto/ed25519"

	"vane.local/console/ca"
	"vane.local/console/ca/internal/mint"
	"vane.local/console/verify"
)

// partnerSamples come from initech, and bring with them the trust that a partner would have.
func (s *stage) partnerSamples() ([]Sample, error) {
	const domain = "spiffe://initech.example"
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	key, err := verify.NewKey(public)
	if err != nil {
		return nil, err
	}
	key.Owner = "initech"
	trust := verify.Options{Kind: verify.KindCrossOrg, Keys: verify.KeySet{key}}
	trust.CrossOrg.Org = s.company.ID
	trust.CrossOrg.Partner = func(origin string) *verify.Partner {
		if origin != "initech" {
			return nil
		}
		return &verify.Partner{Keys: trust.Keys, Scopes: verify.Scopes{"tool:search"}}
	}
	made := func(title string, code verify.Code, tool string, spoil func(*mint.CrossOrg)) Sample {
		fresh := sample(title, code, "", trust)
		fresh.Options.Tool = tool
		fresh.Mint = func(context.Context, *ca.Company) (string, error) {
			const initech = domain + "/company/initech"
			passport := &mint.Passport{
				Version: 1, AgentID: "buyer", Org: "initech", OrgSpiffeID: initech,
				Scopes: []string{"tool:*"}, Chain: []string{initech, initech + "/agent/buyer"},
			}
			now := s.clock()
			until := now.Add(verify.MaxCrossOrgLife)
			claims := mint.CrossOrgClaims(domain+"/ca", passport, s.company.ID, s.company.SpiffeID, now, until)
			spoil(claims.CrossOrg)
			return mint.Sign(claims, verify.CrossOrgType, key.ID(), private)
		}
		return fresh
	}
	whole := func(*mint.CrossOrg) {}
	fromStranger := func(c *mint.CrossOrg) { c.OriginOrg = "hooli" }
	forAnother := func(c *mint.CrossOrg) { c.TargetOrg = "globex" }
	posing := func(c *mint.CrossOrg) { c.Chain[0] = s.company.SpiffeID }
	return []Sample{
		made("A partner's cross-org token", "", "search", whole),
		made("From a company that is no partner", verify.CrossOrgUnknownOrigin, "", fromStranger),
		made("Made for a third company", verify.TargetMismatch, "", forAnother),
		made("A partner that claims our authority", verify.ChainIncoherent, "", posing),
		made("A partner past the scopes that we gave it", verify.ScopeDenied, "pay", whole),
	}, nil
}
