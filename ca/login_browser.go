package ca

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"vane.local/console/ca/internal/vault"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// A browser's cookie and URL hold all of its request, and its code follows from them. The store has a copy only so that
// an admin can look the code up. Strangers can push that copy out of its queue, but the page's next reload puts it back.
const (
	browserCodeLife = 10 * time.Minute
	// authorizationCodeLife runs from the admin's yes.
	authorizationCodeLife = 5 * time.Minute
	maxQueuedRequests     = 4096
	// BrowserReload is how often a waiting browser must ask again.
	BrowserReload = 2 * time.Second
)

// codeAlphabet lacks 0, O, 1 and I.
const codeAlphabet = "ABCDEFGHJKLMNPQRSTUVWXYZ23456789"

func init() { declareTable("browser_requests", table{sealedAs: requestName}) }

func requestName(code string) string { return "browser request " + code }

// BrowserVisit is one visit of a browser to the authorization endpoint. Its caller has checked the redirect.
type BrowserVisit struct {
	ClientID, Redirect, State string
	// Challenge is PKCE's, by S256.
	Challenge string
	// Scopes and Resource are as in a SignInRequest.
	Scopes   verify.Scopes
	Resource string
	// Address is where the browser is, and Cookie what it was given on its first visit, if anything.
	Address, Cookie string
}

// Key is the same for just the visits of one request, from any browser.
func (v BrowserVisit) Key() string {
	return digestOf(fmt.Sprintf("%q", []any{v.ClientID, v.Redirect, v.State, v.Challenge, v.Scopes, v.Resource}))
}

// BrowserRequest is a browser that waits for an admin.
type BrowserRequest struct {
	// Code is such as "KXQ4-7MTD".
	Code string `json:"code"`
	// Client is the name that the client gave itself.
	Client   string        `json:"client"`
	Address  string        `json:"address"`
	Redirect string        `json:"redirect"`
	Resource string        `json:"resource,omitzero"`
	Scopes   verify.Scopes `json:"scopes,omitzero"`
	EndsAt   Time          `json:"endsAt"`
}

// authorization is a request with what proves its browser and its client.
type authorization struct {
	BrowserRequest
	Key, Challenge string
	// ClientDigest is that of the client's ID, and CodeDigest that of the secret part of the authorization code.
	ClientDigest, CodeDigest string
	// LoginID is set once it is authorized.
	LoginID string
}

// BrowserWait is the answer to a visit.
type BrowserWait struct {
	BrowserRequest
	// Cookie is for the browser to keep.
	Cookie string
	// AuthorizationCode is set once an admin has authorized the request.
	AuthorizationCode string
}

// ErrOtherBrowser is wrapped by the *Error with which a visit from the wrong browser is refused.
var ErrOtherBrowser = errors.New("this sign-in was begun, and authorized, in another browser")

// VisitFromBrowser starts a request, or says how one stands. It writes no record, and alerts nobody.
func (c *Company) VisitFromBrowser(ctx context.Context, visit BrowserVisit) (wait BrowserWait, _ error) {
	client, err := c.RegisteredClient(visit.ClientID)
	err = cmp.Or(
		c.authority.permitNoOperator(),
		err,
		SignInRequest{Scopes: visit.Scopes, Resource: visit.Resource}.check(),
		checkText("scope", visit.Scopes.String(), maxNoteLength),
		checkText("redirect_uri", visit.Redirect, maxRedirectLength),
		checkText("code_challenge", visit.Challenge, maxIDLength),
		checkText("address", visit.Address, maxIDLength),
	)
	if err != nil {
		return wait, err
	}
	key := visit.Key()
	var started time.Time
	wait.Cookie, started = c.cookieFor(key, visit.Cookie)
	secret := digestOf("authorization code " + wait.Cookie)
	wait.BrowserRequest = BrowserRequest{
		Code: c.browserCode(wait.Cookie), Client: client.Name, Address: visit.Address, Redirect: visit.Redirect,
		Resource: visit.Resource, Scopes: visit.Scopes, EndsAt: Time{started.Add(browserCodeLife)},
	}
	asked := authorization{
		BrowserRequest: wait.BrowserRequest, Key: key, Challenge: visit.Challenge,
		ClientDigest: digestOf(visit.ClientID), CodeDigest: digestOf(secret),
	}
	kept, err := read(ctx, c, func(s *txn) (*authorization, error) { return s.standingRequest(asked) })
	if err == nil && kept == nil {
		_, err = write(ctx, c, func(s *txn) (struct{}, error) { return struct{}{}, s.queueRequest(asked) })
	}
	if kept != nil && kept.LoginID != "" {
		wait.AuthorizationCode = authorizationCodePrefix + kept.LoginID + "_" + secret
	}
	return wait, err
}

// cookieFor returns the browser's own cookie if that is for this request, and otherwise a new one.
func (c *Company) cookieFor(key, given string) (cookie string, started time.Time) {
	content, intact := c.withoutMAC("browser "+key, given)
	written, _, _ := strings.Cut(content, ".")
	if millis, err := strconv.ParseInt(written, 10, 64); intact && err == nil {
		return given, time.UnixMilli(millis)
	}
	started = c.authority.Now().Truncate(time.Millisecond)
	return c.withMAC("browser "+key, strconv.FormatInt(started.UnixMilli(), 10)+"."+rand.Text()), started
}

func (c *Company) browserCode(cookie string) string {
	code := c.lastingMAC("browser code", cookie)[:8]
	for i, b := range code {
		code[i] = codeAlphabet[int(b)%len(codeAlphabet)]
	}
	return string(code[:4]) + "-" + string(code[4:])
}

// request returns nil for a code that is not stored, or whose time is up.
func (s *txn) request(code string) (*authorization, error) {
	row, err := s.tx.BrowserRequest(s.ID, code)
	if err != nil {
		return nil, ignoreNotFound(err)
	}
	kept := &authorization{}
	if err := s.openJSON(row.Sealed, requestName(code), kept); err != nil || !s.now.Before(kept.EndsAt.Time) {
		return nil, err
	}
	return kept, nil
}

// standingRequest returns the stored copy of a browser's request, or nil if it needs one.
func (s *txn) standingRequest(asked authorization) (*authorization, error) {
	kept, err := s.request(asked.Code)
	if err != nil {
		return nil, err
	}
	elsewhere, err := s.tx.IsAuthorizedElsewhere(s.ID, asked.Key, asked.Code, s.millis())
	switch {
	case err != nil:
		return nil, err
	case kept != nil && kept.CodeDigest == asked.CodeDigest && kept.LoginID != "":
		return kept, nil
	case elsewhere || (kept != nil && kept.CodeDigest != asked.CodeDigest): // the second is two codes that are equal
		return nil, fail(Denied, "code", "%w", ErrOtherBrowser)
	case !s.now.Before(asked.EndsAt.Time):
		return nil, fail(Denied, "code", "nobody authorized this code in time")
	}
	return kept, nil
}

func (s *txn) requestRow(asked authorization) (store.BrowserRequest, error) {
	sealed, err := s.sealJSON(asked, requestName(asked.Code))
	return store.BrowserRequest{Code: asked.Code, Asked: asked.Key, EndsAt: asked.EndsAt.UnixMilli(), Sealed: sealed}, err
}

func (s *txn) queueRequest(asked authorization) error {
	row, err := s.requestRow(asked)
	if err != nil {
		return err
	}
	return s.tx.QueueBrowserRequest(s.ID, row, maxQueuedRequests, s.millis())
}

// LoginOffer is what an admin reads before giving a browser's code to an agent.
type LoginOffer struct {
	BrowserRequest
	AgentID string `json:"agentId"`
	// Delegation is the one that the client would sign in under now.
	Delegation Credential `json:"delegation"`

	asked authorization
}

// Facts is what to show, as pairs of a label and a value. They are not escaped.
func (o *LoginOffer) Facts() [][2]string {
	scopes := cmp.Or(o.Scopes.String(), o.Delegation.Scopes.String(), DefaultScopes().String())
	return [][2]string{
		{"client", o.Client + " (a name that it chose itself)"},
		{"address", o.Address},
		{"returns to", o.Redirect},
		{"for", cmp.Or(o.Resource, "any server of this company")},
		{"agent", verify.ChainText(o.Delegation.Chain)},
		{"scopes", scopes},
	}
}

// Warning is for whoever is about to authorize the offer.
func (o *LoginOffer) Warning() string {
	return "Whoever has this code's browser will act as " + o.AgentID + ". If someone sent you the code, make sure that " +
		"you know who, and that they began this sign-in themselves."
}

// OfferLogin looks up a browser's code, in any case and with or without its dash. If strangers have filled the queue,
// it waits a few seconds for the browser to reload.
func (c *Company) OfferLogin(ctx context.Context, agentID, typed string) (*LoginOffer, error) {
	code := strings.ToUpper(strings.NewReplacer("-", "", " ", "").Replace(typed))
	if err := c.authority.permit(RoleAdmin); err != nil {
		return nil, err
	}
	if len(code) != 8 || strings.Trim(code, codeAlphabet) != "" {
		return nil, invalid("code", "the code is %s, expected one such as KXQ4-7MTD", text.Quote(typed)).
			hint("A code has no 0, O, 1 or I.")
	}
	code = code[:4] + "-" + code[4:]
	for giveUp := time.Now().Add(4 * BrowserReload); ; { // on the real clock, which the browser follows
		var crowded bool
		offer, err := read(ctx, c, func(s *txn) (*LoginOffer, error) {
			kept, err := s.request(code)
			if kept != nil || err != nil {
				return s.offerLogin(agentID, kept, err)
			}
			queued, err := s.tx.CountQueuedBrowserRequests(s.ID)
			crowded = queued > maxQueuedRequests/2
			return nil, err
		})
		switch {
		case offer != nil || err != nil:
			return offer, err
		case !crowded || time.Now().After(giveUp):
			return nil, fail(NotFound, "code", "No browser waits with the code %s", code).
				hint("A code is good for ten minutes, while its page stays open.")
		}
		time.Sleep(holdPoll)
	}
}

func (s *txn) offerLogin(agentID string, asked *authorization, err error) (*LoginOffer, error) {
	if err = cmp.Or(err, s.checkActive(agentID)); err != nil {
		return nil, err
	}
	if asked.LoginID != "" {
		return nil, fail(Conflict, "code", "The code %s has been used already", asked.Code)
	}
	if !s.now.Before(asked.EndsAt.Time) {
		return nil, fail(NotFound, "code", "The code %s has expired", asked.Code)
	}
	jti, err := s.chooseDelegation(agentID, SignInRequest{Scopes: asked.Scopes})
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Kind == Denied {
		refusal.Hint = "Delegate to it first, as with: vane delegation create " + agentID + " --scope 'tool:*' --ttl 30d"
	}
	if err != nil {
		return nil, err
	}
	row, err := s.tx.Token(s.ID, jti)
	return &LoginOffer{asked.BrowserRequest, agentID, s.credential(row), *asked}, err
}

// AuthorizeLogin lets the browser of an offer sign in as its agent, from its next reload on.
func (c *Company) AuthorizeLogin(ctx context.Context, offer *LoginOffer) (Login, error) {
	return write(ctx, c, func(s *txn) (Login, error) {
		kept, err := s.request(offer.asked.Code)
		if kept == nil || kept.LoginID == "" { // the queue may have dropped it since it was read
			kept = &offer.asked
		}
		now, err := s.offerLogin(offer.AgentID, kept, err)
		if err != nil {
			return Login{}, err
		}
		if now.Delegation.ID != offer.Delegation.ID {
			return Login{}, fail(Conflict, "code", "%s's delegation has changed since it was shown", offer.AgentID)
		}
		ranOut := func(login *browserLogin) bool { return s.millis() >= login.EndsAt }
		if err := s.endLoginsWhere(offer.AgentID, "it was not used in time", ranOut); err != nil {
			return Login{}, err
		}
		return s.addLogin(now)
	})
}

func (s *txn) addLogin(offer *LoginOffer) (_ Login, err error) {
	asked := offer.asked
	asked.LoginID = vault.RandomHex(6)
	asked.EndsAt = Time{s.now.Add(authorizationCodeLife)}
	login := &browserLogin{AgentID: offer.AgentID, Delegation: offer.Delegation.ID, Asked: asked}
	login.EndsAt = asked.EndsAt.UnixMilli()
	login.Login = Login{ID: asked.LoginID, Kind: byBrowser, Label: asked.Client, Address: asked.Address}
	login.AuthorizedBy = (&Change{By: s.operator, Operator: s.person}).Who()
	login.RecordIndex, err = s.logChange(loginAuthorized, offer.AgentID, Change{
		LoginID: login.ID, Label: asked.Client, Address: asked.Address, Redirect: text.MaskSecrets(asked.Redirect),
		Audience: asked.Resource, Scopes: asked.Scopes,
	})
	if err != nil {
		return Login{}, err
	}
	row, err := s.requestRow(asked)
	if err != nil {
		return Login{}, err
	}
	return login.Login, cmp.Or(s.tx.SaveAuthorizedBrowserRequest(s.ID, row), s.saveLogin(login))
}
