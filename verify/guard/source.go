package guard

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Source verifies a token against the keys and revocations that it knows. An error denies the request.
// A company of a local home (*ca.Company) is one, and so are Offline and Remote.
type Source interface {
	Verify(ctx context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error)
}

// Offline is a Source of fixed keys. It cannot know of revocations.
type Offline verify.KeySet

// Verify implements Source.
func (o Offline) Verify(_ context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	opts.Keys = verify.KeySet(o)
	return verify.Passport(token, at, opts), nil
}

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
}

type remoteCopy struct {
	keys    verify.KeySet
	revoked verify.RevocationList
	at      time.Time
}

// Verify implements Source.
func (r *Remote) Verify(_ context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	copied := r.copied.Load()
	if copied == nil || readClock(r.Now).Sub(copied.at) >= StaleAfter {
		return nil, errors.New("the authority has not been reached for 5 minutes, so its revocations are stale")
	}
	opts.Keys, opts.Revocations = copied.keys, copied.revoked
	return verify.Passport(token, at, opts), nil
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
	fresh := &remoteCopy{at: readClock(r.Now)}
	if r.copied.Load() == nil {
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
	r.copied.Store(fresh)
	return nil
}

// checkCompany guards against one company's keys with another's revocations, under which nothing would seem revoked.
func (r *Remote) checkCompany(ctx context.Context) error {
	var status verify.TokenStatus
	reply, err := r.get(ctx, "v1/ocsp/none", nil)
	if err = cmp.Or(err, json.Unmarshal(reply, &status)); err != nil {
		return fmt.Errorf("cannot use the authority: %w", err)
	}
	if status.CompanyID != r.CompanyID {
		return fmt.Errorf("the API key belongs to %s, not to %s", text.Quote(status.CompanyID), text.Quote(r.CompanyID))
	}
	return nil
}

// remoteClient follows no redirect, since the API key would go with it.
var remoteClient = &http.Client{Timeout: 30 * time.Second, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

func (r *Remote) get(ctx context.Context, path string, query url.Values) ([]byte, error) {
	const largest = 256 << 20
	target := r.Authority.JoinPath(path)
	target.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+r.APIKey)
	response, err := remoteClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, largest)) // one cut short fails to parse
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("it answered %d %s", response.StatusCode, text.Clip(string(bytes.TrimSpace(body))))
	}
	return body, err
}

func readClock(now func() time.Time) time.Time {
	if now == nil {
		return time.Now()
	}
	return now()
}
