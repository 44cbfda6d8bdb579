package ca

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/golang-jwt/jwt/v5"

	"vane.local/console/store"
	"vane.local/console/verify"
)

// Verify runs verify.Token at the given time with the company's keys, revocations, agents and grants. It asks
// opts.Revocations as well as its own. A revocation counts whatever the time, and a call token is never spent.
// Where opts.Kind asks for a cross-org token, another company's is checked against the partners, and the target is by
// default this company.
// An error means that no verdict was reached.
func (c *Company) Verify(ctx context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	if opts.Call.Spend {
		return nil, invalid("spend", "Verify only inspects: EnforceCall and SpendCall spend a token")
	}
	// Keys and standing are each read after the call began, which is all that a verdict needs.
	return inTransaction(ctx, c.authority.db.Glance,
		func(tx *store.Tx) (*verify.Result, error) { return c.begin(tx).verify(token, at, opts) })
}

func (s *txn) verify(token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	if opts.Kind == verify.KindCrossOrg {
		opts.CrossOrg = verify.CrossOrgOptions{Org: cmp.Or(opts.CrossOrg.Org, s.ID)}
		if origin, is := verify.CrossOrgOrigin(token); is && origin != s.ID {
			result, _, err := s.verifyAsPartners(token, at, opts)
			return result, err
		}
	}
	from := &sources{txn: s, alsoRevoked: opts.Revocations}
	return from.run(token, at, opts)
}

func (s *sources) run(token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	opts.Keys = ring.trusted()
	opts.Revocations = s
	s.call = opts.Call
	opts.Call.Registry = s
	opts.Call.Replay = s
	result := verify.Token(token, at, opts)
	if result.Kind == verify.KindDelegation && !result.Valid() && result.Refusal.Code == verify.SignatureInvalid {
		if s.outlastsGrace(token) {
			for i := range opts.Keys {
				opts.Keys[i].TokensUntil = time.Time{}
			}
			result = verify.Token(token, at, opts)
		}
	}
	return result, s.storeErr
}

// outlastsGrace reports whether a token is a standing delegation, letter for letter as it was issued. A rotated key is
// believed for no more than that, so whoever has since got hold of the key can make nothing new with it.
func (s *txn) outlastsGrace(token string) bool {
	said := peek(token)
	issued, err := s.token("delegation", verify.KindDelegation, said.ID)
	return err == nil && issued == token && isStandingLife(time.Duration(said.Expires-said.IssuedAt)*time.Second)
}

// unverified is what a token says of itself.
type unverified struct {
	KeyID    string           `json:"kid"`
	ID       string           `json:"jti"`
	Subject  string           `json:"sub"`
	IssuedAt int64            `json:"iat"`
	Expires  int64            `json:"exp"`
	Audience jwt.ClaimStrings `json:"aud"`
	Counsel  bound            `json:"counsel"`
	Vane     bound            `json:"vane"`
}

type bound struct {
	RequestHash  string `json:"requestHash"`
	DelegationID string `json:"delegationId"`
}

// peek reads a token without trusting it. What does not decode stays empty.
func peek(token string) unverified {
	var fromHeader, said unverified
	header, payload := verify.InsecureDecode(token)
	_ = json.Unmarshal(header, &fromHeader)
	_ = json.Unmarshal(payload, &said)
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
	if errors.Is(err, store.ErrNotFound) || (err == nil && !a.sees(owner)) {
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
	if !signedBy(ring.find(kid).public, token) {
		return nil, nil
	}
	return s.Company, nil
}

func signedBy(key verify.Key, token string) bool {
	cut := strings.LastIndexByte(token, '.')
	signature, err := base64.RawURLEncoding.Strict().DecodeString(token[cut+1:])
	return cut >= 0 && err == nil && ed25519.Verify(key.Public(), []byte(token[:cut]), signature)
}
