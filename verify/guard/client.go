package guard

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
)

// Client is a Source and a Decider that asks an authority over HTTP each time, so that a revocation or a rule counts
// from the next request. Make one with Connect.
type Client struct {
	// CompanyID is whose credential it has, and AgentID is set if that is an agent's secret.
	CompanyID, AgentID string

	authority  *url.URL
	credential string
	http       *http.Client
	sessionKey atomic.Pointer[[]byte]
	keys       atomic.Pointer[verify.KeySet]
	partners   atomic.Pointer[partnerList]
	// apiLevel is the authority's, and says which fields and routes it knows.
	apiLevel atomic.Int32

	identityRefresher, sessionKeyRefresher, partnersRefresher refresher
}

// ErrNoDecisions is wrapped by Connect's error where a Remote may serve in place of a Client: the API key is a full
// one, or the authority is too old to decide calls.
var ErrNoDecisions = errors.New("the authority will decide no calls")

// Connect reaches an authority with an API key that has the role guard, or with an agent's secret.
func Connect(ctx context.Context, authority *url.URL, credential string) (*Client, error) {
	transport := newTransport(256)
	transport.IdleConnTimeout = time.Minute // under the authority's, which could close one just as it is used
	c := &Client{
		authority:  authority,
		credential: credential,
		http:       &http.Client{Transport: transport, CheckRedirect: noRedirects},
	}
	ctx, cancel := context.WithTimeout(ctx, decisionTimeout)
	defer cancel()
	who, err := c.identify(ctx)
	if refused, ok := errors.AsType[*statusError](err); ok {
		switch {
		case refused.status == http.StatusNotFound:
			return nil, fmt.Errorf("%w: it is too old to, or this is not its base address", ErrNoDecisions)
		case refused.code == "FULL_KEY":
			return nil, fmt.Errorf("%w: the API key does not have the role guard", ErrNoDecisions)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the authority: %w", err)
	}
	c.CompanyID = who.CompanyID
	c.AgentID = who.AgentID
	if c.AgentID != "" {
		return c, nil
	}
	if err := c.fetchSessionKey(ctx); err != nil {
		return nil, fmt.Errorf("cannot get the authority's session key: %w", err)
	}
	return c, nil
}

type identity struct {
	CompanyID string `json:"companyId"`
	AgentID   string `json:"agentId"`
	APILevel  int32  `json:"apiLevel"`
}

// identify also copies the company's keys.
func (c *Client) identify(ctx context.Context) (who identity, _ error) {
	reply, err := c.exchange(ctx, "identity", nil)
	if err != nil {
		return who, err
	}
	if err := json.Unmarshal(reply, &who); err != nil {
		return who, err
	}
	c.apiLevel.Store(who.APILevel)
	keys, err := verify.ParseKeys(reply)
	if err == nil {
		c.keys.Store(&keys)
	}
	return who, err
}

// Verify implements Source. A signed passport is judged on the authority's clock, as its calls are, and not at the
// time given. Strangers cost the authority one request a second between them.
func (c *Client) Verify(ctx context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	if origin, isCrossOrg := verify.CrossOrgOrigin(token); isCrossOrg && c.AgentID == "" {
		return c.verifyPartner(ctx, token, origin, opts)
	}
	opts.Keys = *c.keys.Load()
	if !signaturePassed(verify.Passport(token, at, opts)) {
		if err := c.refreshIdentity(ctx, unknownKeyOf(token, opts.Keys)); err != nil {
			return nil, err
		}
		opts.Keys = *c.keys.Load()
		if result := verify.Passport(token, at, opts); !signaturePassed(result) {
			return result, nil
		}
	}
	asked := struct {
		Passport    string `json:"passport"`
		RequestHash string `json:"requestHash,omitzero"`
	}{token, opts.RequestHash}
	var found standing
	if err := c.post(ctx, "standing", asked, &found); err != nil {
		return nil, err
	}
	opts.Revocations = &found
	result := verify.Passport(token, found.CheckedAt, opts)
	if !result.Valid() && result.Refusal.Code == verify.PassportRevoked {
		result.Refusal = &verify.Refusal{Code: found.Code, Message: found.Message, Rotated: found.Rotated}
	}
	return result, nil
}

// standing is the authority's word on a passport, whatever its age.
type standing struct {
	Stands    bool        `json:"stands"`
	CheckedAt time.Time   `json:"checkedAt"`
	Code      verify.Code `json:"code"`
	Message   string      `json:"message"`
	Rotated   bool        `json:"rotated"`
}

func (s *standing) Revocation(claims *verify.Claims) (*verify.Revocation, error) {
	if s.Stands {
		return nil, nil
	}
	return &verify.Revocation{ID: claims.ID}, nil
}

// refreshIdentity looks for a key that may be new. Given none, it only learns that the authority still answers.
func (c *Client) refreshIdentity(ctx context.Context, keyID string) error {
	return c.identityRefresher.refresh(ctx, nil, "key "+keyID, func(ctx context.Context) error {
		_, err := c.identify(ctx)
		return err
	})
}

// SessionKey returns the secret that the authority gives to its guards. It follows a change of the master key within a
// second. An agent's own guard gets none.
func (c *Client) SessionKey(ctx context.Context) ([]byte, error) {
	if c.AgentID != "" {
		return nil, nil
	}
	// If the authority cannot answer, the request fails at its own check.
	_ = c.sessionKeyRefresher.refresh(ctx, nil, "session key", c.fetchSessionKey)
	return bytes.Clone(*c.sessionKey.Load()), nil
}

func (c *Client) fetchSessionKey(ctx context.Context) error {
	key, err := readSessionKey(c.exchange(ctx, "session-key", nil))
	if err == nil {
		c.sessionKey.Store(&key)
	}
	return err
}

// isOlderAuthority reports whether the authority knows nothing of targets, hooks or Access. It may be upgraded at any time.
func (c *Client) isOlderAuthority(ctx context.Context) bool {
	if c.apiLevel.Load() == 0 {
		_ = c.refreshIdentity(ctx, "") // the request that follows meets the same fault
	}
	return c.apiLevel.Load() == 0
}

// Access says what an agent may see of a server's tools. An older authority gives errors.ErrUnsupported.
func (c *Client) Access(ctx context.Context, query AccessQuery) (access Access, _ error) {
	if c.apiLevel.Load() == 0 {
		return access, errors.ErrUnsupported
	}
	err := c.post(ctx, "access", query, &access)
	return access, err
}

// Decide implements Decider. It never asks twice, since the first time may have used an approval.
func (c *Client) Decide(ctx context.Context, call Call) (decision Decision, _ error) {
	if call.Hook != nil && c.isOlderAuthority(ctx) {
		return decision, errors.New("the authority is too old to decide a hook's calls")
	}
	call.Windows = call.Windows || runtime.GOOS == "windows"
	if c.isOlderAuthority(ctx) { // it would refuse every call for these fields
		call.Windows = false
		call.Target = ""
		call.TargetDigest = ""
		call.Notify = false
	}
	err := c.post(ctx, "decide", call, &decision)
	if err == nil && !decision.Allowed && decision.Code == "" {
		err = errors.New("the authority's reply holds no decision")
	}
	return decision, err
}

// Review implements Decider.
func (c *Client) Review(ctx context.Context, list ToolList) ([]string, error) {
	var reply struct {
		Hidden []string `json:"hidden"`
	}
	err := c.post(ctx, "review", list, &reply)
	if err == nil && reply.Hidden == nil {
		err = errors.New("the authority's reply does not say which tools to hide")
	}
	return reply.Hidden, err
}

// Report implements Decider.
func (c *Client) Report(ctx context.Context, report Report) error {
	return c.post(ctx, "report", report, new(struct{}))
}

func (c *Client) post(ctx context.Context, route string, asked, into any) error {
	body, err := json.Marshal(asked)
	if err != nil {
		return err
	}
	reply, err := c.exchange(ctx, route, body)
	if err != nil {
		return err
	}
	return json.Unmarshal(reply, into)
}

// exchange posts a body or, given none, gets.
func (c *Client) exchange(ctx context.Context, route string, body []byte) ([]byte, error) {
	if _, bounded := ctx.Deadline(); !bounded && route != "decide" {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, decisionTimeout)
		defer cancel()
	}
	target := c.authority.JoinPath("v1/guard", route)
	return question{target: target, credential: c.credential, body: body, maxReplyBytes: maxBody}.ask(ctx, c.http)
}
