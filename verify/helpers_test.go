package verify_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
)

const (
	acme       = "spiffe://vane.local/company/acme"
	planner    = acme + "/agent/planner"
	researcher = acme + "/agent/researcher"
	nonce      = "00112233445566778899aabbccddeeff"
)

var (
	now         = time.Unix(1_800_000_000, 0)
	caPrivate   = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, 32))
	otherSigner = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{2}, 32))
	caKey       = publicKey(caPrivate)
	trusted     = verify.KeySet{caKey}
	b64         = base64.RawURLEncoding.EncodeToString
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func publicKey(private ed25519.PrivateKey) verify.Key {
	return must(verify.NewKey(private.Public().(ed25519.PublicKey)))
}

// object is untyped because these tests write claims of the wrong type on purpose.
type object = map[string]any

// draft is a token and a verifier that a test may spoil before they meet.
type draft struct {
	header, claims, inner object
	signer                ed25519.PrivateKey
	suffix                string
	opts                  verify.Options
}

func passportDraft(profile verify.Profile) *draft {
	d := identityDraft(profile)
	d.inner = object{
		"v": 1, "agentId": "researcher", "org": "acme", "orgSpiffeId": acme,
		"scopes": []string{"attest:write", "tool:search"}, "delegationChain": []string{acme, researcher},
	}
	d.header["typ"] = "CAP+JWT"
	d.claims["iss"] = "spiffe://vane.local/ca"
	d.claims["aud"] = []string{profile.PassportAudience()}
	d.claims[string(profile)] = d.inner
	return d
}

func identityDraft(profile verify.Profile) *draft {
	return &draft{
		header: object{"alg": "EdDSA", "typ": "JWT", "kid": caKey.ID()},
		claims: object{
			"sub": researcher, "aud": []string{string(profile)}, "jti": "id-1",
			"iat": now.Unix() - 60, "nbf": now.Unix() - 60, "exp": now.Unix() + 3540,
		},
		signer: caPrivate,
		opts:   verify.Options{Keys: trusted, Revocations: verify.RevocationList{}},
	}
}

func sign(signer ed25519.PrivateKey, header, payload string) string {
	input := b64([]byte(header)) + "." + b64([]byte(payload))
	return input + "." + b64(ed25519.Sign(signer, []byte(input)))
}

func (d *draft) token() string {
	return sign(d.signer, string(must(json.Marshal(d.header))), string(must(json.Marshal(d.claims)))) + d.suffix
}

func (d *draft) run() *verify.Result { return verify.Token(d.token(), now, d.opts) }

// wantRefusal checks the verdict, and that no step after the failed one ran and none before it failed.
func wantRefusal(t *testing.T, result *verify.Result, step string, code verify.Code, says string) {
	t.Helper()
	report := result.Report()
	if failed := report.FailedStep(); report.Valid || failed.ID != step || report.Code != code ||
		!strings.Contains(report.Error, says) {
		t.Fatalf("got step %q %s %q, want step %q %s saying %q", failed.ID, report.Code, report.Error, step, code, says)
	}
	if result.Claims != nil || report.Claims != nil || report.Receipt != nil || report.ScopeGranted != "" ||
		report.Hint == "" {
		t.Errorf("a refusal must have a hint and grant nothing: %+v", report)
	}
	after := false
	for _, s := range report.Steps {
		if (after && s.Status != verify.Skipped) || s.Detail == "" {
			t.Errorf("step %s is %s with detail %q", s.ID, s.Status, s.Detail)
		}
		after = after || s.ID == step
	}
}

func wantValid(t *testing.T, result *verify.Result) {
	t.Helper()
	if !result.Valid() {
		t.Fatalf("refused: %s %s", result.Refusal.Code, result.Refusal.Message)
	}
}

func wantError(t *testing.T, err error, says string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) {
		t.Errorf("got error %v, want one saying %q", err, says)
	}
}
