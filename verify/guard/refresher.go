package guard

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
)

// refresher limits how often a guard asks its authority for something that any stranger can make it look for.
// Its zero value is ready.
type refresher struct {
	started atomic.Uint64 // how many fetches

	lock    sync.Mutex // held during a fetch
	endedAt time.Time
	wanted  string
	err     error
}

// refresh returns the result of a fetch that started after the call, so that a change counts at once. Callers wait
// their turn, and share one fetch a second. If the last fetch was for the same wanted thing and is under a second old,
// its result serves. An empty wanted never matches. The clock may be nil.
func (r *refresher) refresh(
	ctx context.Context, clock func() time.Time, wanted string, fetch func(context.Context) error,
) error {
	const interval, timeout = time.Second, 5 * time.Second
	startedBefore := r.started.Load()
	r.lock.Lock()
	defer r.lock.Unlock()
	age := readClock(clock).Sub(r.endedAt).Abs()
	if r.started.Load() != startedBefore || (wanted != "" && wanted == r.wanted && age < interval) {
		return r.err
	}
	time.Sleep(interval - age)
	r.started.Add(1)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	r.err = fetch(ctx)
	r.endedAt = readClock(clock)
	r.wanted = wanted
	return r.err
}

// unknownKeyOf returns the ID of the key that a token names, or "" if that is one of the keys or it names none.
func unknownKeyOf(token string, keys verify.KeySet) string {
	var named struct {
		KeyID string `json:"kid"`
	}
	header, _ := verify.InsecureDecode(token)
	_ = json.Unmarshal(header, &named) // a malformed header names none
	if slices.ContainsFunc(keys, func(key verify.Key) bool { return key.ID() == named.KeyID }) {
		return ""
	}
	return named.KeyID
}
