package verify

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"strings"
	"time"

	"vane.local/console/verify/internal/edsig"
)

// Key is a trusted Ed25519 public key. Make one with NewKey or ParseKeys.
type Key struct {
	// Owner names the key's holder in traces. It may be empty.
	Owner string
	// TokensUntil, if set, ends a rotated key's grace: from then on it verifies log records only.
	TokensUntil time.Time
	// Revoked stops the key from verifying tokens and checkpoints, whatever the time. Its records still verify, since a
	// later checkpoint can show that they are old.
	Revoked bool

	public      ed25519.PublicKey
	spki        []byte
	fingerprint string
	thumbprint  string
	verifier    *edsig.Verifier
}

// NewKey prepares a public key for verifying.
func NewKey(public ed25519.PublicKey) (Key, error) {
	if len(public) != ed25519.PublicKeySize {
		return Key{}, fmt.Errorf("the key has %d bytes, and an Ed25519 public key has %d", len(public), ed25519.PublicKeySize)
	}
	verifier, err := edsig.New(public)
	if err != nil {
		return Key{}, err
	}
	spki, err := x509.MarshalPKIXPublicKey(public)
	if err != nil {
		return Key{}, err
	}
	digest := sha256.Sum256(spki)
	encode := base64.RawURLEncoding.EncodeToString
	thumbprint := sha256.Sum256([]byte(`{"crv":"Ed25519","kty":"OKP","x":"` + encode(public) + `"}`))
	return Key{
		public:      public,
		spki:        spki,
		fingerprint: hex.EncodeToString(digest[:]),
		thumbprint:  encode(thumbprint[:]),
		verifier:    verifier,
	}, nil
}

// Public is the raw key.
func (k Key) Public() ed25519.PublicKey { return k.public }

// Fingerprint is the hex SHA-256 of the key's SPKI encoding.
func (k Key) Fingerprint() string { return k.fingerprint }

// Thumbprint is the key's RFC 7638 thumbprint, by which call tokens name it.
func (k Key) Thumbprint() string { return k.thumbprint }

// ID is the key's kid: the first 16 digits of its fingerprint.
func (k Key) ID() string { return k.fingerprint[:min(16, len(k.fingerprint))] }

// PEM is the key as an SPKI PEM block.
func (k Key) PEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: k.spki}))
}

// JWK is an RFC 8037 public key.
type JWK struct {
	KeyType   string `json:"kty"`
	Curve     string `json:"crv"`
	X         string `json:"x"`
	KeyID     string `json:"kid,omitzero"`
	Algorithm string `json:"alg,omitzero"`
	Use       string `json:"use,omitzero"`
	// Revoked is as in Key. It is no part of RFC 8037.
	Revoked bool `json:"revoked,omitzero"`
}

// JWK is the key as a JSON Web Key.
func (k Key) JWK() JWK {
	x := base64.RawURLEncoding.EncodeToString(k.public)
	return JWK{KeyType: "OKP", Curve: "Ed25519", X: x, KeyID: k.ID(), Algorithm: Algorithm, Use: "sig", Revoked: k.Revoked}
}

// VerifiesTokens reports whether the key is neither revoked nor past its grace.
func (k Key) VerifiesTokens(now time.Time) bool {
	return !k.Revoked && (k.TokensUntil.IsZero() || now.Before(k.TokensUntil))
}

func (k Key) label() string { return strings.TrimSpace(k.Owner + " key " + k.ID()) }

// KeySet is the keys that a verifier trusts.
type KeySet []Key

// JWKS is a JSON Web Key Set.
type JWKS struct {
	Keys []JWK `json:"keys"`
}

// JWKS is the set as a JSON Web Key Set.
func (s KeySet) JWKS() JWKS {
	jwks := JWKS{Keys: make([]JWK, len(s))}
	for i, key := range s {
		jwks.Keys[i] = key.JWK()
	}
	return jwks
}

// revokedMark starts a line that names a revoked key. It stands outside any PEM block, where other programs pass over it.
const revokedMark = "Revoked key "

// PEM is the set as one PEM block after another. A line before each revoked key says so, and ParseKeys reads it.
func (s KeySet) PEM() string {
	var blocks strings.Builder
	for _, key := range s {
		if key.Revoked {
			blocks.WriteString(revokedMark + key.ID() + ": it proves old records only. Keep this line with it.\n")
		}
		blocks.WriteString(key.PEM())
	}
	return blocks.String()
}

// named returns the set of just the key with this kid, or nil. Where the set has it twice, one that is revoked counts.
func (s KeySet) named(kid string) (found KeySet) {
	for i := range s {
		if s[i].verifier != nil && s[i].ID() == kid && (found == nil || s[i].Revoked) {
			found = s[i : i+1]
		}
	}
	return found
}

// signer returns the key that made the signature, or nil. Where the set has it twice, one that is revoked counts.
func (s KeySet) signer(message, signature []byte) *Key {
	for i := range s {
		if s[i].verifier != nil && s[i].verifier.Verify(message, signature) {
			return &s.named(s[i].ID())[0]
		}
	}
	return nil
}

// signerOf is signer for a base64url signature.
func (s KeySet) signerOf(message []byte, signature string) *Key {
	raw, err := decodeSegment(signature)
	if err != nil {
		return nil
	}
	return s.signer(message, raw)
}
