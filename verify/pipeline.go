package verify

import (
	"context"
	"fmt"
	"time"

	"github.com/go-json-experiment/json/jsontext"
)

// Options says what a verifier trusts and expects. An empty string expects nothing.
type Options struct {
	// Keys is the trusted set. Keys never come from the token.
	Keys KeySet
	// Leeway allows for clock skew around exp and nbf.
	Leeway time.Duration
	// Revocations is asked last. If it is nil, that step is skipped and the trace says so.
	Revocations RevocationSource
	// Kind makes Token demand one kind, in place of going by the token's typ.
	Kind Kind

	// Tool must be covered by the passport's scopes, as "tool:<Tool>".
	Tool string
	// Nonce, Audience and RequestHash must equal the passport's bindings.
	Nonce, Audience, RequestHash string

	// Call is for call tokens.
	Call CallOptions
	// CrossOrg is for cross-org tokens.
	CrossOrg CrossOrgOptions
}

// Refusal says why a token was refused.
type Refusal struct {
	Code Code
	// Message gives what was found and what was expected. Text from the token is escaped.
	Message string
	// Hint says what to do about it.
	Hint string
	// Violations is every field that a grant refused.
	Violations []FieldCheck
	// GrantID is the grant that came nearest to allowing a call, if there is one.
	GrantID string
	// Rotated is as in Revocation. The token is refused all the same, but work that began under it may finish.
	Rotated bool
}

func (r *Refusal) Error() string { return r.Message }

func refuse(code Code, format string, args ...any) *Refusal {
	return &Refusal{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (r *Refusal) fix(hint string) *Refusal {
	r.Hint = hint
	return r
}

// Claims is what a valid token says.
type Claims struct {
	Profile             Profile
	KeyID               string
	ID, Issuer, Subject string
	// IssuedAt and NotBefore are zero where the token leaves them out.
	IssuedAt, NotBefore, ExpiresAt time.Time
	// Chain runs from the first authority to the holder. For an SVID it is the subject alone.
	Chain []string
	// Scopes is nil for an SVID and for a delegation with no scope claim, which sets no restriction.
	Scopes Scopes
	// Act is a delegation's nested act claim.
	Act *Actor

	// AgentID is a passport's or a call token's, and Capability a call token's. A cross-org token's AgentID is
	// "agent@originOrg", which no agent of the verifier's own can be called.
	AgentID, Capability string

	// TargetOrg is a cross-org token's, whose Org is its originOrg.
	TargetOrg string

	// The rest is a passport's or a cross-org token's.
	Org, OrgSpiffeID, DelegationID string
	Nonce, Audience, RequestHash   string
}

// Holder is the SPIFFE ID at the end of the chain.
func (c *Claims) Holder() string { return c.Chain[len(c.Chain)-1] }

// Result is the outcome of a pipeline.
type Result struct {
	Kind Kind
	// Refusal is nil if the token is valid.
	Refusal *Refusal
	// Claims is nil unless the token is valid.
	Claims *Claims
	// ScopeGranted is the scope of a valid passport that covers the tool or, with no tool, its broadest.
	ScopeGranted string

	run      *run
	failedAt int
}

// Valid reports whether the token passed every step that applies.
func (r *Result) Valid() bool { return r.Claims != nil }

// Payload is every claim of a valid token, as JSON. It is nil for a refused one.
func (r *Result) Payload() jsontext.Value {
	if !r.Valid() {
		return nil
	}
	return r.run.token.payloadJSON.json()
}

// step is one row of a pipeline. Only omit, skip and check run while verifying; the rest is for traces.
type step struct {
	id, name string
	about    string
	// reads holds JSON pointers into the payload, unless they start with "/header" or "/args".
	// "/@" stands for the passport's claim object.
	reads []string
	// omit drops the step from the run and the trace.
	omit func(*run) bool
	// skip keeps the step in the trace, with the reason that it returns.
	skip   func(*run) string
	check  func(*run) *Refusal
	passed func(*run) string
}

// run is the state of one verification. Steps fill in claims as they vouch for them.
type run struct {
	Options
	steps []*step
	now   time.Time
	token signedToken

	signer       *Key
	audiences    []string
	object       passportObject
	claims       Claims
	scopeGranted string
	isCrossOrg   bool
	ceiling      Scopes // a partner's
	call         callState
	result       Result // here to spare an allocation
}

func (s *step) omitted(r *run) bool { return s.omit != nil && s.omit(r) }

func (s *step) skipped(r *run) string {
	if s.skip == nil {
		return ""
	}
	return s.skip(r)
}

func (r *run) execute(kind Kind) *Result {
	for i, s := range r.steps {
		if s.omitted(r) || s.skipped(r) != "" {
			continue
		}
		if refusal := s.check(r); refusal != nil {
			r.result = Result{Kind: kind, Refusal: refusal, run: r, failedAt: i}
			return &r.result
		}
	}
	r.result = Result{Kind: kind, Claims: &r.claims, ScopeGranted: r.scopeGranted, run: r, failedAt: len(r.steps)}
	return &r.result
}

// Passport verifies a CAP+JWT passport at the given time.
func Passport(token string, now time.Time, opts Options) *Result {
	return (&run{Options: opts, steps: passportSteps, now: now, token: recall(token)}).execute(KindPassport)
}

// Token verifies a token of any kind at the given time. The kind comes from opts.Kind, or else from the token.
// A tool or a binding in opts always takes the passport pipeline, and a capability or arguments the call pipeline,
// so that no token can answer a question meant for another kind. A cross-org token passes only where opts.Kind asks for
// one, and then answers a passport's questions.
func Token(token string, now time.Time, opts Options) *Result {
	r := &run{Options: opts, now: now, token: recall(token), call: callState{ctx: context.Background()}}
	kind := r.kind()
	switch kind {
	case KindCall:
		r.steps = callSteps
	case KindCrossOrg:
		r.steps = crossOrgSteps
		r.isCrossOrg = true
	case KindSVID, KindDelegation:
		r.steps = identitySteps
	default:
		kind = KindPassport
		r.steps = passportSteps
	}
	return r.execute(kind)
}

func (r *run) kind() Kind {
	typ, _ := asString(r.token.header.Type)
	asksOfPassport := r.Tool != "" || r.Nonce != "" || r.Audience != "" || r.RequestHash != ""
	switch {
	case r.Kind == KindCrossOrg && !r.Call.asksOfCall():
		return KindCrossOrg
	// Where both are asked, the token meets the pipeline that it cannot pass.
	case asksOfPassport && (!r.Call.asksOfCall() || typ == CallType):
		return KindPassport
	case r.Call.asksOfCall():
		return KindCall
	case r.Kind != "":
		return r.Kind
	case typ == CallType:
		return KindCall
	case typ == IdentityType:
		return identityKind(r.token.parsedToken)
	}
	return KindPassport
}
