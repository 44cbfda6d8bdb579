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

// Verify runs verify.Token at the given time with the company's keys, revocations, agents and grants. It asks
// opts.Revocations as well as its own. A revocation counts whatever the time, and a call token is never spent.
// An error means that no verdict was reached.
func (c *Company) Verify(ctx context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	if opts.Call.Spend {
		return nil, invalid("spend", "Verify only inspects: EnforceCall and SpendCall spend a token")
	}
	// Keys and standing are each read after the call began, which is all that a verdict needs.
	return inTransaction(ctx, c.authority.db.Glance, func(tx *store.Tx) (*verify.Result, error) { return c.begin(tx).verify(token, at, opts) })
}

func (s *session) verify(token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	from := &sources{session: s, alsoRevoked: opts.Revocations}
	opts.Keys, opts.Revocations, opts.Call.Registry, opts.Call.Replay = ring.trusted(), from, from, from
	result := verify.Token(token, at, opts)
	return result, from.storeErr
}

// unverified is what a token says of itself.
type unverified struct {
	KeyID   string `json:"kid"`
	ID      string `json:"jti"`
	Subject string `json:"sub"`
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
