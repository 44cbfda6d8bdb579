// Package mint writes and signs tokens. It applies no rules.
package mint

import (
	"crypto/ed25519"
	"encoding/base64"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/google/uuid"
	voi "github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"vane.local/console/verify"
)

// Claims is the payload of a passport, an SVID, or a delegation or cross-org token.
type Claims struct {
	jwt.RegisteredClaims
	Act      *verify.Actor `json:"act,omitempty"`
	Scope    string        `json:"scope,omitempty"`
	Counsel  *Passport     `json:"counsel,omitempty"`
	Vane     *Passport     `json:"vane,omitempty"`
	CrossOrg *CrossOrg     `json:"vane_xorg,omitempty"`
}

// Passport is a passport's claim object.
type Passport struct {
	Version      int      `json:"v"`
	AgentID      string   `json:"agentId"`
	Org          string   `json:"org"`
	OrgSpiffeID  string   `json:"orgSpiffeId"`
	Scopes       []string `json:"scopes"`
	Chain        []string `json:"delegationChain"`
	DelegationID string   `json:"delegationId,omitempty"`
	Nonce        string   `json:"nonce,omitempty"`
	Audience     string   `json:"aud,omitempty"`
	RequestHash  string   `json:"requestHash,omitempty"`
}

// CrossOrg is a cross-org token's claim object.
type CrossOrg struct {
	Version           int      `json:"v"`
	AgentID           string   `json:"agentId"`
	OriginOrg         string   `json:"originOrg"`
	OriginOrgSpiffeID string   `json:"originOrgSpiffeId"`
	TargetOrg         string   `json:"targetOrg"`
	TargetOrgSpiffeID string   `json:"targetOrgSpiffeId"`
	Scopes            []string `json:"scopes"`
	Chain             []string `json:"delegationChain"`
	DelegationID      string   `json:"delegationId,omitempty"`
	Nonce             string   `json:"nonce,omitempty"`
	Audience          string   `json:"aud,omitempty"`
	RequestHash       string   `json:"requestHash,omitempty"`
}

func registered(subject, audience string, from, until time.Time) jwt.RegisteredClaims {
	return jwt.RegisteredClaims{
		ID: uuid.NewString(), Subject: subject, Audience: jwt.ClaimStrings{audience},
		IssuedAt: jwt.NewNumericDate(from), NotBefore: jwt.NewNumericDate(from), ExpiresAt: jwt.NewNumericDate(until),
	}
}

// IdentityClaims makes an SVID's claims from a chain of one, and a delegation's from a longer chain.
func IdentityClaims(profile verify.Profile, chain []string, scopes verify.Scopes, from, until time.Time) Claims {
	return Claims{
		RegisteredClaims: registered(chain[0], string(profile), from, until),
		Act:              profile.Nest(chain[1:]),
		Scope:            scopes.String(),
	}
}

// PassportClaims makes the claims of a passport for the last of its chain.
func PassportClaims(profile verify.Profile, issuer string, passport *Passport, from, until time.Time) Claims {
	claims := Claims{
		RegisteredClaims: registered(passport.Chain[len(passport.Chain)-1], profile.PassportAudience(), from, until),
	}
	claims.Issuer = issuer
	if profile == verify.ProfileVane {
		claims.Vane = passport
	} else {
		claims.Counsel = passport
	}
	return claims
}

// CrossOrgClaims makes the claims of a token that says to another company what the passport would say at home.
func CrossOrgClaims(issuer string, passport *Passport, target, targetSpiffeID string, from, until time.Time) Claims {
	claims := Claims{
		RegisteredClaims: registered(passport.Chain[len(passport.Chain)-1], verify.CrossOrgAudience, from, until),
		CrossOrg: &CrossOrg{
			Version:           passport.Version,
			AgentID:           passport.AgentID,
			OriginOrg:         passport.Org,
			OriginOrgSpiffeID: passport.OrgSpiffeID,
			TargetOrg:         target,
			TargetOrgSpiffeID: targetSpiffeID,
			Scopes:            passport.Scopes,
			Chain:             passport.Chain,
			DelegationID:      passport.DelegationID,
			Nonce:             passport.Nonce,
			Audience:          passport.Audience,
			RequestHash:       passport.RequestHash,
		},
	}
	claims.Issuer = issuer
	return claims
}

// Sign returns the token.
func Sign(claims jwt.Claims, typ, kid string, key ed25519.PrivateKey) (string, error) {
	token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims)
	token.Header["typ"] = typ
	if kid != "" {
		token.Header["kid"] = kid
	}
	signedText, err := token.SigningString()
	if err != nil {
		return "", err
	}
	return signedText + "." + Signature(key, []byte(signedText)), nil
}

// Signature is crypto/ed25519's, byte for byte, in base64url. BenchmarkSignature shows why it is made by another library.
func Signature(key ed25519.PrivateKey, message []byte) string {
	return base64.RawURLEncoding.EncodeToString(voi.Sign(voi.PrivateKey(key), message))
}
