// Package vault keeps secrets under a home's master key.
package vault

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"strings"
	"sync"

	voi "github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
	"golang.org/x/crypto/chacha20poly1305"

	"vane.local/console/verify/text"
)

const masterKeySize = 32

// Vault seals private keys and other secrets, and digests credentials and rows.
// Each use has its own key, derived from the master key.
type Vault struct {
	sealer    cipher.AEAD
	digestKey []byte
	// macs holds HMACs under digestKey, which take longer to set up than to use.
	macs  *sync.Pool
	check []byte
	// macCipher encrypts each digest once the master key has been rotated.
	macCipher cipher.Block
	rotated   bool
}

// Parse reads a master key of 64 hex digits. Its errors never repeat the input.
func Parse(hexKey []byte) (*Vault, error) {
	decoded, _, err := text.Decode(hexKey)
	if err != nil {
		return nil, err
	}
	digits := strings.TrimSpace(string(decoded))
	master, err := hex.DecodeString(digits)
	if len(digits) != 2*masterKeySize {
		return nil, fmt.Errorf("it has %s, expected 64 hex digits", text.Count(len(digits), "character"))
	}
	if err != nil {
		return nil, errors.New("it has a character that is not a hex digit")
	}
	derived, err := hkdf.Key(sha256.New, master, nil, "vane home v1", 4*32)
	if err != nil {
		return nil, err
	}
	sealer, err := chacha20poly1305.NewX(derived[:32])
	if err != nil {
		return nil, err
	}
	macCipher, err := aes.NewCipher(derived[96:])
	v := &Vault{sealer: sealer, check: derived[64:96], macCipher: macCipher}
	v.setDigestKey(derived[32:64])
	return v, err
}

func (v *Vault) setDigestKey(key []byte) {
	v.digestKey = key
	v.macs = &sync.Pool{New: func() any { return hmac.New(sha256.New, key) }}
}

// NewMasterKey returns a random master key, spelled as Parse reads it.
func NewMasterKey() string { return RandomHex(masterKeySize) }

// RandomHex returns n random bytes in hex.
func RandomHex(n int) string { return hex.EncodeToString(random(n)) }

func random(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}

// Check is a value that identifies the master key and reveals nothing of it.
func (v *Vault) Check() []byte { return v.check }

// Seal encrypts a private key so that it opens only for the same owner and name.
func (v *Vault) Seal(key ed25519.PrivateKey, owner, name string) []byte {
	return v.SealData(key.Seed(), owner, name)
}

// Open is the inverse of Seal.
func (v *Vault) Open(sealed []byte, owner, name string) (ed25519.PrivateKey, error) {
	seed, err := v.OpenData(sealed, owner, name)
	if err != nil || len(seed) != ed25519.SeedSize {
		return nil, errors.New("it was altered, or sealed for another company or key")
	}
	// The standard library would first build a table of points, which takes a hook a twentieth of its time.
	return ed25519.PrivateKey(voi.NewKeyFromSeed(seed)), nil
}

// Digest authenticates an API key or a row for one company, so that someone with only the database cannot plant one.
func (v *Vault) Digest(company, content string) []byte {
	mac := v.macs.Get().(hash.Hash)
	defer v.macs.Put(mac)
	mac.Reset()
	mac.Write(binding(company, content))
	return v.cryptMAC(mac.Sum(nil), v.macCipher.Encrypt)
}

// binding is unambiguous because an ID holds no NUL.
func binding(owner, name string) []byte { return []byte(owner + "\x00" + name) }
