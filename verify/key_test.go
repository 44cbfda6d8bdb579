package verify_test

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"golang.org/x/crypto/ssh"
	"golang.org/x/text/encoding/unicode"

	"vane.local/console/verify"
)

func toJSON(v any) string { return string(must(json.Marshal(v))) }

func toPEM(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

func TestKeyIDIsTheStartOfTheSPKIDigest(t *testing.T) {
	digest := sha256.Sum256(must(x509.MarshalPKIXPublicKey(caPrivate.Public())))
	if want := hex.EncodeToString(digest[:8]); caKey.ID() != want {
		t.Errorf("got %s, want %s", caKey.ID(), want)
	}
}

func TestEveryKeyForm(t *testing.T) {
	both := verify.KeySet{caKey, publicKey(otherSigner)}
	sshLine := strings.TrimSpace(string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(caKey.Public())))))
	for name, c := range map[string]struct {
		input string
		want  verify.KeySet
	}{
		"PEM":            {caKey.PEM(), trusted},
		"several blocks": {"# keys\n" + both.PEM() + caKey.PEM(), both},
		"CRLF":           {strings.ReplaceAll(both.PEM(), "\n", "\r\n"), both},
		"escaped":        {strings.ReplaceAll(caKey.PEM(), "\n", `\n`), trusted},
		"JSON string":    {toJSON(caKey.PEM()), trusted},
		"one line":       {strings.ReplaceAll(caKey.PEM(), "\n", " "), trusted},
		"from a page":    {strings.ReplaceAll(caKey.PEM(), " ", "\u00a0\u200b"), trusted},
		"UTF-16":         {must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(caKey.PEM())), trusted},
		"JWK":            {"\ufeff" + toJSON(caKey.JWK()), trusted},
		"JWKS":           {toJSON(both.JWKS()), both},
		"fenced":         {"// ours\n```json\n" + toJSON(both.JWKS()) + "\n```\n", both},
		"SSH":            {sshLine + " ops@example\n", trusted},
		"issue reply":    {toJSON(object{"passport": "x", "caPublicKey": caKey.PEM()}), trusted},
		"pem reply":      {toJSON(object{"pem": caKey.PEM()}), trusted},
		"key reply":      {toJSON(object{"kid": "k", "pem": caKey.PEM(), "keys": both.JWKS().Keys}), both},
	} {
		if got, err := verify.ParseKeys([]byte(c.input)); err != nil || got.PEM() != c.want.PEM() {
			t.Errorf("%s: got %d keys, %v; want %d", name, len(got), err, len(c.want))
		}
	}
}

func TestOtherKeysAreRefusedByType(t *testing.T) {
	public := func(key any) string { return toPEM("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(key))) }
	ecKey := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)).Public()
	for says, input := range map[string]string{
		"found an RSA key, and an Ed25519 public key is needed": public(must(rsa.GenerateKey(rand.Reader, 2048)).Public()),

		"ECDSA P-256":                   caKey.PEM() + public(ecKey),
		"X25519":                        public(must(ecdh.X25519().GenerateKey(rand.Reader)).PublicKey()),
		"ecdsa-sha2-nistp256":           string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(ecKey)))),
		"a private key (PRIV":           toPEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(caPrivate))),
		`a JWK with "d"`:                toJSON(object{"kty": "OKP", "crv": "Ed25519", "x": caKey.JWK().X, "d": "AA"}),
		"JWK of type EC P-25":           `{"keys":[{"kty":"EC","crv":"P-256"}]}`,
		`key 2 of the set has no "kty"`: toJSON(object{"keys": []any{caKey.JWK(), object{"x": "AA"}}}),
		"CERTIFICATE":                   toPEM("CERTIFICATE", []byte{1}),
		"has 3 bytes":                   `{"kty":"OKP","crv":"Ed25519","x":"AAAA"}`,
		"small order":                   toJSON(object{"kty": "OKP", "crv": "Ed25519", "x": b64(append([]byte{1}, make([]byte, 31)...))}),
		"cut short":                     caKey.PEM() + caKey.PEM()[:50],
		"cannot be read":                `{"pem":`,
		"no public key found":           "hello",
		"limit of 1 MiB":                strings.Repeat(" ", 1<<20+1),
	} {
		_, err := verify.ParseKeys([]byte(input))
		wantError(t, err, says)
	}
}
