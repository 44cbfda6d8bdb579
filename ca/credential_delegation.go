package ca

import (
	"cmp"
	"context"
	"slices"

	"vane.local/console/ca/internal/mint"
	"vane.local/console/verify"
)

// DelegationRequest gives an agent authority.
type DelegationRequest struct {
	AgentID string
	// From is the jti or the text of a live delegation, or of an SVID. If it is empty, the agent acts for a company.
	From string
	// ActingOn names that company. The default is this one; of any other, this company alone asserts it.
	ActingOn string
	// Scopes must be covered by From's. If it is nil they are inherited, and at the top nil means no restriction.
	Scopes verify.Scopes
}

// Delegation is a delegation token just issued.
type Delegation struct {
	Token     string        `json:"token"`
	Subject   string        `json:"sub"`
	Act       *verify.Actor `json:"act"`
	ID        string        `json:"jti"`
	Scope     string        `json:"scope,omitzero"`
	Chain     []string      `json:"delegationChain"`
	ExpiresIn int64         `json:"expiresIn"`
}

// Delegate issues a delegation to a registered agent. It never has more scope or time than its parent.
func (c *Company) Delegate(ctx context.Context, request DelegationRequest) (Delegation, error) {
	if request.From != "" && request.ActingOn != "" {
		return Delegation{}, invalid("actingOn", "a delegation from another one keeps its subject, so it cannot name a company to act on")
	}
	actingOn := cmp.Or(request.ActingOn, c.ID)
	if err := CheckID("actingOn", actingOn); err != nil {
		return Delegation{}, err
	}
	return write(ctx, c, func(s *session) (Delegation, error) {
		if request.From == "" {
			return s.delegate([]string{c.authority.companySpiffeID(actingOn)}, nil, request.AgentID, request.Scopes)
		}
		subject, err := s.mandate("delegation", "", request.From)
		if err != nil {
			return Delegation{}, err
		}
		return s.delegateFrom(subject, request.AgentID, request.Scopes)
	})
}

// Exchange is RFC 8693's token exchange. The subject token is an SVID or a live delegation, and the actor token is a
// registered agent's SVID. Both must be this company's, and given as text: holding them is the point.
func (c *Company) Exchange(ctx context.Context, subjectToken, actorToken string, scopes verify.Scopes) (Delegation, error) {
	return write(ctx, c, func(s *session) (Delegation, error) {
		subject, err := s.presented("subject_token", "", subjectToken)
		if err != nil {
			return Delegation{}, err
		}
		actor, err := s.presented("actor_token", verify.KindSVID, actorToken)
		if err != nil {
			return Delegation{}, err
		}
		agentID := s.agentOf(actor.Subject)
		if agentID == "" {
			return Delegation{}, fail(BadToken, "actor_token", "Invalid actor_token: it is a company's SVID, expected an agent's").coded(verify.InvalidSubject)
		}
		return s.delegateFrom(subject, agentID, scopes)
	})
}

func (s *session) delegateFrom(subject *mandate, agentID string, scopes verify.Scopes) (Delegation, error) {
	if subject.kind == verify.KindSVID {
		// An SVID proves who the subject is. It is no parent: it limits neither scope nor time.
		return s.delegate(subject.Chain, nil, agentID, scopes)
	}
	return s.delegate(subject.Chain, subject, agentID, scopes)
}

func (s *session) delegate(above []string, parent *mandate, agentID string, asked verify.Scopes) (Delegation, error) {
	if err := s.checkActive(agentID); err != nil {
		return Delegation{}, err
	}
	actor := s.agentSpiffeID(agentID)
	if slices.Contains(above, actor) {
		return Delegation{}, fail(Denied, "agentId", "%s is already in the chain %s, and may appear only once", agentID, verify.ChainText(above)).
			coded(verify.ChainIncoherent)
	}
	scopes, err := parent.narrow("scopes", asked)
	if err != nil {
		return Delegation{}, err
	}
	expires, err := parent.expiry(s.now, identityTTL)
	if err != nil {
		return Delegation{}, err
	}
	chain := append(slices.Clone(above), actor)
	claims := mint.IdentityClaims(s.Profile, chain, scopes, s.now, expires)
	token, err := s.issue(issuance{kind: verify.KindDelegation, change: delegationIssued, claims: claims, chain: chain, scopes: scopes, parent: parent})
	return Delegation{
		Token: token, Subject: chain[0], Act: claims.Act, ID: claims.ID, Scope: claims.Scope, Chain: chain, ExpiresIn: expires.Unix() - s.now.Unix(),
	}, err
}
