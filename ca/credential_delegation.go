package ca

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"vane.local/console/ca/internal/mint"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var delegationIssued = declareRecord("delegation.issued", recordType{did: "delegated to $agent", keepsEpoch: true})

// A delegation's life. One that lasts longer than the default is standing: a key's rotation does not end it.
const (
	defaultDelegationTTL = time.Hour
	maxDelegationTTL     = 90 * 24 * time.Hour
)

func isStandingLife(life time.Duration) bool { return life > defaultDelegationTTL }

func isStanding(row tokenRow) bool {
	life := time.Duration(row.ExpiresAt-row.IssuedAt) * time.Millisecond
	return verify.Kind(row.Kind) == verify.KindDelegation && isStandingLife(life)
}

// DelegationRequest gives an agent authority.
type DelegationRequest struct {
	AgentID string
	// From is the jti or the text of a live delegation, or of an SVID. If it is empty, the agent acts for a company.
	From string
	// ActingOn names that company. The default is this one; of any other, this company alone asserts it.
	ActingOn string
	// Scopes must be covered by From's. If it is nil they are inherited, and at the top nil means no restriction.
	Scopes verify.Scopes
	// TTL is whole seconds up to 90 days. It defaults, when nil, to an hour. A parent may shorten it.
	TTL *time.Duration
}

func checkTTL(ttl *time.Duration, maximum time.Duration) error {
	if ttl == nil || (*ttl >= time.Second && *ttl <= maximum && *ttl%time.Second == 0) {
		return nil
	}
	limit := "24h"
	if maximum != 24*time.Hour {
		limit = text.Span(maximum)
	}
	seconds := strconv.FormatFloat(ttl.Seconds(), 'f', -1, 64)
	return invalid("ttl", "ttl is %s seconds, and must be a whole number from 1 to %d (%s)",
		seconds, maximum/time.Second, limit)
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
		return Delegation{}, invalid("actingOn",
			"a delegation from another one keeps its subject, so it cannot name a company to act on")
	}
	if err := checkTTL(request.TTL, maxDelegationTTL); err != nil {
		return Delegation{}, err
	}
	actingOn := cmp.Or(request.ActingOn, c.ID)
	if err := CheckID("actingOn", actingOn); err != nil {
		return Delegation{}, err
	}
	return write(ctx, c, func(s *txn) (Delegation, error) {
		if request.From == "" {
			return s.delegate([]string{c.authority.companySpiffeID(actingOn)}, nil, request, origin{})
		}
		subject, err := s.parentToken("delegation", "", request.From)
		if err != nil {
			return Delegation{}, err
		}
		return s.delegateFrom(subject, request)
	})
}

// Exchange is RFC 8693's token exchange. The subject token is an SVID or a live delegation, and the actor token is a
// registered agent's SVID. Both must be this company's, and given as text: holding them is the point.
func (c *Company) Exchange(
	ctx context.Context, subjectToken, actorToken string, scopes verify.Scopes,
) (Delegation, error) {
	return c.ExchangeFor(ctx, subjectToken, actorToken, scopes, nil)
}

// ExchangeFor is Exchange with a TTL, as in a DelegationRequest.
func (c *Company) ExchangeFor(
	ctx context.Context, subjectToken, actorToken string, scopes verify.Scopes, ttl *time.Duration,
) (Delegation, error) {
	if err := checkTTL(ttl, maxDelegationTTL); err != nil {
		return Delegation{}, err
	}
	return write(ctx, c, func(s *txn) (Delegation, error) {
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
			return Delegation{}, fail(BadToken, "actor_token",
				"Invalid actor_token: it is a company's SVID, expected an agent's").coded(verify.InvalidSubject)
		}
		return s.delegateFrom(subject, DelegationRequest{AgentID: agentID, Scopes: scopes, TTL: ttl})
	})
}

func (s *txn) delegateFrom(subject *parentToken, request DelegationRequest) (Delegation, error) {
	if subject.kind == verify.KindSVID {
		// An SVID proves who the subject is. It is no parent: it limits neither scope nor time.
		return s.delegate(subject.Chain, nil, request, origin{})
	}
	return s.delegate(subject.Chain, subject, request, origin{})
}

func (s *txn) delegate(
	above []string, parent *parentToken, request DelegationRequest, from origin,
) (Delegation, error) {
	agentID := request.AgentID
	if err := s.checkActive(agentID); err != nil {
		return Delegation{}, err
	}
	actor := s.agentSpiffeID(agentID)
	if slices.Contains(above, actor) {
		return Delegation{}, fail(Denied, "agentId", "%s is already in the chain %s, and may appear only once",
			agentID, verify.ChainText(above)).coded(verify.ChainIncoherent)
	}
	scopes, err := parent.narrow("scopes", request.Scopes)
	if err != nil {
		return Delegation{}, err
	}
	expires, err := parent.expiry(s.now, *cmp.Or(request.TTL, new(defaultDelegationTTL)))
	if err != nil {
		return Delegation{}, err
	}
	chain := append(slices.Clone(above), actor)
	claims := mint.IdentityClaims(s.Profile, chain, scopes, s.now, expires)
	token, err := s.issue(issuance{
		kind:   verify.KindDelegation,
		change: delegationIssued,
		claims: claims,
		chain:  chain,
		scopes: scopes,
		parent: parent,
		origin: from,
	})
	return Delegation{
		Token:     token,
		Subject:   chain[0],
		Act:       claims.Act,
		ID:        claims.ID,
		Scope:     claims.Scope,
		Chain:     chain,
		ExpiresIn: expires.Unix() - s.now.Unix(),
	}, err
}

// endingDelegations lists standing delegations in their last tenth that no later one of the same agent covers.
func (s *txn) endingDelegations(limit int) ([]Credential, error) {
	until := s.now.Add(maxDelegationTTL / 10).UnixMilli()
	candidates, err := s.credentials(s.tx.DelegationsInLastTenth(s.ID, s.millis(), until, 8*limit))
	if err != nil {
		return nil, err
	}
	var ending []Credential
	for _, candidate := range candidates {
		outlasted, err := s.isOutlasted(candidate)
		if err != nil {
			return nil, err
		}
		if !outlasted {
			ending = append(ending, candidate)
		}
		if len(ending) == limit {
			break
		}
	}
	return ending, nil
}

// isOutlasted reports whether the agent has a delegation that ends later than this one, and covers it.
func (s *txn) isOutlasted(delegation Credential) (bool, error) {
	held, err := s.credentials(s.tx.OwnDelegations(s.ID, delegation.AgentID, delegation.EndsAt.UnixMilli()))
	return slices.ContainsFunc(held, func(later Credential) bool { return covers(later.Scopes, delegation.Scopes) }), err
}

func (s *txn) inLastTenth(c Credential) bool {
	return c.EndsAt.Sub(s.now)*10 <= c.EndsAt.Sub(c.IssuedAt.Time)
}

// renewalDue returns the end of a delegation that endingDelegations would list, and the zero time for any other.
func (s *txn) renewalDue(jti string) (time.Time, error) {
	row, err := s.tx.Token(s.ID, jti)
	delegation := s.credential(row)
	if err != nil || !isStanding(row) || !s.inLastTenth(delegation) {
		return time.Time{}, err
	}
	if outlasted, err := s.isOutlasted(delegation); outlasted || err != nil {
		return time.Time{}, err
	}
	return delegation.EndsAt.Time, nil
}

// covers compares the scopes of delegations, for which nil allows everything.
func covers(held, wanted verify.Scopes) bool {
	if wanted == nil {
		wanted = verify.Scopes{"*"}
	}
	return held == nil || len(held.Uncovered(wanted)) == 0
}
