package verify_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"vane.local/console/verify"
)

func TestARememberedPassportFailsTheMomentAnythingChanges(t *testing.T) {
	token := passportDraft(verify.ProfileCounsel).token()
	lapsed, revoked := caKey, caKey
	lapsed.TokensUntil = now
	revoked.Revoked = true
	flipped := token[:len(token)-2] + "AA"
	if token[len(token)-2] == 'A' {
		flipped = token[:len(token)-2] + "BA"
	}
	for _, c := range []struct {
		token      string
		after      time.Duration
		opts       verify.Options
		step, says string
		code       verify.Code
	}{
		{token, 3540 * time.Second, verify.Options{Keys: trusted}, "5", "expired", verify.TokenExpired},
		{token, -61 * time.Second, verify.Options{Keys: trusted}, "6", "starts in", verify.TokenNotYetValid},
		{token, 0, verify.Options{Keys: trusted, Revocations: verify.RevocationList{"id-1": {}}}, "15", "revoked", verify.PassportRevoked},
		{token, 0, verify.Options{Keys: trusted, Tool: "delete"}, "14", "not covered", verify.ScopeDenied},
		{token, 0, verify.Options{Keys: verify.KeySet{revoked}}, "4", "is revoked", verify.SignatureInvalid},
		{token, 0, verify.Options{Keys: verify.KeySet{caKey, revoked}}, "4", "is revoked", verify.SignatureInvalid},
		{token, 0, verify.Options{Keys: verify.KeySet{lapsed}}, "4", "grace ended", verify.SignatureInvalid},
		{token, 0, verify.Options{Keys: verify.KeySet{publicKey(otherSigner), {}}}, "4", "no trusted key", verify.SignatureInvalid},
		{token, 0, verify.Options{}, "4", "no trusted key", verify.SignatureInvalid},
		{flipped, 0, verify.Options{Keys: trusted}, "4", "does not match", verify.SignatureInvalid},
	} {
		wantValid(t, verify.Passport(token, now, verify.Options{Keys: trusted}))
		for range 2 {
			wantRefusal(t, verify.Passport(c.token, now.Add(c.after), c.opts), c.step, c.code, c.says)
		}
	}
}

func TestACallerCannotAlterWhatIsRemembered(t *testing.T) {
	d := passportDraft(verify.ProfileVane)
	token := d.token()
	first := verify.Passport(token, now, d.opts)
	want := toJSON(first.Report())
	clear(first.Payload())
	first.Claims.Scopes[0] = "*"
	first.Claims.Chain[0] = "someone"
	if got := toJSON(verify.Passport(token, now, d.opts).Report()); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestWhatIsRememberedIsBounded(t *testing.T) {
	d := identityDraft(verify.ProfileVane)
	d.claims["padding"] = strings.Repeat("x", 2700)
	for i := range 8000 { // 60 MB, if all were kept
		d.claims["jti"] = fmt.Sprint(i)
		wantValid(t, d.run())
	}
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	if stats.HeapAlloc > 45e6 {
		t.Errorf("%d bytes are still held", stats.HeapAlloc)
	}
}
