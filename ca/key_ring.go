package ca

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"

	lru "github.com/hashicorp/golang-lru/v2"

	"vane.local/console/ca/internal/mint"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// unsealedKey is a key's material, which never changes and so may be remembered.
type unsealedKey struct {
	sealed  []byte
	private ed25519.PrivateKey
	public  verify.Key

	signedToken *lru.Cache[[sha256.Size]byte, signedToken] // by the digest of the signed text
}

func newUnsealedKey(sealed []byte, private ed25519.PrivateKey, public verify.Key) *unsealedKey {
	cache, _ := lru.New[[sha256.Size]byte, signedToken](4096) // it fails only for a size below one
	return &unsealedKey{sealed: sealed, private: private, public: public, signedToken: cache}
}

// signingKey is a key with its state as this transaction read it.
type signingKey struct {
	store.SigningKey
	*unsealedKey
}

func (k *signingKey) sign(message []byte) string { return mint.Signature(k.private, message) }

// signedToken is a stored token with its signature, and the jti that its text names.
type signedToken struct{ signature, jti string }

// signAgain caches its results, since each sign-in needs its delegation.
func (k *signingKey) signAgain(signedText string) signedToken {
	message := []byte(signedText)
	digest := sha256.Sum256(message)
	token, known := k.signedToken.Get(digest)
	if !known {
		token.signature = k.sign(message)
		token.jti = peek(signedText + "." + token.signature).ID
		k.signedToken.Add(digest, token)
	}
	return token
}

func (k *signingKey) trusted() verify.Key {
	key := k.public
	key.Owner = k.CompanyID
	key.TokensUntil = stored(k.TokensUntil).Time
	key.Revoked = k.RevokedAt != 0
	return key
}

// keyring is a company's keys, newest first.
type keyring []*signingKey

func (r keyring) active() *signingKey { return r[0] }

func (r keyring) find(kid string) *signingKey {
	for _, key := range r {
		if key.ID == kid {
			return key
		}
	}
	return nil
}

func (r keyring) revoked() (found keyring) {
	for _, key := range r {
		if key.RevokedAt != 0 {
			found = append(found, key)
		}
	}
	return found
}

func (r keyring) trusted() verify.KeySet {
	set := make(verify.KeySet, len(r))
	for i, key := range r {
		set[i] = key.trusted()
	}
	return set
}

func (s *txn) keys() (keyring, error) {
	if s.ring != nil {
		return s.ring, nil
	}
	rows, err := s.tx.SigningKeys(s.ID)
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 || rows[0].TokensUntil != 0 || rows[0].RevokedAt != 0 {
		return nil, damaged("%s has no active signing key", s.ID)
	}
	ring := make(keyring, len(rows))
	for i, row := range rows {
		material, err := s.authority.unseal(row)
		if err != nil {
			if err := s.authority.checkKey(s.tx); err != nil {
				return nil, err
			}
			return nil, damaged("signing key %s does not open: %v", text.Clip(row.ID), err)
		}
		ring[i] = &signingKey{row, material}
	}
	s.ring = ring
	return ring, nil
}

func (a *Authority) unseal(row store.SigningKey) (*unsealedKey, error) {
	name := row.CompanyID + "/" + row.ID
	if known, ok := a.unsealed.Load(name); ok && bytes.Equal(known.(*unsealedKey).sealed, row.Sealed) {
		return known.(*unsealedKey), nil
	}
	private, err := a.vault.Open(row.Sealed, row.CompanyID, row.ID)
	if err != nil {
		return nil, err
	}
	public, err := verify.NewKey(private.Public().(ed25519.PublicKey))
	if err != nil {
		return nil, err
	}
	material := newUnsealedKey(row.Sealed, private, public)
	a.unsealed.Store(name, material)
	return material, nil
}

// addSigningKey makes a new active key. Any earlier keys must be loaded already.
func (s *txn) addSigningKey() error {
	raw, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	public, err := verify.NewKey(raw)
	if err != nil {
		return err
	}
	row := store.SigningKey{
		ID:        public.ID(),
		CompanyID: s.ID,
		CreatedAt: s.millis(),
		Sealed:    s.authority.vault.Seal(private, s.ID, public.ID()),
	}
	if len(s.ring) > 0 {
		row.Generation = s.ring.active().Generation + 1
	}
	s.ring = append(keyring{{row, newUnsealedKey(row.Sealed, private, public)}}, s.ring...)
	return s.tx.SaveSigningKey(row)
}
