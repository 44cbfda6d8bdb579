package verify

// Where the pipelines find each claim. Names match by exact case, and any other member is passed over.

type rawHeader struct{ Algorithm, Type, KeyID, Critical claim }

func (h *rawHeader) place(name string) *claim {
	switch name {
	case "alg":
		return &h.Algorithm
	case "typ":
		return &h.Type
	case "kid":
		return &h.KeyID
	case "crit":
		return &h.Critical
	}
	return nil
}

type rawClaims struct {
	Issuer, Subject, Audience, ID, IssuedAt, Expires, NotBefore claim
	Counsel, Vane, CrossOrg, Act, Scope, HostThumbprint         claim
}

func (c *rawClaims) place(name string) *claim {
	switch name {
	case "iss":
		return &c.Issuer
	case "sub":
		return &c.Subject
	case "aud":
		return &c.Audience
	case "jti":
		return &c.ID
	case "iat":
		return &c.IssuedAt
	case "exp":
		return &c.Expires
	case "nbf":
		return &c.NotBefore
	case "counsel":
		return &c.Counsel
	case "vane":
		return &c.Vane
	case crossOrgObject:
		return &c.CrossOrg
	case "act":
		return &c.Act
	case "scope":
		return &c.Scope
	case "hostThumbprint":
		return &c.HostThumbprint
	}
	return nil
}

// passportObject is the counsel, vane or vane_xorg claim.
type passportObject struct {
	Version, AgentID, Org, OrgSpiffeID, Scopes, Chain, DelegationID claim
	Nonce, Audience, RequestHash                                    claim
}

func (o *passportObject) place(name string) *claim {
	switch name {
	case "v":
		return &o.Version
	case "agentId":
		return &o.AgentID
	case "org":
		return &o.Org
	case "orgSpiffeId":
		return &o.OrgSpiffeID
	case "scopes":
		return &o.Scopes
	case "delegationChain":
		return &o.Chain
	case "delegationId":
		return &o.DelegationID
	case "nonce":
		return &o.Nonce
	case "aud":
		return &o.Audience
	case "requestHash":
		return &o.RequestHash
	}
	return nil
}

// crossOrgParties is what the vane_xorg claim has beside a passport's members.
type crossOrgParties struct{ Origin, OriginSpiffeID, Target claim }

func (p *crossOrgParties) place(name string) *claim {
	switch name {
	case "originOrg":
		return &p.Origin
	case "originOrgSpiffeId":
		return &p.OriginSpiffeID
	case "targetOrg":
		return &p.Target
	}
	return nil
}
