package ca_test

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// browser is a client with its browser.
type browser struct {
	f        *fixture
	visit    ca.BrowserVisit
	verifier string
	tokens   ca.LoginTokens
}

func (f *fixture) newBrowser() *browser {
	b := &browser{f: f, verifier: rand.Text()}
	challenge := sha256.Sum256([]byte(b.verifier))
	b.visit = ca.BrowserVisit{
		Redirect:  "http://127.0.0.1:7/back",
		Challenge: base64.RawURLEncoding.EncodeToString(challenge[:]),
	}
	b.visit.ClientID = must(f.RegisterClient("Editor", []string{b.visit.Redirect}))
	return b
}

func (b *browser) load() ca.BrowserWait {
	wait := must(b.f.VisitFromBrowser(ctx, b.visit))
	b.visit.Cookie = wait.Cookie
	return wait
}

func (b *browser) authorize(agent string) ca.Login {
	return must(b.f.AuthorizeLogin(ctx, must(b.f.OfferLogin(ctx, agent, b.load().Code))))
}

func (b *browser) proof() ca.LoginProof {
	return ca.LoginProof{ClientID: b.visit.ClientID, Code: b.load().AuthorizationCode, Verifier: b.verifier}
}

func (f *fixture) logIn() *browser {
	b := f.newBrowser()
	b.authorize("claude")
	b.tokens = must(f.SignInWithLogin(ctx, b.proof(), ca.SignInRequest{}))
	return b
}

func (b *browser) refreshWith(token string) (ca.LoginTokens, error) {
	return b.f.SignInWithLogin(ctx, ca.LoginProof{ClientID: b.visit.ClientID, RefreshToken: token}, ca.SignInRequest{})
}

func (b *browser) refresh() error {
	tokens, err := b.refreshWith(b.tokens.RefreshToken)
	if err == nil {
		b.tokens = tokens
	}
	return err
}

func (b *browser) wantEnded() {
	b.f.t.Helper()
	wantError(b.f.t, b.refresh(), ca.Denied, "its login has ended")
	b.f.wantCode(verify.PassportRevoked, b.tokens.Token)
}

func TestARefreshTokenChangesAndItsReuseEndsTheLogin(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	b, other := f.logIn(), f.logIn()
	first := b.tokens
	successors := make([]string, 8)
	var group sync.WaitGroup
	for i := range successors {
		group.Go(func() { successors[i] = must(b.refreshWith(first.RefreshToken)).RefreshToken })
	}
	group.Wait()
	f.advance(30 * time.Second)
	check(b.refresh())
	if got := strings.Join(successors, ""); got != strings.Repeat(b.tokens.RefreshToken, 8) || got == "" ||
		b.tokens.RefreshToken == first.RefreshToken {
		t.Error("processes that share a token got different successors")
	}
	guess := first.RefreshToken[:len("vane_refresh_")+13] + "0_1_0"
	skippingAhead := strings.Replace(first.RefreshToken, "_1_", "_9_", 1)
	for _, forged := range []string{guess, skippingAhead, first.RefreshToken + "0", "vane_refresh____"} {
		wantError(t, errorOf(b.refreshWith(forged)), ca.Denied, "not known")
	}
	wantError(t, errorOf(other.refreshWith(first.RefreshToken)), ca.Denied, "another client")
	check(b.refresh())

	rotated := must(f.RotatePassport(ctx, first.Token)).Token
	f.advance(time.Millisecond)
	wantError(t, errorOf(b.refreshWith(first.RefreshToken)), ca.Denied, "used twice, so the login has ended")
	b.wantEnded()
	f.wantCode(verify.PassportRevoked, rotated)
	f.wantCode("", other.tokens.Token)
	check(other.refresh())
	f.wantSoundLog()
}

func TestALoginThatRefreshedAfterABackupSurvivesItsRestore(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	b := f.logIn()
	backup := f.backUp()
	check(b.refresh())
	stolen := b.tokens.RefreshToken
	for range 3 {
		f.advance(time.Hour)
		check(b.refresh())
	}
	f.config = f.elsewhere()
	must(ca.Restore(ctx, f.config, backup))
	f.Company = f.reopened()
	check(b.refresh())
	f.wantCode("", b.tokens.Token)
	wantError(t, errorOf(b.refreshWith(stolen)), ca.Denied, "used twice, so the login has ended")
	b.wantEnded()
	f.wantSoundLog()
}

func TestWhatEndsALoginAndWhatDoesNot(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	b := f.logIn()
	for range 3 {
		f.advance(29 * day)
		if f.connect().Replaced == "" {
			t.Fatal("nothing was renewed")
		}
		check(b.refresh())
	}
	must(f.CreateAgentSecret(ctx, "claude"))
	check(f.RevokeAgentSecret(ctx, "claude"))
	renewed := f.connect("tool:x")
	f.standing("claude", "", 90*day) // which must not keep the login alive
	must(f.Revoke(ctx, verify.KindDelegation, renewed.Delegation.ID, "replaced by a renewal"))
	b.wantEnded()

	b = f.logIn()
	must(f.SuspendAgent(ctx, "claude", ""))
	must(f.ResumeAgent(ctx, "claude"))
	f.standing("claude", "", 90*day)
	b.wantEnded()

	b = f.logIn()
	f.advance(30 * day)
	wantError(t, b.refresh(), ca.Denied, "expired")
	b = f.logIn()
	logins := must(f.Logins(ctx, "claude"))
	if len(logins) != 1 || logins[0].Label != "Editor" || logins[0].LastUsedAt.IsZero() {
		t.Fatalf("got %+v", logins)
	}
	wantError(t, errorOf(f.Logout(ctx, "a", logins[0].ID, "")), ca.NotFound, "a has no login")
	if revoked := must(f.Logout(ctx, "claude", logins[0].ID, "")); len(revoked) != 1 {
		t.Errorf("got %+v", revoked)
	}
	b.wantEnded()
	f.wantSoundLog()
}

func TestWhyNamesWhoAuthorizedALogin(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	b := f.newBrowser()
	f.config.Person = "kim"
	kim := f.reopened()
	must(kim.AuthorizeLogin(ctx, must(kim.OfferLogin(ctx, "claude", strings.ToLower(b.load().Code)))))
	wantError(t, errorOf(kim.OfferLogin(ctx, "claude", b.load().Code)), ca.Conflict, "used already")
	passport := must(f.SignInWithLogin(ctx, b.proof(), ca.SignInRequest{})).Token
	wantAll(t, told(f.wantProved(f.decide("", toolCall(passport, "read", `{}`)).Index)), "a browser that kim authorized")
}

func TestAnAgentHoldsSeveralSecrets(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	works := func(secret ca.ClientSecret) bool {
		_, err := f.SignIn(ctx, ca.Client{AgentID: "claude", Secret: secret.Secret}, ca.SignInRequest{})
		return !errors.Is(err, ca.ErrUnauthorized)
	}
	first, second := must(f.CreateAgentSecret(ctx, "claude")), must(f.AddAgentSecret(ctx, "claude", "laptop"))
	third := must(f.AddAgentSecret(ctx, "claude", ""))
	if !works(first) || !works(second) {
		t.Error("adding a secret ended another")
	}
	logins := must(f.Logins(ctx, "claude"))
	if len(logins) != 3 || logins[1].Label != "laptop" || logins[1].LastUsedAt.IsZero() || !logins[2].LastUsedAt.IsZero() {
		t.Fatalf("got %+v", logins)
	}
	must(f.Logout(ctx, "claude", logins[1].ID, ""))
	if f.wantSoundLog(); !works(first) || works(second) || !works(third) {
		t.Error("logging out did not end just that secret")
	}
	last := must(f.CreateAgentSecret(ctx, "claude"))
	if f.wantSoundLog(); works(first) || works(third) || !works(last) {
		t.Error("a new secret did not replace all the others")
	}
}

func TestALoginThatWasAlteredOrPutBackFailsAnAudit(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	b := f.logIn()
	if f.config.DB == "" {
		backup := must(os.ReadFile(f.backUp()))
		for part := range strings.SplitSeq(b.tokens.RefreshToken, "_") {
			if len(part) >= 32 && bytes.Contains(backup, []byte(part)) {
				t.Error("the store has a part of the refresh token")
			}
		}
	}
	f.tamper(`CREATE TABLE kept AS SELECT * FROM browser_logins`)
	f.tamper(`UPDATE browser_logins SET agent_id = 'a'`)
	wantError(t, b.refresh(), ca.Denied, "not known")
	wantInvalid(t, must(f.Audit(ctx, nil, nil)), "the login")
	f.tamper(`UPDATE browser_logins SET agent_id = 'claude'`)
	must(f.Logout(ctx, "claude", must(f.Logins(ctx, "claude"))[0].ID, ""))
	f.tamper(`INSERT INTO browser_logins SELECT * FROM kept`)
	wantInvalid(t, must(f.Audit(ctx, nil, nil)), "and the log does not")
}
