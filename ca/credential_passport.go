package ca

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"vane.local/console/ca/internal/mint"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	passportIssued  = declareRecord("passport.issued", recordType{did: "issued $agent a passport", keepsEpoch: true})
	passportRotated = declareRecord("passport.rotated", recordType{did: "rotated $agent's passport"})
)

// A passport's life.
const (
	DefaultTTL = time.Hour
	MaxTTL     = 24 * time.Hour
)

// DefaultScopes is what a passport allows when neither its request nor a delegation says.
func DefaultScopes() verify.Scopes { return verify.Scopes{"tool:*", "attest:write"} }

// PassportRequest asks for a passport. Only AgentID is required.
type PassportRequest struct {
	AgentID string
	// Scopes defaults, when nil, to the delegation's or else to DefaultScopes. An empty list is refused.
	Scopes verify.Scopes
	// TTL is whole seconds from 1 to MaxTTL. It defaults, when nil, to DefaultTTL. A delegation may shorten it.
	TTL *time.Duration
	// Delegation is the jti or the text of a live delegation whose current actor is the agent.
	Delegation string
	// Nonce, Audience and RequestHash bind the passport to one challenge, recipient or request.
	Nonce, Audience, RequestHash string
}

func isLowerHex(s string, digits int) bool {
	return len(s) == digits && strings.Trim(s, "0123456789abcdef") == ""
}

func (r PassportRequest) check() error {
	if err := checkTTL(r.TTL, MaxTTL); err != nil {
		return err
	}
	switch {
	case r.Nonce != "" && !isLowerHex(strings.ToLower(r.Nonce), 32):
		return invalid("nonce", "the nonce %s is not 32 hex digits", text.Quote(r.Nonce))
	case r.RequestHash != "" && !isLowerHex(r.RequestHash, 64):
		return invalid("requestHash", "the request hash %s is not 64 lower-case hex digits", text.Quote(r.RequestHash))
	}
	return checkText("audience", r.Audience, maxNoteLength)
}

// Passport is a passport just issued.
type Passport struct {
	AgentID      string        `json:"agentId"`
	SpiffeID     string        `json:"spiffeId"`
	Org          string        `json:"org"`
	OrgSpiffeID  string        `json:"orgSpiffeId"`
	Scopes       verify.Scopes `json:"scopes"`
	Chain        []string      `json:"delegationChain"`
	Token        string        `json:"passport"`
	ExpiresIn    int64         `json:"expiresIn"`
	CAPublicKey  string        `json:"caPublicKey"`
	ID           string        `json:"jti"`
	DelegationID string        `json:"delegationId,omitzero"`
	RotatedFrom  string        `json:"rotatedFrom,omitzero"`
}

// IssuePassport issues a passport to a registered agent.
func (c *Company) IssuePassport(ctx context.Context, request PassportRequest) (Passport, error) {
	if err := request.check(); err != nil {
		return Passport{}, err
	}
	return write(ctx, c, func(s *txn) (Passport, error) { return s.issuePassport(request, origin{}) })
}

// terms is what a passport may say, and for how long.
type terms struct {
	object  *mint.Passport
	parent  *parentToken
	expires time.Time
}

func (s *txn) termsOf(request PassportRequest) (terms, error) {
	if err := s.checkActive(request.AgentID); err != nil {
		return terms{}, err
	}
	parent, err := s.delegationHeldBy(request.AgentID, request.Delegation)
	if err != nil {
		return terms{}, err
	}
	scopes, err := parent.narrow("scopes", request.Scopes)
	if err != nil {
		return terms{}, err
	}
	if scopes == nil {
		scopes = DefaultScopes()
	}
	expires, err := parent.expiry(s.now, *cmp.Or(request.TTL, new(DefaultTTL)))
	if err != nil {
		return terms{}, err
	}
	object := &mint.Passport{
		Version: 1, AgentID: request.AgentID, Org: s.ID, OrgSpiffeID: s.SpiffeID, Scopes: scopes,
		Chain: []string{s.SpiffeID, s.agentSpiffeID(request.AgentID)},
		Nonce: request.Nonce, Audience: request.Audience, RequestHash: request.RequestHash,
	}
	if parent != nil {
		object.DelegationID = parent.ID
		object.Chain = parent.Chain
		if s.agentOf(parent.Subject) != "" {
			object.Chain = append([]string{s.SpiffeID}, parent.Chain...)
		}
	}
	return terms{object, parent, expires}, nil
}

func (s *txn) issuePassport(request PassportRequest, from origin) (Passport, error) {
	passport, signed, err := s.draftPassport(request, from)
	if err != nil {
		return Passport{}, err
	}
	return passport, s.file(signed)
}

func (s *txn) draftPassport(request PassportRequest, from origin) (Passport, *draft, error) {
	allowed, err := s.termsOf(request)
	if err != nil {
		return Passport{}, nil, err
	}
	object := allowed.object
	claims := mint.PassportClaims(s.Profile, s.authority.issuer(), object, s.now, allowed.expires)
	change := passportIssued
	if from.resource && request.Audience != "" {
		claims.Audience = append(claims.Audience, request.Audience)
	}
	if from.rotatedFrom != "" {
		change = passportRotated
	}
	signed, err := s.sign(issuance{
		kind:     verify.KindPassport,
		change:   change,
		claims:   claims,
		chain:    object.Chain,
		scopes:   object.Scopes,
		parent:   allowed.parent,
		audience: request.Audience,
		origin:   from,
	})
	if err != nil {
		return Passport{}, nil, err
	}
	return Passport{
		AgentID:      request.AgentID,
		SpiffeID:     claims.Subject,
		Org:          s.ID,
		OrgSpiffeID:  s.SpiffeID,
		Scopes:       object.Scopes,
		Chain:        object.Chain,
		Token:        signed.token,
		ExpiresIn:    allowed.expires.Unix() - s.now.Unix(),
		CAPublicKey:  s.ring.active().public.PEM(),
		ID:           claims.ID,
		DelegationID: object.DelegationID,
		RotatedFrom:  from.rotatedFrom,
	}, signed, nil
}

// RotatePassport revokes a valid passport, given by its jti or its text, and issues one with the same scopes, TTL,
// delegation and bindings. Of any number of rotations of one passport, exactly one succeeds.
func (c *Company) RotatePassport(ctx context.Context, ref string) (Passport, error) {
	return write(ctx, c, func(s *txn) (Passport, error) {
		token, err := s.tokenText("passport", verify.KindPassport, ref)
		if err != nil {
			return Passport{}, err
		}
		return s.rotatePassport(token)
	})
}

// RotatePresented is RotatePassport for an agent that presents its own passport, which must be given as text.
func (c *Company) RotatePresented(ctx context.Context, agentID, token string) (Passport, error) {
	return write(ctx, c, func(s *txn) (Passport, error) {
		if _, err := s.agent(agentID); err != nil {
			return Passport{}, err
		}
		// Whose passport it is may be told only once its signature is known to be ours. A refusal undoes the rotation.
		fresh, err := s.rotatePassport(token)
		refusal, _ := errors.AsType[*Error](err)
		ours := err == nil || (refusal != nil && refusal.Code == verify.PassportRevoked)
		if ours && peek(token).Subject != s.agentSpiffeID(agentID) {
			return Passport{}, fail(Denied, "passport", "Passport does not belong to the specified agent")
		}
		return fresh, err
	})
}

func (s *txn) rotatePassport(token string) (Passport, error) {
	old, err := s.presented("passport", verify.KindPassport, token)
	if err != nil {
		return Passport{}, s.whyNotRotated(token, err)
	}
	fresh, err := s.issuePassport(PassportRequest{
		AgentID: old.AgentID, Scopes: old.Scopes, TTL: new(old.ExpiresAt.Sub(old.IssuedAt)), Delegation: old.DelegationID,
		Nonce: old.Nonce, Audience: old.Audience, RequestHash: old.RequestHash,
	}, origin{rotatedFrom: old.ID, resource: len(peek(token).Audience) > 1})
	if err != nil {
		return Passport{}, err
	}
	exchanged, err := s.descendants(old.row, s.skewCutoff())
	if err != nil {
		return Passport{}, err
	}
	if _, err := s.revokeAll(exchanged, "fell with "+old.AgentID+"'s passport, which was rotated", old.ID); err != nil {
		return Passport{}, err
	}
	if err := s.tx.RevokeTokens(s.ID, []tokenRow{old.row}, s.millis(), "rotated to "+fresh.ID); err != nil {
		return Passport{}, err
	}
	return fresh, s.tx.MarkReplaced(s.ID, append(exchanged, old.row), fresh.ID)
}

// whyNotRotated gives the protocol's own answers for a revoked passport and for another company's.
func (s *txn) whyNotRotated(token string, err error) error {
	refusal, _ := errors.AsType[*Error](err)
	switch {
	case refusal == nil:
	case refusal.Code == verify.PassportRevoked:
		return fail(Conflict, "passport", "Passport has already been revoked").coded(verify.PassportRevoked)
	case refusal.Code == verify.WrongTokenType && isCrossOrg(token):
		return refusal.hint("A cross-org token is not rotated. Issue another, and revoke this one.")
	case refusal.Code == verify.SignatureInvalid:
		if signer, _ := s.authority.signer(s.tx, token); signer != nil && signer.ID != s.ID {
			return fail(Denied, "passport", "Passport was not issued by the authenticated company")
		}
	}
	return err
}
