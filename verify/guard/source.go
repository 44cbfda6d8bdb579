package guard

import (
	"context"
	"time"

	"vane.local/console/verify"
)

// Source verifies a token against the keys and revocations that it knows. An error denies the request.
// On a local home *ca.Company and *ca.Gate are sources. So are Offline, Remote and Client.
type Source interface {
	Verify(ctx context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error)
}

// keyedSource is a Source with a secret that all of its guards share. It may return none.
type keyedSource interface {
	SessionKey(ctx context.Context) ([]byte, error)
}

// Offline is a Source of fixed keys. It cannot know of revocations.
type Offline verify.KeySet

// Verify implements Source.
func (o Offline) Verify(_ context.Context, token string, at time.Time, opts verify.Options) (*verify.Result, error) {
	opts.Keys = verify.KeySet(o)
	return verify.Passport(token, at, opts), nil
}

func readClock(now func() time.Time) time.Time {
	if now == nil {
		return time.Now()
	}
	return now()
}
