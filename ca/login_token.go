package ca

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"strings"
	"time"

	"vane.local/console/verify/text"
)

// An authorization code is its prefix, the login's ID, "_" and a secret.
const authorizationCodePrefix = "vane_code_"

// LoginProof is what a client presents for a browser's login: a Code with its Verifier, or a RefreshToken.
type LoginProof struct {
	ClientID                 string
	Code, Verifier, Redirect string
	RefreshToken             string
}

// LoginTokens is a passport, and the refresh token with which to get the next.
type LoginTokens struct {
	Passport
	RefreshToken string `json:"-"`
}

func invalidGrant(format string, args ...any) error { return fail(Denied, "grant", format, args...) }

func sameDigest(secret, digest string) bool {
	return hmac.Equal([]byte(digestOf(secret)), []byte(digest))
}

// SignInWithLogin gives a passport for an authorization code or a refresh token. An unknown client gets an error that
// wraps ErrUnauthorized. A proof that will not do gets an *Error whose Field is "grant", and other refusals are as SignIn's.
func (c *Company) SignInWithLogin(ctx context.Context, proof LoginProof, request SignInRequest) (LoginTokens, error) {
	_, err := c.RegisteredClient(proof.ClientID)
	if err = cmp.Or(c.authority.permitNoOperator(), err, request.check()); err != nil {
		return LoginTokens{}, err
	}
	// A stranger's guess is refused without the write lock.
	login, err := read(ctx, c, func(s *txn) (*browserLogin, error) { return s.provenLogin(proof) })
	if err != nil {
		return LoginTokens{}, err
	}
	var replayed error
	tokens, err := write(ctx, c.actingAs("oauth"), func(s *txn) (tokens LoginTokens, _ error) {
		login, err := s.provenLogin(proof)
		if err != nil {
			return tokens, err
		}
		tokens.RefreshToken, replayed = login.advance(proof, s.now)
		if replayed != nil {
			_, err := s.endLogin(login, replayed.Error())
			return LoginTokens{}, err
		}
		tokens.Passport, err = s.passportFor(login, request)
		return tokens, err
	})
	if err == nil && replayed != nil {
		return LoginTokens{}, invalidGrant("%v, so the login has ended", replayed)
	}
	c.noteRefusedSignIn(ctx, login.AgentID, err)
	return tokens, err
}

// provenLogin finds the login of a proof that is good now, or was once.
func (s *txn) provenLogin(proof LoginProof) (*browserLogin, error) {
	row, err := s.tx.BrowserLogin(s.ID, proof.loginID())
	if ignoreNotFound(err) != nil {
		return nil, err
	}
	login := s.openLogin(row)
	challenge := sha256.Sum256([]byte(proof.Verifier))
	switch {
	case !login.gave(proof):
		return nil, invalidGrant("the code or refresh token is not known, or its login has ended")
	case !sameDigest(proof.ClientID, login.Asked.ClientDigest):
		return nil, invalidGrant("it was issued to another client")
	case s.millis() >= login.EndsAt:
		return nil, invalidGrant("it expired %s", text.Relative(stored(login.EndsAt).Time, s.now))
	case proof.Code == "":
	case base64.RawURLEncoding.EncodeToString(challenge[:]) != login.Asked.Challenge:
		return nil, invalidGrant("code_verifier does not match the code_challenge")
	case proof.Redirect != "" && proof.Redirect != login.Asked.Redirect:
		return nil, invalidGrant("redirect_uri is not the one that was authorized")
	}
	return login, nil
}

// loginID names the login that a proof claims to be from.
func (p LoginProof) loginID() string {
	if p.Code == "" {
		return parseRefreshToken(p.RefreshToken).loginID
	}
	id, _, _ := strings.Cut(strings.TrimPrefix(p.Code, authorizationCodePrefix), "_")
	return id
}

// gave reports whether a code or refresh token is this login's, even if it has been used.
func (l *browserLogin) gave(proof LoginProof) bool {
	if proof.Code == "" {
		return l.Refresh.gave(proof.RefreshToken)
	}
	secret, prefixed := strings.CutPrefix(proof.Code, authorizationCodePrefix+l.ID+"_")
	return prefixed && sameDigest(secret, l.Asked.CodeDigest)
}

// advance uses up a proof, and returns the next refresh token. It fails for a proof that was good once. Someone else may
// have that proof, so the login must end.
func (l *browserLogin) advance(proof LoginProof, now time.Time) (string, error) {
	if proof.Code == "" {
		return l.Refresh.rotate(parseRefreshToken(proof.RefreshToken), now)
	}
	if l.Refresh.Family != "" {
		return "", errors.New("its authorization code was used twice")
	}
	return l.Refresh.start(l.ID), nil
}

// passportFor issues no more than was authorized, and saves the login.
func (s *txn) passportFor(login *browserLogin, request SignInRequest) (Passport, error) {
	asked := login.Asked
	switch {
	case request.Resource != "" && asked.Resource != "" &&
		strings.TrimSuffix(request.Resource, "/") != strings.TrimSuffix(asked.Resource, "/"):
		return Passport{}, fail(Denied, "resource", "resource is not the one that was authorized")
	case request.Scopes != nil && asked.Scopes != nil && !covers(asked.Scopes, request.Scopes):
		return Passport{}, fail(Denied, "scope", "scope is more than was authorized")
	case request.Scopes == nil:
		request.Scopes = asked.Scopes
	}
	request.Resource = cmp.Or(asked.Resource, request.Resource)
	jti, err := s.chooseDelegation(login.AgentID, SignInRequest{Scopes: request.Scopes})
	if err != nil {
		return Passport{}, err
	}
	wanted := request.passportFor(login.AgentID)
	wanted.Delegation = jti
	passport, err := s.issuePassport(wanted, origin{signIn: byBrowser, login: login, resource: true})
	if err != nil {
		return Passport{}, inOAuthTerms(err)
	}
	login.Delegation = jti
	login.LastUsedAt = stored(s.millis())
	login.EndsAt = s.now.Add(maxLoginIdle).UnixMilli()
	return passport, s.saveLogin(login)
}
