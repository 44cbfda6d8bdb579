package ca_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"pgregory.net/rapid"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func (f *fixture) client(agent string) ca.Client {
	return ca.Client{AgentID: agent, Secret: must(f.CreateAgentSecret(ctx, agent)).Secret}
}

func TestAStandingDelegationOutlastsRotationAndNotRevocation(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	wantError(t, errorOf(f.Delegate(ctx, ca.DelegationRequest{AgentID: "a", TTL: new(91 * day)})), ca.Invalid, "(90d)")
	top := f.standing("a", "", 30*day, "tool:*")
	hourly := f.delegate("c", "")
	firstKey := must(f.RotateKey(ctx, 0)).PreviousKeyID
	f.wantCode(verify.SignatureInvalid, hourly.Token)
	f.advance(20 * day)
	below := f.standing("b", top.Token, 90*day)
	passport := f.signIn("a")
	f.wantCode("", top.Token, passport.Token, f.signIn("b").Token)
	if below.ExpiresIn != int64((10*day).Seconds()) || passport.ExpiresIn != 900 ||
		must(f.Summary(ctx, 5)).Delegations.Live != 2 {
		t.Errorf("got %d and %d seconds", below.ExpiresIn, passport.ExpiresIn)
	}
	f.wantSoundLog()
	must(f.RevokeKey(ctx, firstKey, ""))
	f.wantCode(verify.PassportRevoked, passport.Token)
	wantError(t, errorOf(f.Gate().SignIn(ctx, "b", ca.SignInRequest{})), ca.Denied, "no live delegation")
	f.wantSoundLog()
}

func TestTheSummaryWarnsOfAStandingDelegationThatNothingRenews(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	wantEnding := func(want int) {
		t.Helper()
		if got := must(f.Summary(ctx, 5)).Ending; len(got) != want {
			t.Errorf("got %+v, want %d", got, want)
		}
	}
	f.standing("a", "", 10*day, "tool:x", "tool:y")
	f.advance(9*day - time.Minute)
	wantEnding(0)
	f.advance(time.Minute)
	f.standing("a", "", 10*day, "tool:x")
	f.delegate("a", "")
	wantEnding(1)
	f.standing("a", "", 10*day, "tool:*")
	wantEnding(0)
}

func TestSigningInWithASecret(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	replaced := f.client("a")
	client := f.client("a")
	wantError(t, errorOf(f.SignIn(ctx, client, ca.SignInRequest{})), ca.Denied, "no live delegation")
	wide := f.standing("a", "", day, "tool:*")
	narrow := f.standing("a", "", day, "tool:x")
	for want, request := range map[string]ca.SignInRequest{
		narrow.ID + "tool:x": {},
		wide.ID + "tool:y":   {Scopes: verify.Scopes{"tool:y"}},
		wide.ID + "tool:*":   {Delegation: wide.ID},
	} {
		if got := must(f.SignIn(ctx, client, request)); got.DelegationID+got.Scopes.String() != want {
			t.Errorf("%+v: got %+v", request, got)
		}
	}
	wantError(t, errorOf(f.SignIn(ctx, client, ca.SignInRequest{Scopes: verify.Scopes{"*"}})), ca.Denied, "covers *")
	wantError(t, errorOf(f.SignIn(ctx, client, ca.SignInRequest{Delegation: f.delegate("b", "").ID})),
		ca.Denied, "not a live")
	wantError(t, errorOf(f.SignIn(ctx, client, ca.SignInRequest{Resource: "/mcp"})), ca.Invalid, "absolute URI")

	const resource = "https://tools.example/mcp"
	bound := must(f.RotatePassport(ctx, must(f.SignIn(ctx, client, ca.SignInRequest{Resource: resource})).ID))
	if got := f.check(bound.Token); got.Claims.Audience != resource ||
		!strings.Contains(string(got.Payload()), `:v1","`+resource+`"]`) {
		t.Errorf("got %s", got.Payload())
	}
	if got := must(f.Revoke(ctx, verify.KindPassport, bound.ID, "")).RenewsUnder; got != narrow.ID {
		t.Errorf("it renews under %q", got)
	}

	before := f.size()
	for _, wrong := range []ca.Client{replaced, {AgentID: "b", Secret: client.Secret}, {AgentID: "nobody", Secret: "x"}, {AgentID: "a"}, {}} {
		if err := errorOf(f.SignIn(ctx, wrong, ca.SignInRequest{})); err == nil || err.Error() != ca.ErrUnauthorized.Error() {
			t.Errorf("%+v: %v", wrong, err)
		}
	}
	if f.size() != before {
		t.Error("a failure made a record")
	}
	f.tamper(`CREATE TABLE earlier AS SELECT * FROM agent_secrets`)
	check(f.RevokeAgentSecret(ctx, "a"))
	if err := errorOf(f.SignIn(ctx, client, ca.SignInRequest{})); !errors.Is(err, ca.ErrUnauthorized) {
		t.Errorf("once revoked: %v", err)
	}
	f.wantSoundLog()
	f.tamper(`INSERT INTO agent_secrets SELECT * FROM earlier`)
	if must(f.Audit(ctx, nil, nil)).Valid {
		t.Error("a secret that was put back is not reported")
	}
}

func TestSigningInWithAKey(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	public, private, _ := ed25519.GenerateKey(nil)
	must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "a", PublicKey: []byte(must(verify.NewKey(public)).PEM())}))
	f.standing("a", "", day)
	now := f.now().Unix()
	assert := func(alg string, changes jwt.MapClaims) ca.Client {
		claims := jwt.MapClaims{
			"iss": "a",
			"sub": "a",
			"aud": "https://vane/token",
			"iat": now,
			"exp": now + 300,
			"jti": rand.Text(),
		}
		maps.Copy(claims, changes)
		token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims)
		token.Header["alg"] = alg
		return ca.Client{
			Assertion: must(token.SignedString(private)),
			Audiences: []string{"https://vane", "https://vane/token"},
		}
	}
	once := assert("Ed25519", jwt.MapClaims{"aud": []string{"https://vane"}})
	var passed atomic.Int32
	var group sync.WaitGroup
	for range 16 {
		group.Go(func() {
			if errorOf(f.SignIn(ctx, once, ca.SignInRequest{})) == nil {
				passed.Add(1)
			}
		})
	}
	group.Wait()
	if passed.Load() != 1 {
		t.Errorf("one assertion passed %d times", passed.Load())
	}
	must(f.SignIn(ctx, assert("EdDSA", nil), ca.SignInRequest{}))
	for says, client := range map[string]ca.Client{
		"used already": once,
		"alg":          assert("none", nil),
		"iss and sub":  assert("EdDSA", jwt.MapClaims{"iss": "b"}),
		"another aud":  assert("EdDSA", jwt.MapClaims{"aud": "https://other"}),
		"five minutes": assert("EdDSA", jwt.MapClaims{"exp": now + 301}),
		"lasts over":   assert("EdDSA", jwt.MapClaims{"exp": now + 3600, "iat": nil}),
		"expired":      assert("EdDSA", jwt.MapClaims{"exp": now - 31, "iat": now - 60}),
		"ahead":        assert("EdDSA", jwt.MapClaims{"nbf": now + 60}),
		"no jti":       assert("EdDSA", jwt.MapClaims{"jti": ""}),
		"wrong type":   assert("EdDSA", jwt.MapClaims{"exp": "soon"}),
		"not a JWT":    {Assertion: "x"},
		"unauthorized": assert("EdDSA", jwt.MapClaims{"iss": "b", "sub": "b"}),
	} {
		err := errorOf(f.SignIn(ctx, client, ca.SignInRequest{}))
		if !errors.Is(err, ca.ErrUnauthorized) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func exceeds(got, source *verify.Claims) bool {
	wider := source.Scopes != nil && len(source.Scopes.Uncovered(got.Scopes)) > 0
	elsewhere := source.Audience != "" && got.Audience != source.Audience
	return wider || elsewhere || got.ExpiresAt.After(source.ExpiresAt)
}

func TestNoSignInOrExchangeExceedsItsSourceOrSurvivesARevocationAbove(t *testing.T) {
	t.Parallel()
	pool := []string{"tool:*", "tool:x", "tool:y", "resource:read", "*"}
	rapid.Check(t, func(r *rapid.T) {
		f := setUp(t)
		scopes := func() verify.Scopes {
			if rapid.Bool().Draw(r, "all") {
				return nil
			}
			return rapid.SliceOfNDistinct(rapid.SampledFrom(pool), 1, 3, rapid.ID).Draw(r, "scopes")
		}
		seconds := func() time.Duration { return time.Duration(rapid.IntRange(100, 7200).Draw(r, "seconds")) * time.Second }
		top := f.standing("a", "", seconds(), scopes()...)
		held := []*verify.Claims{f.check(top.Token).Claims}
		var tokens []string
		for _, agent := range agents[:4] {
			source := held[len(held)-1]
			request := ca.SignInRequest{
				Scopes:   scopes(),
				TTL:      seconds(),
				Resource: rapid.SampledFrom([]string{"", "urn:one", "urn:two"}).Draw(r, "resource"),
			}
			if len(tokens) > 0 {
				request.SubjectToken = tokens[len(tokens)-1]
			}
			f.advance(10 * time.Second)
			passport, err := f.SignIn(ctx, f.client(agent), request)
			wider := source.Scopes != nil && len(source.Scopes.Uncovered(request.Scopes)) > 0
			elsewhere := source.Audience != "" && request.Resource != "" && request.Resource != source.Audience
			if (err != nil) != (wider || elsewhere) {
				r.Fatalf("%+v from %+v: %v", request, source, err)
			}
			if err != nil {
				break
			}
			got := f.check(passport.Token).Claims
			if exceeds(got, source) || len(got.Chain) != len(tokens)+2 {
				r.Fatalf("%+v exceeds %+v", got, source)
			}
			if len(tokens) > 0 && errorOf(f.SignIn(ctx, f.client(agent), ca.SignInRequest{})) == nil {
				r.Fatal("the delegation of an exchange gave a passport with no bounds of recipient")
			}
			held = append(held, got)
			tokens = append(tokens, passport.Token)
		}

		at := rapid.IntRange(0, len(tokens)).Draw(r, "cut")
		switch how := rapid.IntRange(0, 2).Draw(r, "how"); {
		case at == 0:
			must(f.Revoke(ctx, verify.KindDelegation, top.ID, ""))
		case how == 0:
			must(f.Revoke(ctx, verify.KindPassport, held[at].ID, ""))
		case how == 1:
			must(f.RotatePassport(ctx, held[at].ID))
		default:
			must(f.SuspendAgent(ctx, held[at].AgentID, ""))
		}
		for i, token := range tokens {
			listed := f.pinned(f.pin(), token) == verify.PassportRevoked
			if listed != (i+1 >= at) || listed == f.check(token).Valid() {
				r.Fatalf("after a cut at %d, passport %d: listed is %v", at, i+1, listed)
			}
		}
		f.wantSoundLog()
	})
}

func TestAPassportIsOnRecordInTheSecondThatItNames(t *testing.T) {
	t.Parallel()
	for _, tick := range []time.Duration{300 * time.Millisecond, 2 * time.Second} {
		f := setUp(t)
		f.standing("a", "", day)
		f.config.Now = func() time.Time {
			f.advance(tick) // so that signing and recording often fall in different seconds, or always do
			return f.now()
		}
		f.Company = f.reopened()
		for range 10 {
			passport := must(f.Credential(ctx, verify.KindPassport, f.signIn("a").ID))
			recorded := must(f.Why(ctx, passport.RecordIndex)).Subject().At
			if recorded.Unix() != passport.IssuedAt.Unix() {
				t.Errorf("it was issued at %v, and recorded at %v", passport.IssuedAt, recorded)
			}
		}
		f.wantSoundLog()
	}
}

// A sign-in reads the clock before and after it chooses a delegation, and there another process acts.
func TestASignInSucceedsWhereverAnOperatorReplacesItsDelegation(t *testing.T) {
	t.Parallel()
	for _, reading := range []int{1, 2} {
		for _, revoking := range []bool{false, true} {
			f := setUp(t)
			f.standing("a", "", day)
			newer := f.standing("a", "", day)
			untilChange := -1
			f.config.Now = func() time.Time {
				now := f.now()
				untilChange--
				if untilChange != 0 {
					return now
				}
				f.advance(time.Second)
				if revoking {
					must(f.Revoke(ctx, verify.KindDelegation, newer.ID, ""))
				} else {
					f.standing("a", "", day)
				}
				return now
			}
			gate := f.reopened().Gate()
			untilChange = reading
			passport, err := gate.SignIn(ctx, "a", ca.SignInRequest{})
			if err != nil {
				t.Fatalf("at reading %d, revoking %v: %v", reading, revoking, err)
			}
			f.wantCode("", passport.Token)
		}
	}
}

func TestAPassportOfASecondExchangeRenewsUnderTheFirstDelegation(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	top := f.standing("a", "", day)
	passport := f.signIn("a")
	for _, agent := range []string{"b", "c"} {
		passport = must(f.SignIn(ctx, f.client(agent), ca.SignInRequest{SubjectToken: passport.Token}))
	}
	if got := must(f.RenewsUnder(ctx, passport.ID)); got.ID != top.ID {
		t.Errorf("it renews under %s's delegation", got.AgentID)
	}
}

func TestAnExchangeForgivesALastSlash(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	const resource = "https://tools.example"
	f.standing("a", "", day)
	subject := must(f.SignIn(ctx, f.client("a"), ca.SignInRequest{Resource: resource})).Token
	passed := must(f.SignIn(ctx, f.client("b"), ca.SignInRequest{SubjectToken: subject, Resource: resource + "/"}))
	if got := f.check(passed.Token).Claims.Audience; got != resource {
		t.Errorf("it is for %s", got)
	}
}
