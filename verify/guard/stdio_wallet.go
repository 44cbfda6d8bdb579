package guard

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"vane.local/console/verify"
)

// wallet holds the passport of an agent that the guard signs in. It renews only when a passport is wanted, so an idle
// guard adds nothing to the log.
type wallet struct {
	guard  *Guard
	signIn func(context.Context) (string, error)
	// widening rations the sign-ins that look for a scope, since each is a record.
	widening *rate.Limiter
	attempts atomic.Uint64

	lock    sync.Mutex
	token   string
	scopes  verify.Scopes
	renewAt time.Time
	failure error // of the last sign-in
}

func newWallet(ctx context.Context, g *Guard, signIn func(context.Context) (string, error)) (*wallet, error) {
	w := &wallet{guard: g, signIn: signIn, widening: rate.NewLimiter(rate.Every(time.Minute), 3)}
	return w, w.fetch(ctx)
}

func (w *wallet) fetch(ctx context.Context) error {
	const patience = 10 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	token, err := w.signIn(ctx)
	w.attempts.Add(1)
	if err != nil {
		return err
	}
	said := peek(token)
	life := time.Duration(said.Expires-said.IssuedAt) * time.Second
	w.token = token
	w.scopes = said.object().Scopes
	w.renewAt = w.guard.now().Round(0).Add(life / 3 * 2) // on the wall clock, which runs on while a laptop sleeps
	return nil
}

// renew keeps the last passport if it gets no other, so that a refusal has somebody's name on it.
func (w *wallet) renew(ctx context.Context) {
	err := w.fetch(context.WithoutCancel(ctx))
	if err != nil && w.failure == nil {
		w.guard.warn("the agent cannot sign in", slog.String("error", err.Error()))
	}
	w.failure = err
}

// current returns the best passport to be had for a scope, which may be empty.
func (w *wallet) current(ctx context.Context, scope string) string {
	attempts := w.attempts.Load()
	w.lock.Lock()
	defer w.lock.Unlock()
	if w.attempts.Load() != attempts { // another request has just tried
		return w.token
	}
	now := w.guard.now()
	_, covered := w.scopes.Match(scope)
	if !now.Before(w.renewAt) || (scope != "" && !covered && w.widening.AllowN(now, 1)) {
		w.renew(ctx)
	}
	return w.token
}

// replace signs in again after a passport was refused, and returns why that failed.
func (w *wallet) replace(ctx context.Context, refused string) error {
	w.lock.Lock()
	defer w.lock.Unlock()
	if w.token != refused {
		return nil
	}
	triedForThisRequest := w.failure != nil && w.renewAt.IsZero()
	w.renewAt = time.Time{}
	if !triedForThisRequest {
		w.renew(ctx)
	}
	return w.failure
}

// mendedBySignIn reports whether a new passport might fare better.
func (d *denial) mendedBySignIn() bool {
	switch d.Code {
	case verify.TokenExpired, verify.PassportRevoked, verify.SignatureInvalid:
		return true
	case verify.RevocationUnavailable: // as after a restore that lost the passport
		return d != errSourceFailed
	default:
		return false
	}
}
