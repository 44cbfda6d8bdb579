package ca

import (
	"context"
	"time"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	keyRotated = declareRecord("key.rotated", recordType{did: "rotated the signing key"})
	keyRevoked = declareRecord("key.revoked", recordType{did: "revoked the signing key $key"})
)

// DefaultGrace is how long a rotated key should go on verifying tokens: the longest life of a passport.
const DefaultGrace = MaxTTL

func init() { declareTable("signing_keys", table{sealedAs: sealedAsKey, audit: auditSigningKeys}) }

// KeyState is where a signing key is in its life. In every state it verifies the log records that it signed.
type KeyState string

// The states of a signing key.
const (
	KeyActive  KeyState = "active"  // signs, and verifies tokens
	KeyInGrace KeyState = "grace"   // verifies tokens until its grace ends
	KeyRetired KeyState = "retired" // its grace has ended
	KeyRevoked KeyState = "revoked"
)

// SigningKey is the public side of one of a company's keys.
type SigningKey struct {
	ID          string   `json:"kid"`
	State       KeyState `json:"state"`
	Fingerprint string   `json:"fingerprint"`
	CreatedAt   Time     `json:"createdAt"`
	GraceUntil  Time     `json:"graceUntil,omitzero"`
	RevokedAt   Time     `json:"revokedAt,omitzero"`

	Key verify.Key `json:"-"`
}

// Cursor implements Row.
func (k SigningKey) Cursor() string { return k.ID }

func (s *txn) describeKey(key *signingKey) SigningKey {
	view := SigningKey{
		ID: key.ID, State: KeyActive, Fingerprint: key.public.Fingerprint(), Key: key.trusted(),
		CreatedAt: stored(key.CreatedAt), GraceUntil: stored(key.TokensUntil), RevokedAt: stored(key.RevokedAt),
	}
	switch {
	case key.RevokedAt != 0:
		view.State = KeyRevoked
	case !view.Key.VerifiesTokens(s.now):
		view.State = KeyRetired
	case key.TokensUntil != 0:
		view.State = KeyInGrace
	}
	return view
}

// Keys lists every key that the company has had, the active one first.
func (c *Company) Keys(ctx context.Context) ([]SigningKey, error) {
	return read(ctx, c, func(s *txn) ([]SigningKey, error) {
		ring, err := s.keys()
		return convert(ring, err, s.describeKey)
	})
}

// PublicKeys returns the keys that verify tokens now, the active one first. With all, it returns every key that the
// company has had, which is what an audit of its log needs.
func (c *Company) PublicKeys(ctx context.Context, all bool) (PublicKeys, error) {
	return read(ctx, c, func(s *txn) (PublicKeys, error) {
		ring, err := s.keys()
		if err != nil {
			return PublicKeys{}, err
		}
		var set verify.KeySet
		for _, key := range ring.trusted() {
			if all || key.VerifiesTokens(s.now) {
				set = append(set, key)
			}
		}
		return PublicKeys{
			CompanyID: c.ID, SpiffeID: c.SpiffeID, KeyID: set[0].ID(), PEM: set[0].PEM(), JWK: set[0].JWK(),
			Fingerprint: set[0].Fingerprint(), Keys: set.JWKS().Keys, Set: set,
		}, nil
	})
}

// PublicKeys describes a company's active key, and lists others with it. As JSON it is also a JWKS.
type PublicKeys struct {
	CompanyID   string       `json:"companyId"`
	SpiffeID    string       `json:"spiffeId"`
	KeyID       string       `json:"kid"`
	PEM         string       `json:"pem"`
	JWK         verify.JWK   `json:"jwk"`
	Fingerprint string       `json:"fingerprint"`
	Keys        []verify.JWK `json:"keys"`

	Set verify.KeySet `json:"-"`
}

// KeyRotation is a new active key and the one that it replaced.
type KeyRotation struct {
	KeyID         string `json:"kid"`
	PreviousKeyID string `json:"previousKid"`
	GraceUntil    Time   `json:"graceUntil"`
}

// RotateKey makes a new signing key. The old one verifies tokens for the grace period, and log records for ever.
func (c *Company) RotateKey(ctx context.Context, grace time.Duration) (KeyRotation, error) {
	if grace < 0 {
		return KeyRotation{}, invalid("grace", "the grace period cannot be negative")
	}
	return write(ctx, c, func(s *txn) (KeyRotation, error) { return s.rotateKey(grace) })
}

func (s *txn) rotateKey(grace time.Duration) (KeyRotation, error) {
	// The head is checked against the key that signed it, so it is loaded while that key is still the active one.
	if err := s.openLog(); err != nil {
		return KeyRotation{}, err
	}
	old := s.ring.active()
	old.TokensUntil = s.now.Add(grace).UnixMilli()
	if err := s.tx.SaveSigningKey(old.SigningKey); err != nil {
		return KeyRotation{}, err
	}
	if err := s.tx.EndTokensOfKey(s.ID, old.ID, old.TokensUntil); err != nil {
		return KeyRotation{}, err
	}
	if err := s.addSigningKey(); err != nil {
		return KeyRotation{}, err
	}
	fresh := s.ring.active()
	rotation := KeyRotation{KeyID: fresh.ID, PreviousKeyID: old.ID, GraceUntil: stored(old.TokensUntil)}
	_, err := s.logChange(keyRotated, "", Change{
		KeyID: fresh.ID, PublicKey: fresh.public.JWK().X, PreviousKeyID: old.ID, GraceUntil: rotation.GraceUntil,
	})
	return rotation, err
}

// KeyRevocation is the outcome of revoking a signing key.
type KeyRevocation struct {
	KeyID       string `json:"kid"`
	RevokedAt   Time   `json:"revokedAt"`
	Reason      string `json:"reason,omitzero"`
	ActiveKeyID string `json:"activeKid"`
	// Cascade is the credentials that the key signed, and all derived from them.
	Cascade []Credential `json:"cascade"`
}

// RevokeKey ends a key's tokens at once, and rotates first if it is the active key. Its passports and delegations are
// revoked too, so that verifiers that still pin the key learn of it from the revocation list.
func (c *Company) RevokeKey(ctx context.Context, kid, reason string) (KeyRevocation, error) {
	if err := checkText("reason", reason, maxNoteLength); err != nil {
		return KeyRevocation{}, err
	}
	return write(ctx, c, func(s *txn) (KeyRevocation, error) {
		if err := s.checkRevocableKey(kid); err != nil {
			return KeyRevocation{}, err
		}
		if s.ring.active().ID == kid {
			if _, err := s.rotateKey(0); err != nil {
				return KeyRevocation{}, err
			}
		}
		falling, err := s.keyFallout(kid) // after rotating, which moves their ends
		if err != nil {
			return KeyRevocation{}, err
		}
		key := s.ring.find(kid)
		key.RevokedAt = s.millis()
		if err := s.tx.SaveSigningKey(key.SigningKey); err != nil {
			return KeyRevocation{}, err
		}
		cascade, err := s.revokeAll(falling, because("signing key "+kid+" was revoked", reason), kid)
		if err == nil {
			_, err = s.logChange(keyRevoked, "", Change{KeyID: kid, Reason: reason})
		}
		return KeyRevocation{kid, stored(key.RevokedAt), reason, s.ring.active().ID, cascade}, err
	})
}

// KeyFallout lists what RevokeKey would revoke now.
func (c *Company) KeyFallout(ctx context.Context, kid string) ([]Credential, error) {
	return read(ctx, c, func(s *txn) ([]Credential, error) {
		if err := s.checkRevocableKey(kid); err != nil {
			return nil, err
		}
		return s.credentials(s.keyFallout(kid))
	})
}

func (s *txn) checkRevocableKey(kid string) error {
	ring, err := s.keys()
	if err != nil {
		return err
	}
	switch key := ring.find(kid); {
	case key == nil:
		return fail(NotFound, "kid", "Key not found: %s", text.Clip(kid))
	case key.RevokedAt != 0:
		return fail(Conflict, "kid", "Key is already revoked")
	}
	return nil
}

func (s *txn) keyFallout(kid string) ([]tokenRow, error) {
	return s.fallingWithKey(kid, s.skewCutoff())
}

func auditSigningKeys(a *tableAudit) {
	a.on(keyRevoked, func(record store.Record, change *Change) error {
		a.logged.RevokedKeys++
		key := a.ring.find(change.KeyID)
		a.expect(key != nil && key.RevokedAt == record.RecordedAt, record.Index,
			"the revocation of signing key "+change.KeyID)
		return nil
	})
	a.on(keyRotated, func(record store.Record, change *Change) error {
		key := a.ring.find(change.PreviousKeyID)
		held := key != nil && key.TokensUntil == change.GraceUntil.UnixMilli()
		a.expect(held, record.Index, "the end of the grace of key "+change.PreviousKeyID)
		return nil
	})
}
