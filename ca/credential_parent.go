package ca

import (
	"strings"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// parentToken is a token that has just been verified, and so may be derived from. Rules read its signed claims, never the
// store's columns.
type parentToken struct {
	*verify.Claims
	kind verify.Kind
	// row is where the store files it.
	row tokenRow
	// endsAt is when it expires, or its key's grace ends if that is sooner.
	endsAt time.Time
}

// tokenText takes a token's text as it is, and looks up a jti.
func (s *txn) tokenText(field string, kind verify.Kind, ref string) (string, error) {
	if strings.Contains(ref, ".") {
		return ref, nil
	}
	return s.token(field, kind, ref)
}

// parentToken verifies a token given by its jti or its text.
func (s *txn) parentToken(field string, kind verify.Kind, ref string) (*parentToken, error) {
	token, err := s.tokenText(field, kind, ref)
	if err != nil {
		return nil, err
	}
	return s.presented(field, kind, token)
}

// presented verifies a token's text. The empty kind stands for an SVID or a delegation.
func (s *txn) presented(field string, kind verify.Kind, token string) (*parentToken, error) {
	if token == "" {
		return nil, missingField(field)
	}
	opts := verify.Options{Kind: kind}
	if kind == verify.KindPassport {
		said := peek(token)
		// The holder presents the passport itself here, not the request that it is bound to.
		opts.RequestHash = said.Counsel.RequestHash + said.Vane.RequestHash
	}
	result, err := s.verify(token, s.now, opts)
	if err != nil {
		return nil, err
	}
	refusal := result.Refusal
	if result.Valid() && kind == "" && result.Kind != verify.KindSVID && result.Kind != verify.KindDelegation {
		refusal = &verify.Refusal{
			Code:    verify.WrongTokenType,
			Message: "it is a " + string(result.Kind) + " token, expected an SVID or a delegation",
		}
	}
	if refusal != nil {
		return nil, fail(BadToken, field, "Invalid %s: %w", field, refusal).coded(refusal.Code).hint(refusal.Hint)
	}
	row, err := s.tx.Token(s.ID, result.Claims.ID)
	m := &parentToken{Claims: result.Claims, kind: result.Kind, row: row, endsAt: result.Claims.ExpiresAt}
	if m.kind == verify.KindDelegation && isStandingLife(m.ExpiresAt.Sub(m.IssuedAt)) {
		return m, err // a standing delegation outlasts its key's grace
	}
	if until := stored(s.ring.find(m.KeyID).TokensUntil); !until.IsZero() && until.Before(m.endsAt) {
		m.endsAt = until.Time
	}
	return m, err
}

// delegationHeldBy verifies a delegation whose current actor must be the agent. With no ref it returns nil.
func (s *txn) delegationHeldBy(agentID, ref string) (*parentToken, error) {
	if ref == "" {
		return nil, nil
	}
	delegation, err := s.parentToken("delegation", verify.KindDelegation, ref)
	if err != nil {
		return nil, err
	}
	if holder := s.agentOf(delegation.Holder()); holder != agentID {
		return nil, fail(BadToken, "delegation", "Invalid delegation: its current actor is %s, not %s", holder, agentID).
			coded(verify.ChainIncoherent)
	}
	return delegation, nil
}

func checkScopes(field string, scopes verify.Scopes) error {
	if size := len(scopes.String()); size > verify.MaxTokenBytes { // before anything slower reads them
		return invalid(field, "the scopes have %s, over a token's limit of 64 KiB", text.Count(size, "byte"))
	}
	if err := scopes.Validate(); err != nil {
		return invalid(field, "%w", err)
	}
	return nil
}

// narrow returns the scopes of a child: those asked for, which the parent must cover, or else the parent's own.
// A nil parent, like a parent with no scopes, sets no restriction.
func (m *parentToken) narrow(field string, asked verify.Scopes) (verify.Scopes, error) {
	if asked != nil {
		if err := checkScopes(field, asked); err != nil {
			return nil, err
		}
	}
	if m == nil || m.Scopes == nil {
		return asked, nil
	}
	if asked == nil {
		return m.Scopes, nil
	}
	if wider := m.Scopes.Uncovered(asked); len(wider) > 0 {
		return nil, fail(Denied, field, "%s is not covered by the delegation, which allows %s",
			text.Clip(wider.String()), text.Clip(m.Scopes.String())).coded(verify.ScopeDenied).
			hint("Authority only narrows. Ask for less, or start from a wider delegation.")
	}
	return asked, nil
}

// expiry returns when a child ends: after its TTL, or with its parent if that is sooner. Claims hold whole seconds.
func (m *parentToken) expiry(now time.Time, ttl time.Duration) (time.Time, error) {
	expires := now.Add(ttl)
	if m != nil && m.endsAt.Before(expires) {
		expires = m.endsAt
	}
	expires = expires.Truncate(time.Second)
	if !expires.After(now) {
		return expires, fail(BadToken, "delegation", "Invalid delegation: it ends within this second").
			coded(verify.TokenExpired)
	}
	return expires, nil
}
