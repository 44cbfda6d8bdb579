package ca

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/golang-jwt/jwt/v5"

	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/replay"
	"vane.local/console/verify/text"
)

const (
	maxAssertionLife = 5 * time.Minute
	assertionSkew    = 30 * time.Second
)

// assertion is the claims of RFC 7523's private_key_jwt.
type assertion struct {
	Issuer    string           `json:"iss"`
	Subject   string           `json:"sub"`
	Audience  jwt.ClaimStrings `json:"aud"`
	ID        string           `json:"jti"`
	Expires   float64          `json:"exp"`
	IssuedAt  float64          `json:"iat"`
	NotBefore float64          `json:"nbf"`
}

func badAssertion(format string, args ...any) error {
	return fmt.Errorf("%w: the assertion %s", ErrUnauthorized, fmt.Sprintf(format, args...))
}

// readAssertion checks what needs no key, and so tells nothing of which agents there are.
func readAssertion(token string) (claims assertion, _ error) {
	var header struct {
		Algorithm string         `json:"alg"`
		Type      string         `json:"typ"`
		Critical  jsontext.Value `json:"crit"`
	}
	headerJSON, payload := verify.InsecureDecode(token)
	if strings.Count(token, ".") != 2 || json.Unmarshal(headerJSON, &header) != nil || payload == nil {
		return claims, badAssertion("is not a JWT")
	}
	if err := json.Unmarshal(payload, &claims); err != nil {
		return claims, badAssertion("has %v", jcs.Explain(err))
	}
	switch {
	case header.Algorithm != verify.Algorithm && header.Algorithm != "Ed25519":
		return claims, badAssertion("has the alg %s, expected EdDSA or Ed25519", text.Quote(header.Algorithm))
	case header.Critical != nil:
		return claims, badAssertion("has crit, and no critical extension is supported")
	case header.Type == verify.CallType:
		return claims, badAssertion("is a call token")
	case claims.Subject == "" || claims.Issuer != claims.Subject:
		return claims, badAssertion("must have the agent's ID as both iss and sub")
	case claims.ID == "":
		return claims, badAssertion("has no jti")
	}
	return claims, nil
}

func (a assertion) checkTimes(now time.Time) error {
	expires := text.FromSeconds(a.Expires)
	switch {
	case a.Expires == 0:
		return badAssertion("has no exp")
	case now.Sub(expires) > assertionSkew:
		return badAssertion("expired %s ago", text.Span(now.Sub(expires)))
	case text.FromSeconds(max(a.IssuedAt, a.NotBefore)).Sub(now) > assertionSkew:
		return badAssertion("is dated ahead of this server's clock")
	case expires.Sub(now) > maxAssertionLife+assertionSkew,
		a.IssuedAt != 0 && a.Expires-a.IssuedAt > maxAssertionLife.Seconds():
		return badAssertion("lasts over five minutes")
	}
	return nil
}

func (s *txn) checkAssertion(client Client) (admission, error) {
	claims, err := readAssertion(client.Assertion)
	if err != nil {
		return admission{}, err
	}
	if client.AgentID != "" && client.AgentID != claims.Subject {
		return admission{}, badAssertion("is another agent's than client_id names")
	}
	if !slices.ContainsFunc(claims.Audience, func(aud string) bool { return slices.Contains(client.Audiences, aud) }) {
		return admission{}, badAssertion("has another aud than %s", strings.Join(client.Audiences, " or "))
	}
	if err := claims.checkTimes(s.now); err != nil {
		return admission{}, err
	}
	caller, err := s.caller(claims.Subject)
	if err != nil {
		return admission{}, err
	}
	ring, err := s.keys()
	if err != nil {
		return admission{}, err
	}
	// An agent with no key costs a signature check too, so that time does not tell which agents there are.
	known := caller.PublicKey != nil
	key := caller.key
	if !known {
		key = ring.active().public
	}
	if !signedBy(key, client.Assertion) || !known {
		return admission{}, ErrUnauthorized
	}
	// No agent's ID has a colon, so these cannot use up the jti of a call token.
	use := &replayEntry{
		key:   replay.KeyOf("assertion:"+claims.Subject, claims.ID),
		now:   s.now,
		until: text.FromSeconds(claims.Expires).Add(assertionSkew),
	}
	fresh, err := s.fresh(use.key, s.now)
	if err != nil {
		return admission{}, err
	}
	if !fresh {
		return admission{}, badAssertion("has been used already")
	}
	return admission{agentID: claims.Subject, method: byKey, assertion: use}, nil
}
