package guard

import (
	"context"
	"log/slog"
	"net/http"
	"time"
)

const (
	recheckEvery = time.Second
	// recheckTimeout bounds a check, since a source that hangs must not keep a request alive.
	recheckTimeout = 10 * time.Second
	// outageGrace is how long a request under way outlasts a source that cannot answer, as while it restarts.
	outageGrace = 30 * time.Second
	// maxOverrun is how long a call may run past its passport's expiry. An authority lists a revocation for a day
	// past expiry, by its own clock.
	maxOverrun = 24*time.Hour - 5*time.Minute
)

// begin lets the request through. The context ends if the request is cut off, and end must be called when it is over.
func (t *requestState) begin() (_ context.Context, end func()) {
	t.log(slog.LevelInfo, "allowed")
	ctx, cancel := context.WithCancel(t.ctx)
	if t.Recheck != nil {
		go t.watch(ctx, cancel, t.Recheck())
		return ctx, cancel
	}
	// Most requests are over before their first check, and never need a goroutine.
	first := time.AfterFunc(recheckEvery, func() {
		if t.stands(ctx, cancel) {
			t.watch(ctx, cancel, time.Tick(recheckEvery))
		}
	})
	return ctx, func() {
		first.Stop()
		cancel()
	}
}

func (t *requestState) watch(ctx context.Context, cancel func(), ticks <-chan time.Time) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		if !t.stands(ctx, cancel) {
			return
		}
	}
}

// stands checks a request under way, and cuts it off if its passport has lost its standing.
func (t *requestState) stands(ctx context.Context, cancel func()) bool {
	denied := t.recheck(ctx)
	if denied != nil && ctx.Err() == nil {
		t.log(slog.LevelWarn, "cut off", slog.String("code", string(denied.Code)))
		explained := *denied
		explained.hint = "It was stopped part of the way through. Do not repeat it: tell the person you work for."
		t.cutOff.Store(&explained)
		cancel()
	}
	return denied == nil
}

// recheck verifies at the present time, so that keys and revocations count as they stand. Only expiry and rotation are
// forgiven, and only to a call that began in time. A listener on stdio goes on under the next passport.
func (t *requestState) recheck(ctx context.Context) *denial {
	opts := t.opts
	token := t.token
	listening := t.listening.Load()
	renews := listening && t.tokenSource != nil
	if !listening {
		opts.Leeway = maxOverrun
	}
	if renews {
		token = t.tokenSource.current(ctx, t.receipt.ScopeGranted)
	}
	ctx, cancel := context.WithTimeout(ctx, recheckTimeout)
	defer cancel()
	result, err := t.Source.Verify(ctx, token, t.now(), opts)
	if err != nil {
		return t.outlastOutage(ctx, err)
	}
	t.outageBegan = time.Time{}
	switch {
	case result.Valid():
		return nil
	case result.Refusal.Rotated && !listening:
		return nil
	case result.Refusal.Rotated && renews && t.tokenSource.replace(ctx, token) == nil:
		return nil
	}
	return denialOf(result.Refusal.Code, result.Refusal.Message)
}

// outlastOutage returns nil while the source may yet come back. One that refuses the guard itself has answered.
func (t *requestState) outlastOutage(ctx context.Context, err error) *denial {
	if t.outageBegan.IsZero() {
		t.outageBegan = t.now()
		if ctx.Err() == nil {
			t.log(slog.LevelWarn, "a request under way could not be checked", slog.String("error", err.Error()))
		}
	}
	if t.now().Sub(t.outageBegan).Abs() < outageGrace && !hasStatus(err, http.StatusUnauthorized) {
		return nil
	}
	return t.sourceFailed(ctx, err)
}

// wasOnlyRotated reports whether the passport has been replaced by one that stands.
func (t *requestState) wasOnlyRotated(ctx context.Context) bool {
	result, err := t.Source.Verify(ctx, t.token, t.now(), t.opts)
	return err == nil && !result.Valid() && result.Refusal.Rotated
}
