package ca

import (
	"cmp"
	"context"

	"github.com/spiffe/go-spiffe/v2/spiffeid"

	"vane.local/console/ca/internal/mint"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// CrossOrgRequest asks for a token that an agent shows to another company. Its TTL is at most, and by default,
// verify.MaxCrossOrgLife. Its Scopes have no default but a delegation's.
type CrossOrgRequest struct {
	PassportRequest
	TargetOrg string
	// TargetOrgSpiffeID defaults to the target's name in this home's trust domain.
	TargetOrgSpiffeID string
}

// CrossOrgToken is a cross-org token just issued.
type CrossOrgToken struct {
	Token             string        `json:"token"`
	OriginOrg         string        `json:"originOrg"`
	OriginOrgSpiffeID string        `json:"originOrgSpiffeId"`
	TargetOrg         string        `json:"targetOrg"`
	TargetOrgSpiffeID string        `json:"targetOrgSpiffeId"`
	AgentID           string        `json:"agentId"`
	AgentSpiffeID     string        `json:"agentSpiffeId"`
	Chain             []string      `json:"delegationChain"`
	Scopes            verify.Scopes `json:"scopes"`
	CAPublicKey       string        `json:"caPublicKey"`
	ExpiresIn         int64         `json:"expiresIn"`
	ID                string        `json:"jti"`
	DelegationID      string        `json:"delegationId,omitzero"`
}

func (r CrossOrgRequest) check(origin string) error {
	if err := CheckID("targetOrg", r.TargetOrg); err != nil {
		return err
	}
	if r.TargetOrg == origin {
		return invalid("targetOrg", "targetOrg is %s, which is this company", origin).hint("At home, use a passport.")
	}
	if err := checkText("targetOrgSpiffeId", r.TargetOrgSpiffeID, maxNoteLength); err != nil {
		return err
	}
	if _, err := spiffeid.FromString(r.TargetOrgSpiffeID); err != nil {
		given := text.Quote(r.TargetOrgSpiffeID)
		return invalid("targetOrgSpiffeId", "targetOrgSpiffeId %s is not a SPIFFE ID: %v", given, err)
	}
	if err := checkTTL(r.TTL, verify.MaxCrossOrgLife); err != nil {
		return err
	}
	return r.PassportRequest.check()
}

// IssueCrossOrg issues a cross-org token to a registered agent. It is logged, listed and revoked as a passport whose
// TargetOrg is set, and falls as one does.
func (c *Company) IssueCrossOrg(ctx context.Context, request CrossOrgRequest) (CrossOrgToken, error) {
	request.TargetOrgSpiffeID = cmp.Or(request.TargetOrgSpiffeID, c.authority.companySpiffeID(request.TargetOrg))
	request.TTL = cmp.Or(request.TTL, new(verify.MaxCrossOrgLife))
	if err := request.check(c.ID); err != nil {
		return CrossOrgToken{}, err
	}
	return write(ctx, c, func(s *txn) (CrossOrgToken, error) { return s.issueCrossOrg(request) })
}

func (s *txn) issueCrossOrg(request CrossOrgRequest) (CrossOrgToken, error) {
	allowed, err := s.termsOf(request.PassportRequest)
	if err != nil {
		return CrossOrgToken{}, err
	}
	object := allowed.object
	if request.Scopes == nil && (allowed.parent == nil || allowed.parent.Scopes == nil) {
		return CrossOrgToken{}, missingField("scopes").hint("Name what the agent may do at the other company.")
	}
	if s.Foreign(object.Chain) {
		other := verify.Name(object.Chain[0])
		refusal := fail(BadToken, "delegation", "Invalid delegation: it acts for %s, and not for %s", other, s.ID)
		return CrossOrgToken{}, refusal.coded(verify.ChainIncoherent).hint("A company speaks only for itself.")
	}
	issuer := s.authority.issuer()
	claims := mint.CrossOrgClaims(issuer, object, request.TargetOrg, request.TargetOrgSpiffeID, s.now, allowed.expires)
	token, err := s.issue(issuance{
		kind:     verify.KindPassport,
		change:   passportIssued,
		claims:   claims,
		chain:    object.Chain,
		scopes:   object.Scopes,
		parent:   allowed.parent,
		audience: request.Audience,
	})
	if err != nil {
		return CrossOrgToken{}, err
	}
	return CrossOrgToken{
		Token:             token,
		OriginOrg:         s.ID,
		OriginOrgSpiffeID: s.SpiffeID,
		TargetOrg:         request.TargetOrg,
		TargetOrgSpiffeID: request.TargetOrgSpiffeID,
		AgentID:           request.AgentID,
		AgentSpiffeID:     claims.Subject,
		Chain:             object.Chain,
		Scopes:            object.Scopes,
		CAPublicKey:       s.ring.active().public.PEM(),
		ExpiresIn:         allowed.expires.Unix() - s.now.Unix(),
		ID:                claims.ID,
		DelegationID:      object.DelegationID,
	}, nil
}

func isCrossOrg(token string) bool {
	_, is := verify.CrossOrgOrigin(token)
	return is
}
