package ca

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/store"
	"vane.local/console/verify"
)

// Verify runs verify.Token at the given time with the company's keys and revocations. It replaces opts.Keys, and asks
// opts.Revocations as well as its own. A revocation counts whatever the time. An error means that no verdict was reached.
func (c *Company) Verify(ctx context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	return read(ctx, c, func(s *session) (*verify.Result, error) { return s.verify(token, at, opts) })
}

func (s *session) verify(token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	source := &standing{session: s, also: opts.Revocations}
	opts.Keys, opts.Revocations = ring.trusted(), source
	result := verify.Token(token, at, opts)
	return result, source.storeErr
}

// standing answers a pipeline's revocation step from the store.
type standing struct {
	*session
	also     verify.RevocationSource
	storeErr error
}

func (s *standing) Revocation(claims *verify.Claims) (*verify.Revocation, error) {
	// A token that the store does not know is refused: it could never be revoked, and its revocation may be what was lost.
	revoked, err := s.withdrawal(claims.ID)
	if !errors.Is(err, errNeverIssued) {
		s.storeErr = err
	}
	if revoked == nil && err == nil && s.also != nil {
		return s.also.Revocation(claims)
	}
	return revoked, err
}

// unverified is what a token says of itself.
type unverified struct {
	KeyID   string `json:"kid"`
	ID      string `json:"jti"`
	Counsel bound  `json:"counsel"`
	Vane    bound  `json:"vane"`
}

type bound struct {
	RequestHash string `json:"requestHash"`
}

// peek reads a token without trusting it. What does not decode stays empty.
func peek(token string) unverified {
	var fromHeader, said unverified
	header, payload := verify.InsecureDecode(token)
	_, _ = json.Unmarshal(header, &fromHeader), json.Unmarshal(payload, &said)
	said.KeyID = fromHeader.KeyID
	return said
}

// Signer returns the company of this home whose key signed a token, or nil. It checks nothing else.
func (a *Authority) Signer(ctx context.Context, token string) (*Company, error) {
	return inTransaction(ctx, a.db.Read, func(tx *store.Tx) (*Company, error) { return a.signer(tx, token) })
}

func (a *Authority) signer(tx *store.Tx, token string) (*Company, error) {
	kid := peek(token).KeyID
	owner, err := tx.SigningKeyOwner(kid)
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	row, err := tx.Company(owner)
	if err != nil {
		return nil, err
	}
	s := a.company(row).begin(tx)
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	cut := strings.LastIndexByte(token, '.')
	if cut < 0 || !signedBy(ring.find(kid), token[:cut], token[cut+1:]) {
		return nil, nil
	}
	return s.Company, nil
}

func signedBy(key *signingKey, message, signature string) bool {
	raw, err := base64.RawURLEncoding.DecodeString(signature)
	return err == nil && ed25519.Verify(key.public.Public(), []byte(message), raw)
}
