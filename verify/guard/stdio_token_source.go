package guard

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"golang.org/x/time/rate"

	"vane.local/console/verify"
)

// tokenSource holds the passports of an agent that the guard signs in. It renews only when a passport is wanted, so an idle
// guard adds nothing to the log.
type tokenSource struct {
	guard  *Guard
	signIn func(context.Context) (string, error)
	// failedSignIns rations the sign-ins that look for a scope and may get a passport without it, since each is a record.
	failedSignIns *rate.Limiter
	attempts      atomic.Uint64

	lock    sync.Mutex
	usual   heldPassport
	failure error // of the last sign-in for the usual one
	// special has a passport for each scope that only another delegation covers.
	special *lru.Cache[string, heldPassport]
}

type heldPassport struct {
	token   string
	scopes  verify.Scopes
	renewAt time.Time
}

func (p heldPassport) covers(scope string) bool {
	_, covered := p.scopes.Match(scope)
	return covered
}

type wantedScopeKey struct{}

// WantedScope is for the signIn of Stdio. It returns the one scope to ask for, or "" for the agent's usual passport.
func WantedScope(ctx context.Context) string {
	scope, _ := ctx.Value(wantedScopeKey{}).(string)
	return scope
}

func newTokenSource(ctx context.Context, g *Guard, signIn func(context.Context) (string, error)) *tokenSource {
	w := &tokenSource{guard: g, signIn: signIn, failedSignIns: rate.NewLimiter(rate.Every(time.Minute), 3)}
	w.special, _ = lru.New[string, heldPassport](256) // it fails only for a size below one
	w.renew(ctx)
	return w
}

// neverSignedIn returns why the agent has had no passport so far, or nil if it has had one.
func (w *tokenSource) neverSignedIn() error {
	w.lock.Lock()
	defer w.lock.Unlock()
	if w.usual.token != "" {
		return nil
	}
	return w.failure
}

func (w *tokenSource) fetch(ctx context.Context, scope string) (heldPassport, error) {
	const timeout = 10 * time.Second
	ctx, cancel := context.WithTimeout(context.WithValue(ctx, wantedScopeKey{}, scope), timeout)
	defer cancel()
	token, err := w.signIn(ctx)
	if err != nil {
		return heldPassport{}, err
	}
	said := peek(token)
	life := time.Duration(said.Expires-said.IssuedAt) * time.Second
	renewAt := w.guard.now().Round(0).Add(life / 3 * 2) // on the wall clock, which runs on while a laptop sleeps
	return heldPassport{token, said.object().Scopes, renewAt}, nil
}

// renew keeps the last passport if it gets no other, so that a refusal has somebody's name on it.
func (w *tokenSource) renew(ctx context.Context) {
	fresh, err := w.fetch(context.WithoutCancel(ctx), "")
	w.attempts.Add(1)
	if err == nil {
		w.usual = fresh
	} else if w.failure == nil {
		w.guard.warn("the agent cannot sign in", slog.String("error", err.Error()))
	}
	w.failure = err
}

// current returns the best passport to be had for a scope, which may be empty.
func (w *tokenSource) current(ctx context.Context, scope string) string {
	attempts := w.attempts.Load()
	w.lock.Lock()
	defer w.lock.Unlock()
	justTried := w.attempts.Load() != attempts // by another request
	if !justTried && !w.guard.now().Before(w.usual.renewAt) {
		w.renew(ctx)
	}
	if scope == "" || w.usual.covers(scope) {
		return w.usual.token
	}
	if (verify.Scopes{scope}).Validate() != nil { // no scope can spell this tool's name
		scope = "tool:*"
	}
	return cmp.Or(w.specialFor(ctx, scope), w.usual.token)
}

// specialFor asks for a scope that the usual passport lacks: a delegation may be newer than that, or older than the
// one that it comes from. It returns "" if there is none.
func (w *tokenSource) specialFor(ctx context.Context, scope string) string {
	now := w.guard.now()
	held, had := w.special.Get(scope)
	if now.Before(held.renewAt) || w.failure != nil || w.failedSignIns.TokensAt(now) < 1 {
		return held.token
	}
	fresh, err := w.fetch(context.WithoutCancel(ctx), scope)
	if err == nil && fresh.covers(scope) {
		if !had {
			w.usual.renewAt = now // so that lists show the tool, if its delegation is the newest
		}
		w.special.Add(scope, fresh)
		return fresh.token
	}
	if err == nil || errors.Is(err, context.DeadlineExceeded) { // a refusal is quick, and leaves no record
		w.failedSignIns.AllowN(now, 1)
	}
	return held.token // which may have a third of its life left
}

// replace signs in again after a passport was refused, and returns why that failed.
func (w *tokenSource) replace(ctx context.Context, refused string) error {
	w.lock.Lock()
	defer w.lock.Unlock()
	w.special.Purge() // they may have fallen with it
	if w.usual.token != refused {
		return nil
	}
	triedForThisRequest := w.failure != nil && w.usual.renewAt.IsZero()
	w.usual.renewAt = time.Time{}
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
