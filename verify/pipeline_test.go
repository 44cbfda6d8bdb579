package verify_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"vane.local/console/verify"
)

// fault spoils a draft so that one step fails.
type fault struct {
	step  string
	code  verify.Code
	spoil func(*draft)
}

func revoke(d *draft) {
	d.opts.Revocations = verify.RevocationList{"id-1": {RevokedAt: "2027-01-15T07:59:00.000Z", Reason: "leaked"}}
}

var sharedFaults = []fault{
	{"1", verify.MalformedToken, func(d *draft) { d.suffix = ".extra" }},
	{"2", verify.AlgorithmMismatch, func(d *draft) { d.header["alg"] = "none" }},
	{"3", verify.WrongTokenType, func(d *draft) { d.header["typ"] = "at+jwt" }},
	{"4", verify.SignatureInvalid, func(d *draft) { d.signer = otherSigner }},
	{"5", verify.TokenExpired, func(d *draft) { d.claims["exp"] = now.Unix() }},
	{"6", verify.TokenNotYetValid, func(d *draft) { d.claims["nbf"] = now.Unix() + 1 }},
	{"7", verify.AudienceMismatch, func(d *draft) { d.claims["aud"] = "elsewhere" }},
}

var passportFaults = append(slices.Clone(sharedFaults), []fault{
	{"8", verify.InvalidIssuer, func(d *draft) { d.claims["iss"] = "https://vane.local/ca" }},
	{"9", verify.InvalidSubject, func(d *draft) { d.claims["sub"] = "researcher" }},
	{"10", verify.MalformedClaims, func(d *draft) { d.inner["agentId"] = 7 }},
	{"11", verify.UnsupportedVersion, func(d *draft) { d.inner["v"] = 2 }},
	{"12", verify.MalformedClaims, func(d *draft) { d.inner["scopes"] = []string{} }},
	{"13", verify.ChainIncoherent, func(d *draft) { d.inner["delegationChain"] = []string{acme, planner} }},
	{"13a", verify.MissingNonce, func(d *draft) { d.opts.Nonce = nonce }},
	{"13b", verify.MissingAudience, func(d *draft) { d.opts.Audience = "https://tools.example" }},
	{"13c", verify.RequestMismatch, func(d *draft) { d.inner["requestHash"] = strings.Repeat("a", 64) }},
	{"14", verify.ScopeDenied, func(d *draft) { d.opts.Tool = "delete" }},
	{"15", verify.PassportRevoked, revoke},
}...)

var identityFaults = append(slices.Clone(sharedFaults), []fault{
	{"8", verify.InvalidSubject, func(d *draft) { d.claims["sub"] = "acme" }},
	{"9", verify.ChainIncoherent, func(d *draft) { d.claims["act"] = object{"sub": "planner"} }},
	{"10", verify.PassportRevoked, revoke},
}...)

func TestEachStepFailsAloneAndBeforeEveryLaterStep(t *testing.T) {
	pipelines := map[verify.Kind]struct {
		faults []fault
		draft  func(verify.Profile) *draft
	}{
		verify.KindPassport: {passportFaults, passportDraft},
		verify.KindCrossOrg: {crossOrgFaults, func(verify.Profile) *draft { return crossOrgDraft() }},
		verify.KindDelegation: {identityFaults, func(p verify.Profile) *draft {
			d := identityDraft(p)
			d.claims["act"] = object{"sub": planner}
			return d
		}},
	}
	for kind, pipeline := range pipelines {
		for _, profile := range []verify.Profile{verify.ProfileCounsel, verify.ProfileVane} {
			wantValid(t, pipeline.draft(profile).run())
			for i, first := range pipeline.faults {
				t.Run(string(kind)+"/"+string(profile)+"/"+first.step, func(t *testing.T) {
					for _, second := range pipeline.faults[i:] {
						d := pipeline.draft(profile)
						d.opts.Kind = kind
						second.spoil(d)
						first.spoil(d)
						wantRefusal(t, d.run(), first.step, first.code, "")
					}
				})
			}
		}
	}
}

type brokenSource struct{}

func (brokenSource) Revocation(*verify.Claims) (*verify.Revocation, error) {
	return nil, errors.New("disk on fire")
}

func TestPassportRefusalsNameTheirCause(t *testing.T) {
	for _, c := range []struct {
		says string
		fault
	}{
		{"crit", fault{"1", verify.MalformedToken, func(d *draft) { d.header["crit"] = []string{} }}},
		{"padding", fault{"1", verify.MalformedToken, func(d *draft) { d.suffix = "==" }}},
		{"truncated", fault{"1", verify.MalformedToken, func(d *draft) { d.suffix = "..." }}},
		{`"\n"`, fault{"1", verify.MalformedToken, func(d *draft) { d.suffix = "\n" }}},
		{"64 KiB", fault{"1", verify.MalformedToken, func(d *draft) { d.claims["x"] = strings.Repeat("x", 50_000) }}},
		{"alg is missing", fault{"2", verify.AlgorithmMismatch, func(d *draft) { delete(d.header, "alg"); d.header["ALG"] = "EdDSA" }}},
		{`alg is ["EdDSA"]`, fault{"2", verify.AlgorithmMismatch, func(d *draft) { d.header["alg"] = []string{"EdDSA"} }}},
		{`"cap+jwt"`, fault{"3", verify.WrongTokenType, func(d *draft) { d.header["typ"] = "cap+jwt" }}},
		{"kid is 5", fault{"4", verify.SignatureInvalid, func(d *draft) { d.header["kid"] = 5 }}},
		{"no trusted key", fault{"4", verify.SignatureInvalid, func(d *draft) {
			d.signer = otherSigner
			d.header["kid"] = publicKey(otherSigner).ID()
			d.header["jwk"] = publicKey(otherSigner).JWK()
		}}},
		{"does not match key " + caKey.ID(), fault{"4", verify.SignatureInvalid, func(d *draft) {
			d.signer = otherSigner
			d.opts.Keys = verify.KeySet{caKey, publicKey(otherSigner)}
		}}},
		{"is revoked", fault{"4", verify.SignatureInvalid, func(d *draft) {
			d.opts.Keys = slices.Clone(trusted)
			d.opts.Keys[0].Revoked = true
			delete(d.header, "kid")
		}}},
		{"grace ended", fault{"4", verify.SignatureInvalid, func(d *draft) {
			d.opts.Keys = slices.Clone(trusted)
			d.opts.Keys[0].TokensUntil = now
		}}},
		{"exp is missing", fault{"5", verify.TokenExpired, func(d *draft) { delete(d.claims, "exp") }}},
		{`exp is "1900000000"`, fault{"5", verify.TokenExpired, func(d *draft) { d.claims["exp"] = "1900000000" }}},
		{"expired 4m12s ago", fault{"5", verify.TokenExpired, func(d *draft) { d.claims["exp"] = now.Unix() - 252 }}},
		{"expired 30s ago", fault{"5", verify.TokenExpired, func(d *draft) {
			d.claims["exp"] = now.Unix() - 30
			d.opts.Leeway = 30 * time.Second
		}}},
		{"nbf is null", fault{"6", verify.TokenNotYetValid, func(d *draft) { d.claims["nbf"] = nil }}},
		{"milliseconds", fault{"6", verify.TokenNotYetValid, func(d *draft) { d.claims["nbf"] = now.UnixMilli() }}},
		{"expected strings", fault{"7", verify.AudienceMismatch, func(d *draft) { d.claims["aud"] = []any{"counsel:passport:v1", 1} }}},
		{"trust domain", fault{"8", verify.InvalidIssuer, func(d *draft) { d.claims["iss"] = "spiffe://Vane.Local/ca" }}},
		{"dot segments", fault{"9", verify.InvalidSubject, func(d *draft) { d.claims["sub"] = acme + "/../x" }}},
		{"counsel is null", fault{"10", verify.MalformedClaims, func(d *draft) { d.claims["counsel"] = nil }}},
		{"vane is missing", fault{"10", verify.MalformedClaims, func(d *draft) { d.claims["aud"] = "vane:passport:v1" }}},
		{"jti is missing", fault{"10", verify.MalformedClaims, func(d *draft) { delete(d.claims, "jti") }}},
		{"iat is true", fault{"10", verify.MalformedClaims, func(d *draft) { d.claims["iat"] = true }}},
		{`v is "1"`, fault{"11", verify.UnsupportedVersion, func(d *draft) { d.inner["v"] = "1" }}},
		{"array of strings", fault{"12", verify.MalformedClaims, func(d *draft) { d.inner["scopes"] = []any{"*", nil} }}},
		{"limit of 256", fault{"12", verify.MalformedClaims, func(d *draft) { d.inner["scopes"] = slices.Repeat([]string{"a:b"}, 257) }}},
		{"limit of 32", fault{"13", verify.ChainIncoherent, func(d *draft) { d.inner["delegationChain"] = slices.Repeat([]string{researcher}, 34) }}},
		{"the nonce is 5", fault{"13a", verify.NonceMismatch, func(d *draft) {
			d.inner["nonce"] = 5
			d.opts.Nonce = nonce
		}}},
		{`the recipient is "a"`, fault{"13b", verify.AudienceMismatch, func(d *draft) {
			d.inner["aud"] = "a"
			d.opts.Audience = "b"
		}}},
		{"hash is null", fault{"13c", verify.RequestMismatch, func(d *draft) {
			d.inner["requestHash"] = nil
			d.opts.RequestHash = "b"
		}}},
		{`tool:\u001b[2J`, fault{"14", verify.ScopeDenied, func(d *draft) { d.opts.Tool = "\x1b[2J" }}},
		{"revoked: leaked (at 2027-01-15 07:59:00 UTC)", fault{"15", verify.PassportRevoked, revoke}},
		{"disk on fire", fault{"15", verify.RevocationUnavailable, func(d *draft) { d.opts.Revocations = brokenSource{} }}},
	} {
		t.Run(c.says, func(t *testing.T) {
			d := passportDraft(verify.ProfileCounsel)
			c.spoil(d)
			wantRefusal(t, d.run(), c.step, c.code, c.says)
		})
	}
}

func TestParsingIsStrict(t *testing.T) {
	const header = `{"alg":"EdDSA","typ":"CAP+JWT"}`
	good := passportDraft(verify.ProfileVane).token()
	for says, token := range map[string]string{
		"duplicate name at /alg":    sign(caPrivate, `{"alg":"none","alg":"EdDSA"}`, `{}`),
		"duplicate name at /vane/v": sign(caPrivate, header, `{"vane":{"v":1,"\u0076":2}}`),
		"invalid UTF-8":             sign(caPrivate, header, "{\"x\":\"\xff\"}"),
		"payload is not a JSON":     sign(caPrivate, header, `null`),
		"depth limit of 128":        sign(caPrivate, header, `{"x":`+strings.Repeat("[", 128)+strings.Repeat("]", 128)+`}`),
		"last character is altered": good[:len(good)-1] + string(good[len(good)-1]+1),
		"found 1 segment":           "",
		"API key":                   "vane_0123",
	} {
		t.Run(says, func(t *testing.T) {
			wantRefusal(t, verify.Passport(token, now, verify.Options{Keys: trusted}), "1", verify.MalformedToken, says)
		})
	}
}

func TestPassportsAtTheEdgeOfValid(t *testing.T) {
	for name, edit := range map[string]func(*draft){
		"exp a fraction ahead": func(d *draft) { d.claims["exp"] = float64(now.Unix()) + 0.001 },
		"nbf equal to now":     func(d *draft) { d.claims["nbf"] = now.Unix() },
		"no nbf":               func(d *draft) { delete(d.claims, "nbf") },
		"within leeway": func(d *draft) {
			d.claims["exp"] = now.Unix() - 29
			d.claims["nbf"] = now.Unix() + 30
			d.opts.Leeway = 30 * time.Second
		},
		"aud as a string": func(d *draft) { d.claims["aud"] = "counsel:passport:v1" },
		"no kid":          func(d *draft) { delete(d.header, "kid"); d.opts.Keys = verify.KeySet{publicKey(otherSigner), caKey} },
		"unknown kid":     func(d *draft) { d.header["kid"] = "someone-else" },
		"32 hops":         func(d *draft) { d.inner["delegationChain"] = slices.Repeat([]string{researcher}, 33) },
		"unasked nonce":   func(d *draft) { d.inner["nonce"] = nonce },
		"key in its grace": func(d *draft) {
			d.opts.Keys = slices.Clone(trusted)
			d.opts.Keys[0].TokensUntil = now.Add(time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := passportDraft(verify.ProfileCounsel)
			edit(d)
			wantValid(t, d.run())
		})
	}
}

func TestAForgottenClockRefuses(t *testing.T) {
	d := passportDraft(verify.ProfileCounsel)
	delete(d.claims, "nbf")
	wantRefusal(t, verify.Passport(d.token(), time.Time{}, d.opts), "5", verify.TokenExpired, "no time")
}

func TestTraceListsWhatAppliesAndSaysWhatWasSkipped(t *testing.T) {
	summary := func(d *draft) string {
		var ids []string
		for _, s := range d.run().Trace() {
			ids = append(ids, s.ID+map[verify.StepStatus]string{verify.Skipped: "-", verify.Failed: "!"}[s.Status])
		}
		return strings.Join(ids, " ")
	}
	d := passportDraft(verify.ProfileVane)
	d.opts.Revocations = nil
	if got, want := summary(d), "1 2 3 4 5 6 7 8 9 10 11 12 13 14- 15-"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	hash := verify.RequestHash("post", "https://tools.example/run", []byte("{}"))
	d.inner["nonce"] = nonce
	d.inner["aud"] = "tools"
	d.inner["requestHash"] = hash
	d.opts.Nonce = nonce
	d.opts.Audience = "tools"
	d.opts.RequestHash = hash
	d.opts.Tool = "search"
	if got, want := summary(d), "1 2 3 4 5 6 7 8 9 10 11 12 13 13a 13b 13c 14 15-"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	d.claims["exp"] = now.UnixMilli()
	if detail := d.run().Trace()[4].Detail; !strings.Contains(detail, "milliseconds") {
		t.Errorf("an exp in milliseconds gets no hint: %s", detail)
	}
	d.signer = otherSigner
	if got, want := summary(d), "1 2 3 4! 5- 6- 7- 8- 9- 10- 11- 12- 13- 13a- 13b- 13c- 14- 15-"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if report := d.run().Report(); !strings.Contains(string(report.UnverifiedClaims), researcher) {
		t.Errorf("a refused token's claims are not shown: %s", report.UnverifiedClaims)
	}
}

func TestRequestHash(t *testing.T) {
	// printf 'GET|https://a.example/|%s' "$(printf '' | sha256sum | cut -c-64)" | sha256sum
	got, want := verify.RequestHash("GET", "https://a.example/", nil),
		"8df784cd42998b12491377b044c21d8b5d6efb0e7df0c57a0f2780bd3bb12ac8"
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestReceipt(t *testing.T) {
	d := passportDraft(verify.ProfileCounsel)
	d.inner["scopes"] = []string{"tool:search", "attest:*", "tool:*"}
	got := d.run().Receipt()
	if got.Tool != "(not checked)" || got.ScopeGranted != "attest:*" || got.PassportID != "id-1" ||
		got.AgentSpiffeID != researcher ||
		got.PassportIssuedAt != "2027-01-15T07:59:00.000Z" ||
		got.PassportExpiresAt != "2027-01-15T08:59:00.000Z" ||
		got.VerifiedAt != "2027-01-15T08:00:00.000Z" ||
		got.IssuedBy != "spiffe://vane.local/ca" ||
		got.Org != "acme" {
		t.Errorf("wrong receipt: %+v", got)
	}
	d.opts.Tool = "search"
	if got := d.run().Receipt(); got.Tool != "search" || got.ScopeGranted != "tool:search" {
		t.Errorf("the first match from the left should be granted: %+v", got)
	}
}

func TestAnSVIDNeverAnswersForAPassport(t *testing.T) {
	for _, opts := range []verify.Options{
		{Tool: "search"}, {Nonce: nonce}, {Audience: "a"}, {RequestHash: "b"}, {Tool: "search", Kind: verify.KindSVID}, {Kind: verify.KindPassport},
	} {
		opts.Keys = trusted
		wantRefusal(t, verify.Token(identityDraft(verify.ProfileVane).token(), now, opts),
			"3", verify.WrongTokenType, "CAP+JWT")
	}
}

func TestProfilesNestActorsInOppositeOrders(t *testing.T) {
	for profile, want := range map[verify.Profile][]string{
		verify.ProfileCounsel: {acme, planner, researcher},
		verify.ProfileVane:    {acme, researcher, planner},
	} {
		d := identityDraft(profile)
		d.claims["sub"] = acme
		d.claims["act"] = object{"sub": planner, "act": object{"sub": researcher}}
		result := d.run()
		wantValid(t, result)
		if result.Kind != verify.KindDelegation || !slices.Equal(result.Claims.Chain, want) ||
			profile.Nest(want[1:]).Subject != planner {
			t.Errorf("%s: got %s %v, want a delegation %v", profile, result.Kind, result.Claims.Chain, want)
		}
		d.claims["aud"] = []string{"counsel", "vane"}
		wantRefusal(t, d.run(), "9", verify.ChainIncoherent, "ambiguous")
	}
}

func TestIdentityClaims(t *testing.T) {
	d := identityDraft(verify.ProfileCounsel)
	if result := d.run(); result.Kind != verify.KindSVID || result.Claims.Scopes != nil || result.Receipt() != nil {
		t.Errorf("got %+v, want an unrestricted SVID with no receipt", result)
	}
	d.opts.Kind = verify.KindDelegation
	wantRefusal(t, d.run(), "3", verify.WrongTokenType, "it is an SVID")
	d.claims["act"] = object{"sub": planner}
	d.claims["scope"] = ""
	if scopes := d.run().Claims.Scopes; scopes == nil || len(scopes) != 0 {
		t.Errorf("an empty scope claim must allow nothing, got %#v", scopes)
	}
	d.claims["scope"] = []string{"*"}
	wantRefusal(t, d.run(), "9", verify.MalformedClaims, "scope is")
	d.claims["act"] = object{"sub": researcher}
	wantRefusal(t, d.run(), "9", verify.ChainIncoherent, "twice")
	d.claims["act"] = nil
	wantRefusal(t, d.run(), "9", verify.ChainIncoherent, "act is null")
}

func TestReadRevocations(t *testing.T) {
	list := must(verify.ReadRevocations(strings.NewReader("\ufeff" + `{"revoked":[{"jti":"a","reason":"why"}]}`)))
	if list["a"].Reason != "why" {
		t.Errorf("got %v", list)
	}
	for _, input := range []string{``, `{}`, `[]`, `{"revoked":null}`, `{"Revoked":[]}`, `{"revoked":[{"id":"a"}]}`, `{"revoked":[{"jti":"a "}]}`} {
		_, err := verify.ReadRevocations(strings.NewReader(input))
		wantError(t, err, "not a revocation list")
	}
}
