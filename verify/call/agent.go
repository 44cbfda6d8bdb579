// Package call intercepts an agent's calls, so that each is authorised by a fresh call token (agent+jwt).
//
// In one process, [Wrap] turns a function into a capability. Across a network, [Transport] mints and
// [Verifier.Middleware] verifies. Agents and grants come from a verify.Registry: a [MemoryRegistry], or a company of
// the authority.
package call

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"vane.local/console/verify"
)

// Host is the machine that an agent is registered on.
type Host struct {
	Name string
	// Thumbprint is that of the host's public key, as verify.Key.Thumbprint gives it.
	Thumbprint string
}

// Agent mints call tokens with its own key.
type Agent struct {
	id      string
	private ed25519.PrivateKey
	public  verify.Key
	host    Host
}

// NewAgent returns an agent that signs with key or, if that is nil, with a new one.
func NewAgent(id string, key ed25519.PrivateKey, host Host) (_ *Agent, err error) {
	if key == nil {
		_, key, err = ed25519.GenerateKey(nil)
		if err != nil {
			return nil, err
		}
	}
	if id == "" || host.Thumbprint == "" || len(key) != ed25519.PrivateKeySize {
		return nil, errors.New("an agent needs an ID, an Ed25519 private key and its host's thumbprint")
	}
	public, err := verify.NewKey(key.Public().(ed25519.PublicKey))
	return &Agent{id, key, public, host}, err
}

// ID is the agent's ID.
func (a *Agent) ID() string { return a.id }

// Caller is what a registry needs to know of the agent.
func (a *Agent) Caller() verify.Caller {
	return verify.Caller{Key: a.public, HostThumbprint: a.host.Thumbprint}
}

type claims struct {
	// It is left nil. The library asks for its methods, and calls none of them to sign.
	jwt.Claims `json:"-"`

	Subject        string `json:"sub"`
	Issuer         string `json:"iss"`
	Audience       string `json:"aud"`
	HostThumbprint string `json:"hostThumbprint"`
	ID             string `json:"jti"`
	IssuedAt       int64  `json:"iat"`
	Expires        int64  `json:"exp"`
	Hostname       string `json:"hostname"`
	AgentName      string `json:"agentName"`
}

// Mint returns a token for one call to a capability, good for a minute from now.
func (a *Agent) Mint(capability string, now time.Time) (string, error) {
	if capability == "" {
		return "", errors.New("a call token needs a capability")
	}
	var jti [16]byte
	rand.Read(jti[:])
	token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, &claims{
		Subject: a.id, Issuer: a.public.Thumbprint(), Audience: capability, HostThumbprint: a.host.Thumbprint,
		ID: base64.RawURLEncoding.EncodeToString(jti[:]), IssuedAt: now.Unix(), Expires: now.Add(verify.CallTTL).Unix(),
		Hostname: a.host.Name, AgentName: a.id,
	})
	token.Header["typ"] = verify.CallType
	return token.SignedString(a.private)
}
