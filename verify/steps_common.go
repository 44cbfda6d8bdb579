package verify

import (
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/spiffe/go-spiffe/v2/spiffeid"

	"vane.local/console/verify/text"
)

// Steps that passports, SVIDs and delegation tokens share.

var parseStep = &step{
	id: "1", name: "Parse",
	about:  "A token is three base64url segments: a JSON header, a JSON payload and a signature.",
	check:  func(r *run) *Refusal { return r.token.fault },
	passed: func(r *run) string { return "3 segments, " + text.Count(len(r.token.text), "byte") },
}

var algorithmStep = &step{
	id: "2", name: "Algorithm", reads: []string{"/header/alg"},
	about: "Only EdDSA is accepted, so a token cannot choose a weaker algorithm, or none.",
	check: func(r *run) *Refusal {
		if alg, _ := asString(r.token.header.Algorithm); alg != Algorithm {
			return refuse(AlgorithmMismatch, "alg is %s, expected %q", shown(r.token.header.Algorithm), Algorithm).
				fix("No Vane authority signed this. Ask the authority for a token, and do not trust this one.")
		}
		return nil
	},
	passed: func(*run) string { return Algorithm },
}

func checkType(r *run, want, hint string) *Refusal {
	if typ, _ := asString(r.token.header.Type); typ != want {
		return refuse(WrongTokenType, "typ is %s, expected %q", shown(r.token.header.Type), want).fix(hint)
	}
	return nil
}

var signatureStep = &step{
	id: "4", name: "Signature", reads: []string{"/header/kid"},
	about:  "A trusted key must have signed these exact bytes. Until this passes, nothing in the token can be believed.",
	check:  checkSignature,
	passed: func(r *run) string { return text.Escape(r.signer.label()) },
}

func checkSignature(r *run) *Refusal {
	const altered = "The token was changed after it was signed, or forged. Use it exactly as it was issued."
	kid, isString := asString(r.token.header.KeyID)
	switch {
	case r.token.header.KeyID != "" && !isString:
		return refuse(SignatureInvalid, "kid is %s, expected a string", shown(r.token.header.KeyID)).fix(altered)
	case len(r.token.signature) != ed25519.SignatureSize:
		return refuse(SignatureInvalid, "the signature has %s, expected 64", text.Count(len(r.token.signature), "byte")).
			fix("The end of the token is probably missing. Copy it again, whole.")
	}
	named := r.Keys.named(kid)
	candidates := r.Keys
	if named != nil {
		candidates = named
	}
	r.signer = r.token.signerAmong(candidates)
	switch {
	case r.signer == nil && named != nil:
		return refuse(SignatureInvalid, "the signature does not match %s", text.Escape(named[0].label())).fix(altered)
	case r.signer == nil:
		return refuse(SignatureInvalid, "no trusted key signed it: kid is %s, tried %s",
			shown(r.token.header.KeyID), text.Count(len(r.Keys), "key")).
			fix("Another company or authority signed it. If you trust that issuer, verify with its public key.")
	case r.signer.Revoked:
		return refuse(SignatureInvalid, "signed by %s, which is revoked", text.Escape(r.signer.label())).
			fix("Every token of a revoked key is void. Issue a new one.")
	case !r.signer.VerifiesTokens(r.now):
		return refuse(SignatureInvalid, "signed by %s, whose grace ended %s ago",
			text.Escape(r.signer.label()), text.Span(r.now.Sub(r.signer.TokensUntil))).
			fix("The key was rotated. Issue a new token, which the current key will sign.")
	}
	r.claims.KeyID = r.signer.ID()
	return nil
}

var expiryStep = &step{
	id: "5", name: "Expiry", reads: []string{"/exp"},
	about: "exp must be later than now. A short life limits what a stolen token is worth.",
	check: checkExpiry,
	passed: func(r *run) string {
		left := r.claims.ExpiresAt.Sub(r.now)
		if left <= 0 {
			return "expired " + text.Span(left) + " ago, within the leeway of " + text.Span(r.Leeway)
		}
		return "expires in " + text.Span(left) + millisecondsNote("exp", r.token.claims.Expires)
	},
}

func checkExpiry(r *run) *Refusal {
	var ok bool
	r.claims.ExpiresAt, ok = asTime(r.token.claims.Expires)
	if !ok {
		return refuse(TokenExpired, "exp is %s, expected a number of Unix seconds", shown(r.token.claims.Expires)).
			fix("A token must say when it ends. Issue one with a numeric exp.")
	}
	if r.now.IsZero() {
		return refuse(TokenExpired, "the verifier was given no time to compare exp with").fix("Pass the current time.")
	}
	if !r.now.Before(r.claims.ExpiresAt.Add(r.Leeway)) {
		return refuse(TokenExpired, "expired %s ago, at %s", text.Span(r.now.Sub(r.claims.ExpiresAt)),
			text.Date(r.claims.ExpiresAt)).fix("Issue a new one. A passport can be rotated before it expires.")
	}
	return nil
}

var notBeforeStep = &step{
	id: "6", name: "Not-before", reads: []string{"/nbf"},
	about: "If there is an nbf, it must not be later than now.",
	check: checkNotBefore,
	passed: func(r *run) string {
		switch age := r.now.Sub(r.claims.NotBefore); {
		case r.token.claims.NotBefore == "":
			return "no nbf, so valid from the start"
		case age < 0:
			return "starts in " + text.Span(age) + ", within the leeway of " + text.Span(r.Leeway)
		default:
			return "valid for the last " + text.Span(age)
		}
	},
}

func checkNotBefore(r *run) *Refusal {
	nbf := r.token.claims.NotBefore
	if nbf == "" {
		return nil
	}
	var ok bool
	r.claims.NotBefore, ok = asTime(nbf)
	if !ok {
		return refuse(TokenNotYetValid, "nbf is %s, expected a number of Unix seconds", shown(nbf)).
			fix("Issue a token with a numeric nbf, or with none.")
	}
	if r.now.Add(r.Leeway).Before(r.claims.NotBefore) {
		return refuse(TokenNotYetValid, "starts in %s, at %s%s",
			text.Span(r.claims.NotBefore.Sub(r.now)), text.Date(r.claims.NotBefore), millisecondsNote("nbf", nbf)).
			fix("Wait until then, or compare the issuer's clock with this one. Leeway allows for a small skew.")
	}
	return nil
}

func asTime(c claim) (time.Time, bool) {
	seconds, ok := asNumber(c)
	return text.FromSeconds(seconds), ok
}

func millisecondsNote(name string, c claim) string {
	// As seconds this is the year 5138, and as milliseconds 1973.
	if seconds, _ := asNumber(c); seconds >= 1e11 {
		return "; " + name + " looks like milliseconds, and must be seconds"
	}
	return ""
}

const madeForSomethingElse = "This token was made for something else. Ask the authority for one of this kind."

func (r *run) readAudiences() {
	if one, ok := asString(r.token.claims.Audience); ok {
		r.audiences = []string{one}
	} else {
		r.audiences = asStrings(r.token.claims.Audience)
	}
}

// checkAudience finds the profile whose audience the token names, preferring the one that it appears to be in.
func checkAudience(r *run, audienceOf func(Profile) string) *Refusal {
	r.readAudiences()
	for _, profile := range [...]Profile{r.apparentProfile(), ProfileCounsel, ProfileVane} {
		if slices.Contains(r.audiences, audienceOf(profile)) {
			r.claims.Profile = profile
			return nil
		}
	}
	return refuse(AudienceMismatch, "aud is %s, expected strings that include %q or %q",
		shown(r.token.claims.Audience), audienceOf(ProfileCounsel), audienceOf(ProfileVane)).
		fix(madeForSomethingElse)
}

// apparentProfile is the profile that aud settled or, before that step, a guess from the claim object.
func (r *run) apparentProfile() Profile {
	switch {
	case r.claims.Profile != "":
		return r.claims.Profile
	case r.token.claims.Counsel == "" && r.token.claims.Vane != "":
		return ProfileVane
	}
	return ProfileCounsel
}

func checkSpiffeID(code Code, name string, c claim, into *string) *Refusal {
	const hint = "The issuer must write it as spiffe://trust-domain/path."
	id, ok := asString(c)
	if !ok {
		return refuse(code, "%s is %s, expected a SPIFFE ID", name, shown(c)).fix(hint)
	}
	if _, err := spiffeid.FromString(id); err != nil {
		return refuse(code, "%s is %s, not a SPIFFE ID: %v", name, shown(c), err).fix(hint)
	}
	*into = id
	return nil
}

func subjectStep(id string) *step {
	return &step{
		id: id, name: "Subject", reads: []string{"/sub"},
		about: "sub says whom the token is about, and must be a SPIFFE ID.",
		check: func(r *run) *Refusal {
			return checkSpiffeID(InvalidSubject, "sub", r.token.claims.Subject, &r.claims.Subject)
		},
		passed: func(r *run) string { return r.claims.Subject },
	}
}

const reissueWellFormed = "The issuer wrote malformed claims. Issue the token again from a Vane authority."

func checkIDAndIssueTime(r *run) *Refusal {
	raw := &r.token.claims
	r.claims.ID, _ = asString(raw.ID)
	if r.claims.ID == "" {
		return refuse(MalformedClaims, "jti is %s, expected an ID by which it could be revoked", shown(raw.ID)).
			fix(reissueWellFormed)
	}
	if raw.IssuedAt != "" {
		var ok bool
		r.claims.IssuedAt, ok = asTime(raw.IssuedAt)
		if !ok {
			return refuse(MalformedClaims, "iat is %s, expected a number of Unix seconds", shown(raw.IssuedAt)).
				fix(reissueWellFormed)
		}
	}
	return nil
}

func checkScopeCount(r *run) *Refusal {
	if n := len(r.claims.Scopes); n > MaxScopes {
		return refuse(MalformedClaims, "%d scopes are over the limit of %d", n, MaxScopes).fix("Issue it with fewer scopes.")
	}
	return nil
}

func checkChainLength(r *run) *Refusal {
	if hops := len(r.claims.Chain) - 1; hops > MaxChainHops {
		return refuse(ChainIncoherent, "the chain has %d hops, over the limit of %d", hops, MaxChainHops).
			fix("Delegate from nearer the top of the chain.")
	}
	return nil
}
