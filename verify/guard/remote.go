package guard

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// How often a Remote should be refreshed, and how long it is believed without that.
const (
	PollInterval = 10 * time.Second
	StaleAfter   = 5 * time.Minute
)

// Remote is a Source that copies an authority's keys and revocations over HTTP. It denies everything before its
// first Refresh, and once its copy is stale.
type Remote struct {
	Authority         *url.URL
	CompanyID, APIKey string
	// Now is the clock. The default is time.Now.
	Now func() time.Time

	copied atomic.Pointer[remoteCopy]
	begun  atomic.Uint64 // how many refreshes

	keysRefresher refresher
}

type remoteCopy struct {
	keys       verify.KeySet
	revoked    verify.RevocationList
	sessionKey []byte
	at         time.Time
	serial     uint64
}

// Verify implements Source. A token that names an unknown key waits for a refresh, of which there is at most one a second.
func (r *Remote) Verify(ctx context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	copied := r.copied.Load()
	if copied == nil || readClock(r.Now).Sub(copied.at) >= StaleAfter {
		return nil, errors.New("the authority has not been reached for 5 minutes, so its revocations are stale")
	}
	result := copied.verify(token, at, opts)
	if result.Valid() || result.Refusal.Code != verify.SignatureInvalid {
		return result, nil
	}
	keyID := unknownKeyOf(token, copied.keys)
	if keyID == "" {
		return result, nil
	}
	// After a failure the token stays refused, and Poll reports a fault that lasts.
	_ = r.keysRefresher.refresh(ctx, r.Now, keyID, r.Refresh)
	return r.copied.Load().verify(token, at, opts), nil
}

func (c *remoteCopy) verify(token string, at time.Time, opts verify.Options) *verify.Result {
	opts.Keys = c.keys
	opts.Revocations = c.revoked
	return verify.Passport(token, at, opts)
}

// SessionKey returns the secret that the authority gives to its guards, or nil if it has given none.
func (r *Remote) SessionKey(context.Context) ([]byte, error) {
	copied := r.copied.Load()
	if copied == nil {
		return nil, errors.New("the authority has not been reached")
	}
	return slices.Clone(copied.sessionKey), nil
}

// Poll refreshes until ctx ends, and tells failed of each failure.
func (r *Remote) Poll(ctx context.Context, failed func(error)) {
	for ticks := time.Tick(PollInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			if err := r.Refresh(ctx); err != nil && ctx.Err() == nil {
				failed(err)
			}
		}
	}
}

// Refresh copies the keys and revocations once. On a failure the earlier copy stays.
func (r *Remote) Refresh(ctx context.Context) error {
	fresh := &remoteCopy{at: readClock(r.Now), serial: r.begun.Add(1)}
	earlier := r.copied.Load()
	if earlier == nil {
		if err := r.checkCompany(ctx); err != nil {
			return err
		}
	}
	keys, err := r.get(ctx, "v1/ca/public-key", url.Values{"companyId": {r.CompanyID}})
	if err == nil {
		fresh.keys, err = verify.ParseKeys(keys)
	}
	if err != nil {
		return fmt.Errorf("cannot get the authority's keys: %w", err)
	}
	revoked, err := r.get(ctx, "v1/passports/revoked", url.Values{"live": {"true"}})
	if err == nil {
		fresh.revoked, err = verify.ReadRevocations(bytes.NewReader(revoked))
	}
	if err != nil {
		return fmt.Errorf("cannot get the authority's revocations: %w", err)
	}
	fresh.sessionKey, err = r.getSessionKey(ctx)
	if err != nil && earlier == nil {
		return fmt.Errorf("cannot get the authority's session key: %w", err)
	}
	if fresh.sessionKey == nil && earlier != nil { // revocations must not wait for it
		fresh.sessionKey = earlier.sessionKey
	}
	r.keep(fresh)
	return nil
}

// keep stores a copy unless a later one has overtaken it, whose revocations it would undo.
func (r *Remote) keep(fresh *remoteCopy) {
	for {
		held := r.copied.Load()
		if (held != nil && held.serial > fresh.serial) || r.copied.CompareAndSwap(held, fresh) {
			return
		}
	}
}

// getSessionKey returns nil for an authority that has none to give.
func (r *Remote) getSessionKey(ctx context.Context) ([]byte, error) {
	return readSessionKey(r.get(ctx, "v1/guard/session-key", nil))
}

// checkCompany guards against one company's keys with another's revocations, under which nothing would seem revoked.
func (r *Remote) checkCompany(ctx context.Context) error {
	var status verify.TokenStatus
	reply, err := r.get(ctx, "v1/ocsp/none", nil)
	if err == nil {
		err = json.Unmarshal(reply, &status)
	}
	if err != nil {
		return fmt.Errorf("cannot use the authority: %w", err)
	}
	if status.CompanyID != r.CompanyID {
		return fmt.Errorf("the API key belongs to %s, not to %s", text.Quote(status.CompanyID), text.Quote(r.CompanyID))
	}
	return nil
}

var remoteClient = sync.OnceValue(func() *http.Client {
	return &http.Client{Transport: newTransport(2), Timeout: 30 * time.Second, CheckRedirect: noRedirects}
})

func (r *Remote) get(ctx context.Context, path string, query url.Values) ([]byte, error) {
	target := r.Authority.JoinPath(path)
	target.RawQuery = query.Encode()
	return question{target: target, credential: r.APIKey, maxReplyBytes: 256 << 20}.ask(ctx, remoteClient())
}
