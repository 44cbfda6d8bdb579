package ca

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// DefaultSignInTTL is the life of a passport that an agent gets by signing in.
const DefaultSignInTTL = 15 * time.Minute

// How an agent proved itself, as its record says.
const (
	bySecret  = "secret"
	byKey     = "key"
	byHome    = "home"
	byBrowser = "browser"
)

// Client is an agent's proof of who it is: its secret, or an RFC 7523 assertion under its registered key.
type Client struct {
	// AgentID may be left out beside an assertion, which names the agent itself.
	AgentID           string
	Secret, Assertion string
	// Audiences is what the assertion may be addressed to.
	Audiences []string
}

// SignInRequest is what an agent asks for. All of it is optional.
type SignInRequest struct {
	// Scopes defaults, when nil, to all of the delegation's, or of the subject token's.
	Scopes verify.Scopes
	// Delegation is the jti of the one to sign in under, or its first eight characters. The default is the newest that
	// covers the scopes.
	Delegation string
	// Resource is the URL of the passport's recipient.
	Resource string
	// SubjectToken makes it RFC 8693's exchange: it is the passport of the agent that passes its authority on.
	SubjectToken string
	// TTL defaults to DefaultSignInTTL.
	TTL time.Duration
}

func (r SignInRequest) check() error {
	if r.Scopes != nil {
		if err := r.Scopes.Validate(); err != nil {
			return invalid("scope", "%w", err)
		}
	}
	if r.SubjectToken != "" && r.Delegation != "" {
		return invalid("delegation", "an exchange takes its delegation from subject_token, so it cannot name one")
	}
	if r.Resource != "" {
		resource, err := url.Parse(r.Resource)
		if err != nil || !resource.IsAbs() || strings.Contains(r.Resource, "#") || resource.User != nil {
			return invalid("resource", "resource must be an absolute URI, with no fragment and no password")
		}
	}
	if err := checkText("resource", r.Resource, maxNoteLength); err != nil {
		return err
	}
	return checkTTL(new(cmp.Or(r.TTL, DefaultSignInTTL)), MaxTTL)
}

// admission is an agent that has proved itself.
type admission struct {
	agentID, method string
	secretID        string
	assertion       *replayEntry
	// These are what it gets, unless it asked for an exchange, which must first write a delegation.
	passport Passport
	signed   *draft
}

// SignIn gives an agent that proves itself a passport under a delegation. With none, it gets nothing.
//
// A client that fails gets an error that wraps ErrUnauthorized, and that tells an unknown agent from a wrong secret in
// no way. Any other refusal is an *Error whose Field is scope, delegation, resource, subject_token or agentId.
func (c *Company) SignIn(ctx context.Context, client Client, request SignInRequest) (Passport, error) {
	return c.actingAs("oauth").signIn(ctx, request, func(s *txn) (admission, error) { return s.authenticate(client) })
}

func (c *Company) signIn(
	ctx context.Context, request SignInRequest, authenticate func(*txn) (admission, error),
) (Passport, error) {
	var agentID string // once it has proved itself
	decide := func(s *txn) (admission, error) {
		admitted, err := authenticate(s)
		if err != nil {
			return admitted, err
		}
		agentID = admitted.agentID
		if err := request.check(); err != nil {
			return admitted, err
		}
		if err := s.checkActive(admitted.agentID); err != nil {
			return admitted, err
		}
		if request.SubjectToken != "" {
			return admitted, nil
		}
		chosen, err := s.chooseDelegation(admitted.agentID, request)
		if err != nil {
			return admitted, err
		}
		s.now = s.authority.Now() // the delegation may be newer than the last reading
		asked := request.passportFor(admitted.agentID)
		asked.Delegation = chosen
		admitted.passport, admitted.signed, err = s.draftPassport(asked, admitted.origin())
		return admitted, inOAuthTerms(err)
	}
	passport, err := decideThenWrite(ctx, c, decide, func(s *txn, admitted admission) (Passport, error) {
		return s.admit(admitted, request)
	})
	if err != nil && agentID != "" {
		c.noteRefusedSignIn(ctx, agentID, err)
	}
	return passport, err
}

func (s *txn) authenticate(client Client) (admission, error) {
	if client.Assertion != "" {
		return s.checkAssertion(client)
	}
	row, err := s.authority.secretOwner(s.tx, client.Secret)
	if err != nil {
		return admission{}, err
	}
	if row.CompanyID != s.ID || row.AgentID != client.AgentID {
		return admission{}, ErrUnauthorized
	}
	return admission{agentID: row.AgentID, method: bySecret, secretID: row.ID}, nil
}

// signInDelegations lists, newest first, an agent's live delegations or, given the start of a jti, that one alone.
func (s *txn) signInDelegations(agentID, only string) ([]Credential, error) {
	const minPrefix = 8
	held, err := s.credentials(s.tx.OwnDelegations(s.ID, agentID, s.millis()))
	if only == "" {
		return held, err
	}
	return slices.DeleteFunc(held,
		func(c Credential) bool { return len(only) < minPrefix || !strings.HasPrefix(c.ID, only) }), err
}

// chooseDelegation goes by the stored columns. Issuing then checks the delegation's own signed claims.
func (s *txn) chooseDelegation(agentID string, request SignInRequest) (string, error) {
	held, err := s.signInDelegations(agentID, request.Delegation)
	if err != nil {
		return "", err
	}
	var standing int
	for _, delegation := range held {
		withdrawn, err := s.withdrawal(delegation.ID, delegation.Chain)
		if err != nil {
			return "", err
		}
		if withdrawn != nil {
			continue
		}
		standing++
		if request.Scopes == nil || covers(delegation.Scopes, request.Scopes) {
			return delegation.ID, nil
		}
	}
	const delegateFirst = "Ask an operator to delegate to this agent."
	switch {
	case standing > 0:
		return "", fail(Denied, "scope", "no delegation of %s's covers %s", agentID, text.Clip(request.Scopes.String())).
			coded(verify.ScopeDenied).hint("Ask for less, or ask an operator for a wider delegation.")
	case request.Delegation != "":
		return "", fail(Denied, "delegation", "%s is not a live delegation that %s can sign in under",
			text.Quote(request.Delegation), agentID).hint(delegateFirst)
	}
	return "", fail(Denied, "delegation", "%s has no live delegation, so it gets no passport", agentID).hint(delegateFirst)
}

func (r SignInRequest) passportFor(agentID string) PassportRequest {
	return PassportRequest{
		AgentID:  agentID,
		Scopes:   r.Scopes,
		Audience: r.Resource,
		TTL:      new(cmp.Or(r.TTL, DefaultSignInTTL)),
	}
}

func (a admission) origin() origin { return origin{signIn: a.method, resource: true} }

func inOAuthTerms(err error) error {
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Field == "scopes" {
		refusal.Field = "scope"
	}
	return err
}

func (s *txn) admit(admitted admission, request SignInRequest) (Passport, error) {
	signed := admitted.signed
	// A passport is on record within the second that it names as its first, or it is signed again.
	if signed != nil && s.now.Unix() != signed.row.IssuedAt/1000 {
		return Passport{}, errStale
	}
	if err := s.spendOrRetry(admitted.assertion); err != nil {
		return Passport{}, err
	}
	if err := s.noteSecretUse(admitted.secretID); err != nil {
		return Passport{}, err
	}
	if signed != nil {
		return admitted.passport, s.file(signed)
	}
	asked := request.passportFor(admitted.agentID)
	if err := s.passOn(&asked, request.SubjectToken, admitted.method); err != nil {
		return Passport{}, err
	}
	passport, err := s.issuePassport(asked, admitted.origin())
	return passport, inOAuthTerms(err)
}

// passOn makes the delegation of an exchange, and turns the request to it. The orchestrator's passport bounds it.
func (s *txn) passOn(asked *PassportRequest, subjectToken, method string) error {
	const field = "subject_token"
	subject, err := s.presented(field, verify.KindPassport, subjectToken)
	switch {
	case err != nil:
		return err
	case subject.DelegationID == "":
		return fail(Denied, field, "the passport comes from no delegation, so there is none to pass on")
	case subject.Nonce != "" || subject.RequestHash != "":
		return fail(Denied, field, "the passport is bound to one challenge or request, so it cannot be passed on")
	case subject.Audience != "" && asked.Audience != "" &&
		strings.TrimSuffix(asked.Audience, "/") != strings.TrimSuffix(subject.Audience, "/"): // JavaScript's URL adds one
		const sameRecipient = "the passport is for %s, and so is any that comes from it"
		return fail(Denied, "resource", sameRecipient, text.Quote(subject.Audience))
	}
	parent, err := s.parentToken(field, verify.KindDelegation, subject.DelegationID)
	if err != nil {
		return err
	}
	bounds := *parent.Claims
	bounds.Scopes = subject.Scopes
	parent.Claims = &bounds
	if subject.endsAt.Before(parent.endsAt) {
		parent.endsAt = subject.endsAt
	}
	request := DelegationRequest{
		AgentID: asked.AgentID,
		Scopes:  asked.Scopes,
		TTL:     new(min(*asked.TTL, defaultDelegationTTL)),
	}
	delegation, err := s.delegate(parent.Chain, parent, request, origin{signIn: method, source: subject.ID})
	if refusal, ok := errors.AsType[*Error](err); ok {
		refusal.Field = field
		if refusal.Code == verify.ScopeDenied {
			refusal.Field = "scope"
		}
	}
	asked.Delegation = delegation.Token
	asked.Audience = cmp.Or(subject.Audience, asked.Audience)
	return err
}
