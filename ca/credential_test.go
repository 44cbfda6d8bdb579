package ca_test

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/golang-jwt/jwt/v5"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func TestPlainGolangJWTReadsWhatWeIssue(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	for profile, outermost := range map[verify.Profile]string{verify.ProfileCounsel: "a", verify.ProfileVane: "b"} {
		f.use("org-"+string(profile), profile)
		delegation := f.delegate("b", f.delegate("a", "", "tool:*").ID, "tool:x")
		passport := f.passport("b", delegation.ID)
		key := must(jwt.ParseEdPublicKeyFromPEM([]byte(passport.CAPublicKey))).(ed25519.PublicKey)
		parse := func(token, typ, audience string) jwt.MapClaims {
			parsed := must(
				jwt.Parse(token, func(*jwt.Token) (any, error) { return key, nil }, jwt.WithValidMethods([]string{"EdDSA"}),
					jwt.WithAudience(audience), jwt.WithExpirationRequired(), jwt.WithIssuedAt(), jwt.WithTimeFunc(f.now)),
			)
			if parsed.Header["typ"] != typ || parsed.Header["kid"] != must(verify.NewKey(key)).ID() {
				t.Errorf("header %v", parsed.Header)
			}
			return parsed.Claims.(jwt.MapClaims)
		}
		a := f.SpiffeID + "/agent/a"
		b := f.SpiffeID + "/agent/b"
		want := fmt.Sprintf(
			"map[aud:[%[1]s:passport:v1] exp:1.8000036e+09 iat:1.8e+09 iss:spiffe://vane.local/ca jti:%[2]s nbf:1.8e+09 sub:%[3]s]",
			profile,
			passport.ID,
			b,
		)
		claims := parse(passport.Token, "CAP+JWT", string(profile)+":passport:v1")
		object := fmt.Sprint(claims[string(profile)])
		delete(claims, string(profile))
		if fmt.Sprint(claims) != want {
			t.Errorf("got  %v\nwant %s", claims, want)
		}
		want = fmt.Sprintf(
			"map[agentId:b delegationChain:[%[1]s %s %s] delegationId:%s org:%s orgSpiffeId:%[1]s scopes:[tool:x] v:1]",
			f.SpiffeID, a, b, delegation.ID, f.ID)
		if object != want {
			t.Errorf("got  %s\nwant %s", object, want)
		}
		claims = parse(delegation.Token, "JWT", string(profile))
		if claims["sub"] != f.SpiffeID || claims["scope"] != "tool:x" ||
			claims["act"].(map[string]any)["sub"] != f.SpiffeID+"/agent/"+outermost {
			t.Errorf("%s delegation: %v", profile, claims)
		}
		claims = parse(must(f.AgentSVID(ctx, "a")).Token, "JWT", string(profile))
		if claims["sub"] != a || len(claims) != 6 {
			t.Errorf("%s SVID: %v", profile, claims)
		}
	}
}

func TestBadRequestsAreRefusedAndWriteNothing(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	parent := f.delegate("a", "", "tool:x")
	passport := f.passport("a", "")
	companySVID := must(f.CompanySVID(ctx)).Token
	svid := must(f.AgentSVID(ctx, "b")).Token
	issue := func(r ca.PassportRequest) error { r.AgentID = "a"; return errorOf(f.IssuePassport(ctx, r)) }
	delegate := func(r ca.DelegationRequest) error { return errorOf(f.Delegate(ctx, r)) }
	register := func(id, metadata string) error {
		return errorOf(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: id, Metadata: jsontext.Value(metadata)}))
	}
	attest := func(agent, action, payload, delegation string) error {
		return errorOf(f.Attest(ctx,
			ca.Attestation{AgentID: agent, ActionType: action, Payload: jsontext.Value(payload), Delegation: delegation}))
	}
	before := f.size()
	for _, c := range []struct {
		err  error
		kind ca.ErrorKind
		says string
	}{
		{errorOf(f.authority.CreateCompany(ctx, "acme", "")), ca.Conflict, "already exists"},
		{errorOf(f.authority.CreateCompany(ctx, "..", "")), ca.Invalid, `".." is not an ID`},
		{errorOf(f.authority.CreateCompany(ctx, "x", "other")), ca.Invalid, `profile "other"`},
		{register("a/b", "{}"), ca.Invalid, `"a/b" is not an ID`},
		{register("a\x1b", "{}"), ca.Invalid, `"a\u001b"`},
		{register(strings.Repeat("x", 129), "{}"), ca.Invalid, "limit of 128"},
		{register("x", "[]"), ca.Invalid, "must be a JSON object"},
		{errorOf(f.IssuePassport(ctx, ca.PassportRequest{AgentID: "nobody"})), ca.NotFound, "Agent not found: nobody"},
		{issue(ca.PassportRequest{Scopes: verify.Scopes{}}), ca.Invalid, "at least one scope"},
		{issue(ca.PassportRequest{Scopes: verify.Scopes{"tool"}}), ca.Invalid, `malformed scope "tool"`},
		{issue(ca.PassportRequest{Scopes: verify.Scopes{"a:" + strings.Repeat("x", 70_000)}}), ca.Invalid, "limit of 64 KiB"},
		{issue(ca.PassportRequest{TTL: new(time.Duration(0))}), ca.Invalid, "from 1 to 86400"},
		{issue(ca.PassportRequest{TTL: new(ca.MaxTTL + time.Second)}), ca.Invalid, "86401"},
		{issue(ca.PassportRequest{TTL: new(1500 * time.Millisecond)}), ca.Invalid, "whole number"},
		{issue(ca.PassportRequest{Nonce: "abc"}), ca.Invalid, "32 hex digits"},
		{issue(ca.PassportRequest{RequestHash: "abc"}), ca.Invalid, "64 lower-case hex digits"},
		{issue(ca.PassportRequest{Delegation: parent.ID, Scopes: verify.Scopes{"tool:*"}}), ca.Denied, "tool:* is not covered"},
		{issue(ca.PassportRequest{Delegation: passport.ID}), ca.NotFound, "Delegation not found"},
		{issue(ca.PassportRequest{Delegation: svid}), ca.BadToken, "it is an SVID"},
		{errorOf(f.IssuePassport(ctx, ca.PassportRequest{AgentID: "b", Delegation: parent.ID})), ca.BadToken, "current actor is a, not b"},
		{delegate(ca.DelegationRequest{AgentID: "a", From: parent.ID}), ca.Denied, "only once"},
		{delegate(ca.DelegationRequest{AgentID: "b", From: parent.ID, Scopes: verify.Scopes{"*"}}), ca.Denied, "not covered"},
		{delegate(ca.DelegationRequest{AgentID: "b", From: passport.Token}), ca.BadToken, "it is a passport"},
		{delegate(ca.DelegationRequest{AgentID: "b", From: parent.ID, ActingOn: "globex"}), ca.Invalid, "keeps its subject"},
		{errorOf(f.Exchange(ctx, "", svid, nil)), ca.Invalid, "Missing or invalid field: subject_token is required"},
		{errorOf(f.Exchange(ctx, parent.ID, svid, nil)), ca.BadToken, "1 segment"},
		{errorOf(f.Exchange(ctx, companySVID, parent.Token, nil)), ca.BadToken, "expected an SVID"},
		{errorOf(f.Exchange(ctx, companySVID, passport.Token, nil)), ca.BadToken, `expected "JWT"`},
		{errorOf(f.Exchange(ctx, svid, companySVID, nil)), ca.BadToken, "a company's SVID"},
		{errorOf(f.Exchange(ctx, svid, svid, nil)), ca.Denied, "only once"},
		{attest("a", "vane.passport.issued", "{}", ""), ca.Invalid, "reserved"},
		{attest("a", " Vane.x", "{}", ""), ca.Invalid, "reserved"},
		{attest("a", "", "{}", ""), ca.Invalid, "actionType is required"},
		{attest("a", "x", `{"n":9007199254740993}`, ""), ca.Invalid, "at /n"},
		{attest("a", "x", `"`+strings.Repeat("x", 1<<20)+`"`, ""), ca.Invalid, "limit of 1 MiB"},
		{attest("a", "x", strings.Repeat("[", 129)+strings.Repeat("]", 129), ""), ca.Invalid, "depth limit of 128"},
		{attest("b", "x", "{}", parent.Token), ca.BadToken, "Invalid delegation: its current actor is a"},
		{errorOf(f.AttestAll(ctx, []ca.Attestation{{AgentID: "a", ActionType: "x"}, {AgentID: "b", ActionType: "x", Delegation: parent.ID}})), ca.BadToken, "actor"},
		{errorOf(f.Revoke(ctx, verify.KindPassport, parent.ID, "")), ca.NotFound, "Passport not found"},
		{errorOf(f.ResumeAgent(ctx, "a")), ca.Conflict, "not suspended"},
		{errorOf(f.RotateKey(ctx, -1)), ca.Invalid, "negative"},
		{errorOf(f.RevokeKey(ctx, "nope", "")), ca.NotFound, "Key not found"},
	} {
		wantError(t, c.err, c.kind, c.says)
	}
	if f.size() != before {
		t.Errorf("the log grew from %d to %d", before, f.size())
	}
	if err := attest("unregistered", "x", strings.Repeat("[", 128)+strings.Repeat("]", 128), ""); err != nil {
		t.Error(err)
	}
	f.wantSoundLog()
}

func TestExchangeAndTheChainsOfPassports(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	svid := func(agent string) string { return must(f.AgentSVID(ctx, agent)).Token }
	subject := must(f.CompanySVID(ctx)).Token
	f.advance(10 * time.Minute)
	first := must(f.Exchange(ctx, subject, svid("a"), nil))
	f.advance(10 * time.Minute)
	second := must(f.Exchange(ctx, first.Token, svid("b"), verify.Scopes{"tool:x"}))
	third := must(f.Exchange(ctx, second.Token, svid("c"), nil))
	if first.Scope != "" || first.ExpiresIn != 3600 || third.Scope != "tool:x" || third.ExpiresIn != 3000 {
		t.Errorf("got %+v and %+v", first, third)
	}
	foreign := must(f.Delegate(ctx, ca.DelegationRequest{AgentID: "d", ActingOn: "globex"}))
	for want, got := range map[string]ca.Passport{
		"acme → a: tool:* attest:write 3000":     f.passport("a", first.ID),
		"acme → a → b → c: tool:x 3000":          f.passport("c", third.Token),
		"acme → a → b: tool:* attest:write 3600": f.passport("b", must(f.Exchange(ctx, svid("a"), svid("b"), nil)).ID),
		"globex → d: tool:* attest:write 3600":   f.passport("d", foreign.ID),
		"acme → e: tool:* attest:write 3600":     f.passport("e", ""),
	} {
		if summary := fmt.Sprintf("%s: %s %d", verify.ChainText(got.Chain), got.Scopes, got.ExpiresIn); summary != want {
			t.Errorf("got %q, want %q", summary, want)
		}
		f.wantCode("", got.Token)
	}
	if !f.Foreign(foreign.Chain) || f.Foreign(third.Chain) {
		t.Error("Foreign is wrong")
	}
}

func TestAChainStopsAt32Hops(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	from := ""
	for hop := 1; hop <= 33; hop++ {
		agent := must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: fmt.Sprint("hop-", hop)})).AgentID
		if hop == 33 {
			wantError(t, errorOf(f.Delegate(ctx, ca.DelegationRequest{AgentID: agent, From: from})), ca.Denied, "limit of 32")
			break
		}
		from = f.delegate(agent, from).ID
	}
	passport := f.passport("hop-32", from)
	f.wantCode("", passport.Token)
	if lineage := must(f.Lineage(ctx, passport.ID)); len(lineage) != 33 || lineage[0].AgentID != "hop-1" {
		t.Errorf("the lineage has %d members", len(lineage))
	}
}

func TestRotationKeepsEverythingAndSucceedsOnce(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	delegation := f.delegate("b", f.delegate("a", "", "tool:*").ID)
	bound := verify.Options{Nonce: strings.Repeat("a", 32), Audience: "tools", RequestHash: strings.Repeat("b", 64)}
	old := must(f.IssuePassport(ctx, ca.PassportRequest{
		AgentID: "b", Delegation: delegation.ID, Scopes: verify.Scopes{"tool:x"}, TTL: new(40 * time.Minute),
		Nonce: bound.Nonce, Audience: bound.Audience, RequestHash: bound.RequestHash,
	}))
	f.advance(time.Minute)
	var winners atomic.Int32
	var fresh ca.Passport
	var group sync.WaitGroup
	for _, company := range slices.Repeat([]*ca.Company{f.Company, f.reopened()}, 8) {
		group.Go(func() {
			if rotated, err := company.RotatePassport(ctx, old.Token); err != nil {
				wantError(t, err, ca.Conflict, "Passport has already been revoked")
			} else if winners.Add(1) == 1 {
				fresh = rotated
			}
		})
	}
	group.Wait()
	if winners.Load() != 1 || fresh.RotatedFrom != old.ID || fresh.ExpiresIn != 2400 ||
		fresh.DelegationID != delegation.ID ||
		!slices.Equal(fresh.Chain, old.Chain) ||
		fresh.Scopes.String() != "tool:x" ||
		!must(f.Verify(ctx, fresh.Token, f.now(), bound)).Valid() {
		t.Errorf("%d rotations succeeded, giving %+v", winners.Load(), fresh)
	}
	f.advance(39 * time.Minute)
	if last := must(f.RotatePassport(ctx, fresh.ID)); last.ExpiresIn != 1200 {
		t.Errorf("a rotation outlives its delegation: %d s", last.ExpiresIn)
	}
	f.wantSoundLog()
}

func TestNothingCrossesCompanies(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	delegation := f.delegate("a", "")
	passport := f.passport("a", "")
	key := f.apiKey
	kid := must(f.Keys(ctx))[0].ID
	f.use("globex", "")
	f.wantCode(verify.SignatureInvalid, delegation.Token, passport.Token)
	wantError(t, errorOf(f.RotatePassport(ctx, passport.Token)),
		ca.Denied, "Passport was not issued by the authenticated company")
	wantError(t, errorOf(f.Delegate(ctx, ca.DelegationRequest{AgentID: "b", From: delegation.Token})),
		ca.BadToken, "no trusted key")
	for _, err := range []error{
		errorOf(f.Token(ctx, passport.ID)), errorOf(f.Revoke(ctx, verify.KindDelegation, delegation.ID, "")),
		errorOf(f.RevokeAPIKey(ctx, key, "")), errorOf(f.RevokeKey(ctx, kid, "")),
	} {
		wantError(t, err, ca.NotFound, "not found")
	}
	if len(must(f.Tree(ctx, ca.TreeView{}, ca.Page{}))) != 0 || must(f.TokenStatus(ctx, passport.ID)).Status != "unknown" {
		t.Error("globex sees acme's tokens")
	}
	forged := passport.Token[:strings.LastIndex(passport.Token, ".")] + delegation.Token[strings.LastIndex(delegation.Token, "."):]
	if must(f.authority.Signer(ctx, passport.Token)).ID != "acme" || must(f.authority.Signer(ctx, forged)) != nil {
		t.Error("Signer is wrong")
	}
}

func TestAPIKeys(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	key := must(f.CreateAPIKey(ctx, "ci"))
	other := f.open()
	must(must(other.Authenticate(ctx, key.Secret)).CompanySVID(ctx))
	if by := must(f.Entries(ctx, ca.RecordFilter{}, ca.Page{Limit: 1}))[0].Change.By; by != "apikey:"+key.ID {
		t.Errorf("the change is credited to %q", by)
	}
	if listed := must(f.APIKeys(ctx, ca.Page{})); len(listed) != 2 || listed[0].Label != "ci" || listed[0].Secret != "" {
		t.Errorf("got %+v", listed)
	}
	must(f.RevokeAPIKey(ctx, key.ID, ""))
	wantError(t, errorOf(f.RevokeAPIKey(ctx, key.ID, "")), ca.Conflict, "already revoked")
	for _, bad := range []string{key.Secret, "", f.apiKey[:len(f.apiKey)-1], f.apiKey[:17]} {
		if _, err := other.Authenticate(ctx, bad); !errors.Is(err, ca.ErrUnauthorized) {
			t.Errorf("got %v, want ErrUnauthorized", err)
		}
	}
}

func TestRegisteringAgainUpdatesMetadata(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	first := must(f.Agent(ctx, "a")).RegisteredAt
	f.advance(time.Hour)
	must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "a", Metadata: jsontext.Value(`{"team": "x"}`)}))
	again := must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "a"}))
	got := must(f.Agent(ctx, "a"))
	if string(got.Metadata) != `{"team":"x"}` || got.RegisteredAt != first || !again.Updated {
		t.Errorf("got %+v", got)
	}
}
