package call

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/replay"
)

// Verifier enforces call tokens. Set its fields before first use; it is then safe for concurrent use.
type Verifier struct {
	Registry verify.Registry
	// Replay defaults to a window in memory, which is right only if no other process verifies the same agents' calls.
	Replay replay.Window
	// Audit, if set, is given each call's entry before the call runs. If it fails, the call is denied.
	Audit func(context.Context, Entry) error
	// Now is the clock. The default is time.Now.
	Now func() time.Time

	memory replay.Memory
	lock   sync.Mutex
	stats  Stats
}

func readClock(now func() time.Time) time.Time {
	if now == nil {
		return time.Now()
	}
	return now()
}

// Verify enforces one token and spends it. If the call is denied, the error is a *verify.Refusal.
func (v *Verifier) Verify(ctx context.Context, token, capability string, args verify.Args) (Entry, error) {
	return v.verify(ctx, token, capability, args, time.Now())
}

// verify counts the overhead from started, on the real clock.
func (v *Verifier) verify(
	ctx context.Context, token, capability string, args verify.Args, started time.Time,
) (Entry, error) {
	opts := verify.CallOptions{Registry: v.Registry, Replay: v.Replay, Capability: capability, Args: &args}
	if opts.Replay == nil {
		opts.Replay = &v.memory
	}
	now := readClock(v.Now)
	result := verify.Call(ctx, token, now, opts)
	entry := NewEntry(result, &args, now, time.Since(started))
	refusal := result.Refusal
	if v.Audit != nil {
		if err := v.Audit(ctx, entry); err != nil && refusal == nil {
			refusal = &verify.Refusal{Code: verify.CheckUnavailable, Message: "the call could not be audited: " + err.Error()}
			entry.Allowed = false
			entry.Code = refusal.Code
		}
	}
	v.lock.Lock()
	defer v.lock.Unlock()
	v.stats.Add(entry)
	if refusal != nil {
		return entry, refusal
	}
	return entry, nil
}

// Stats sums up the calls that this verifier has enforced.
func (v *Verifier) Stats() Stats {
	v.lock.Lock()
	defer v.lock.Unlock()
	return v.stats
}

// Wrap makes a function a capability. Each call mints a fresh token and verifies it, and a denied call never reaches fn.
//
// A must marshal to a JSON object, whose members are what constraints see. A field that JSON omits is absent to them.
func Wrap[A, R any](
	v *Verifier, agent *Agent, capability string, fn func(context.Context, A) (R, error),
) func(context.Context, A) (R, error) {
	return func(ctx context.Context, input A) (none R, _ error) {
		started := time.Now()
		encoded, err := json.Marshal(input)
		if err != nil {
			return none, fmt.Errorf("the arguments cannot be written as JSON: %w", jcs.Explain(err))
		}
		args, err := verify.ParseArgs(encoded)
		if err != nil {
			return none, err
		}
		token, err := agent.Mint(capability, readClock(v.Now))
		if err != nil {
			return none, err
		}
		entry, err := v.verify(ctx, token, capability, args, started)
		if err != nil {
			return none, err
		}
		return fn(context.WithValue(ctx, entryKey{}, entry), input)
	}
}

type entryKey struct{}

// EntryOf returns the audit entry of the call that a wrapped function or a guarded handler is serving.
func EntryOf(ctx context.Context) (Entry, bool) {
	entry, ok := ctx.Value(entryKey{}).(Entry)
	return entry, ok
}
