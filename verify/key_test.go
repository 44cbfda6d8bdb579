package verify_test

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"strings"
	"testing"
	"time"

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

func certify(public any) []byte {
	return must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, caPrivate))
}

func TestOtherKeysBesideOursAreSkippedAndNamed(t *testing.T) {
	rsaKey := &must(rsa.GenerateKey(rand.Reader, 2048)).PublicKey
	beside := func(jwk object) string { return toJSON(object{"keys": []any{jwk, caKey.JWK()}}) }
	other := func(name string, value any) string {
		return beside(object{"kty": "OKP", "crv": "Ed25519", "x": publicKey(otherSigner).JWK().X, name: value})
	}
	ed448 := append([]byte("\x30\x43\x30\x05\x06\x03\x2b\x65\x71\x03\x3a"), make([]byte, 58)...)
	for input, want := range map[string]string{
		beside(object{"kty": "RSA", "n": "AQAB", "e": "AQAB"}): "a JWK of type RSA",
		other("use", "enc"):                     `a JWK whose use is "enc"`,
		other("key_ops", []string{"deriveKey"}): `a JWK whose key_ops lack "verify"`,
		other("alg", "ECDH-ES"):                 `a JWK whose alg is "ECDH-ES"`,
		toPEM("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(rsaKey))) + caKey.PEM():     "an RSA key",
		toPEM("RSA PUBLIC KEY", x509.MarshalPKCS1PublicKey(rsaKey)) + caKey.PEM():      "an RSA key",
		caKey.PEM() + toPEM("CERTIFICATE", certify(rsaKey)):                            "an RSA key",
		caKey.PEM() + toPEM("PUBLIC KEY", ed448):                                       "a key of algorithm 1.3.101.113",
		caKey.PEM() + string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(rsaKey)))): "an ssh-rsa key",
	} {
		keys, skipped, err := verify.ParseKeysNoting([]byte(input))
		if err != nil || keys.PEM() != caKey.PEM() || strings.Join(skipped, ", ") != want {
			t.Errorf("got %d keys, skipped %q, %v; want ours, skipped %s", len(keys), skipped, err, want)
		}
	}
}

func TestAPrivateKeyIsRefusedInAnyForm(t *testing.T) {
	pkcs8 := must(x509.MarshalPKCS8PrivateKey(caPrivate))
	for _, input := range []string{
		string(pkcs8), b64(pkcs8), b64(caPrivate), toPEM("PUBLIC KEY", pkcs8),
		caKey.PEM() + toPEM("RSA PRIVATE KEY", []byte{1}), b64([]byte(toPEM("PRIVATE KEY", pkcs8))),
		toJSON(object{"keys": []any{caKey.JWK(), object{"kty": "RSA", "d": "AA"}}}),
		toJSON(object{"keys": []any{caKey.JWK(), object{"kty": "oct", "k": "AA"}}}),
	} {
		_, err := verify.ParseKeys([]byte(input))
		wantError(t, err, "a private key")
	}
}

func TestEveryKeyForm(t *testing.T) {
	both := verify.KeySet{caKey, publicKey(otherSigner)}
	standard := base64.StdEncoding.EncodeToString
	spki := must(x509.MarshalPKIXPublicKey(caKey.Public()))
	certificate := certify(caKey.Public())
	sshLine := strings.TrimSpace(string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(caKey.Public())))))
	for name, c := range map[string]struct {
		input string
		want  verify.KeySet
	}{
		"PEM":                {caKey.PEM(), trusted},
		"several blocks":     {"# keys\n" + both.PEM() + caKey.PEM(), both},
		"CRLF":               {strings.ReplaceAll(both.PEM(), "\n", "\r\n"), both},
		"escaped":            {strings.ReplaceAll(caKey.PEM(), "\n", `\n`), trusted},
		"JSON string":        {toJSON(caKey.PEM()), trusted},
		"one line":           {strings.ReplaceAll(caKey.PEM(), "\n", " "), trusted},
		"from a page":        {strings.ReplaceAll(caKey.PEM(), " ", "\u00a0\u200b"), trusted},
		"UTF-16":             {must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(caKey.PEM())), trusted},
		"JWK":                {"\ufeff" + toJSON(caKey.JWK()), trusted},
		"JWKS":               {toJSON(both.JWKS()), both},
		"fenced":             {"// ours\n```json\n" + toJSON(both.JWKS()) + "\n```\n", both},
		"certificate":        {toPEM("CERTIFICATE", certificate), trusted},
		"DER certificate":    {string(certificate), trusted},
		"base64 certificate": {standard(certificate), trusted},
		"DER":                {string(spki), trusted},
		"base64 DER":         {standard(spki) + "\r\n", trusted},
		"base64 PEM":         {standard([]byte(both.PEM())), both},
		"base64 SSH":         {strings.Fields(sshLine)[1], trusted},
		"base64 bytes":       {standard(caKey.Public()), trusted},
		"base64url bytes":    {caKey.JWK().X, trusted},
		"SSH":                {sshLine + " ops@example\n", trusted},
		"issue reply":        {toJSON(object{"passport": "x", "caPublicKey": caKey.PEM()}), trusted},
		"pem reply":          {toJSON(object{"pem": caKey.PEM()}), trusted},
		"key reply":          {toJSON(object{"kid": "k", "pem": caKey.PEM(), "keys": both.JWKS().Keys}), both},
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

		"ECDSA P-256":                   public(ecKey),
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

func TestARetiredKeyKeepsTheEndOfItsGrace(t *testing.T) {
	newPEM := func() string {
		public, _, _ := ed25519.GenerateKey(nil)
		return must(verify.NewKey(public)).PEM()
	}
	const listing = `{"keys":[{"pem":%q,"verifiableUntil":null},{"pem":%q,"verifiableUntil":"2027-01-15T09:01:00.000Z"}]}`
	keys := must(verify.ParseKeys(fmt.Appendf(nil, listing, newPEM(), newPEM())))
	if !keys[0].TokensUntil.IsZero() || !keys[1].TokensUntil.Equal(time.Date(2027, 1, 15, 9, 1, 0, 0, time.UTC)) {
		t.Errorf("they verify tokens until %v and %v", keys[0].TokensUntil, keys[1].TokensUntil)
	}
}
