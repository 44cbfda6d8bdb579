package guard

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// requestState is the passport that one request presents, on any transport, and what has been found of it.
type requestState struct {
	*Guard
	ctx context.Context
	// remote and path are an HTTP request's, and tokenSource is where a request on stdio got its passport.
	remote, path string
	tokenSource  *tokenSource
	target       target

	token   string
	signed  bool // a trusted key signed the token, so the log may repeat what it says
	opts    verify.Options
	result  *verify.Result
	current bool // the result is of this moment
	receipt *verify.Receipt

	// index is the record of an allowed call, and began when it was allowed.
	index int64
	began time.Time

	// listening means that the request has no work to finish, and so ends when its passport does.
	listening atomic.Bool
	cutOff    atomic.Pointer[denial]
	// outageBegan is when the source stopped answering the checks of a request under way.
	outageBegan time.Time
}

func (g *Guard) now() time.Time { return readClock(g.Now) }

func (g *Guard) options() verify.Options {
	return verify.Options{Kind: verify.KindPassport, Audience: g.Audience, Leeway: min(g.Leeway, maxOverrun)}
}

// check verifies the passport as things stand.
func (t *requestState) check() *denial {
	result, err := t.Source.Verify(t.ctx, t.token, t.now(), t.opts)
	if err != nil {
		return t.sourceFailed(t.ctx, err)
	}
	t.signed = t.signed || signaturePassed(result)
	if !result.Valid() {
		return denialOf(result.Refusal.Code, result.Refusal.Message)
	}
	if t.demandResource(result.Claims) {
		return t.check()
	}
	if t.result == nil && t.opts.Tool == "" && t.opts.RequestHash == "" {
		t.Oversight.remember(t.token, result)
	}
	t.result = result
	t.current = true
	return nil
}

// recall takes what a passport says from an earlier request. That allows nothing: a check or a decision must follow.
func (t *requestState) recall() bool {
	t.result = t.Oversight.recall(t.token)
	if t.result == nil {
		return false
	}
	t.signed = true
	t.demandResource(t.result.Claims)
	return true
}

// authorise settles the receipt for a scope, which may be empty.
func (t *requestState) authorise(scope string) *denial {
	tool, isTool := strings.CutPrefix(scope, "tool:")
	if isTool {
		t.opts.Tool = tool
	}
	if isTool || !t.current {
		if denied := t.check(); denied != nil {
			return denied.lacking(scope)
		}
	}
	t.receipt = t.result.Receipt()
	if scope == "" {
		return nil
	}
	scopes := t.result.Claims.Scopes
	var covered bool
	t.receipt.ScopeGranted, covered = scopes.Match(scope)
	if !covered {
		sentence := text.Clip(scope) + " is not covered by " + text.Clip(scopes.String())
		return denialOf(verify.ScopeDenied, sentence).lacking(scope)
	}
	return nil
}

// lacking notes the scope that was asked for, if that is why the request was refused.
func (d *denial) lacking(scope string) *denial {
	if d.Code == verify.ScopeDenied {
		d.scope = scope
	}
	return d
}

// unverified is what a passport says of itself.
type unverified struct {
	ID       string           `json:"jti"`
	Subject  string           `json:"sub"`
	IssuedAt int64            `json:"iat"`
	Expires  int64            `json:"exp"`
	Counsel  unverifiedObject `json:"counsel"`
	Vane     unverifiedObject `json:"vane"`
}

type unverifiedObject struct {
	AgentID string        `json:"agentId"`
	Scopes  verify.Scopes `json:"scopes"`
}

func peek(token string) (said unverified) {
	_, payload := verify.InsecureDecode(token)
	_ = json.Unmarshal(payload, &said) // a malformed claim stays empty
	return said
}

func (u unverified) object() unverifiedObject {
	if u.Counsel.AgentID != "" {
		return u.Counsel
	}
	return u.Vane
}

// signaturePassed reports whether a verification got past the signature.
func signaturePassed(result *verify.Result) bool {
	if result.Valid() {
		return true
	}
	return followsSignature(result.Refusal.Code)
}

// followsSignature reports whether a code is that of a passport's step after the signature's.
func followsSignature(code verify.Code) bool {
	switch code {
	case verify.TokenExpired, verify.TokenNotYetValid, verify.AudienceMismatch, verify.InvalidIssuer,
		verify.InvalidSubject, verify.MalformedClaims, verify.UnsupportedVersion, verify.ChainIncoherent,
		verify.MissingAudience, verify.RequestMismatch, verify.ScopeDenied, verify.PassportRevoked,
		verify.TargetMismatch, verify.RevocationUnavailable:
		return true
	default:
		return false
	}
}
