// Package api is the authority's HTTP face. It holds no rules: each route is one call to package ca.
package api

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"path"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"vane.local/console/ca"
)

// DefaultRateLimit is the requests a second that one API key is usually allowed.
const DefaultRateLimit = 5000

// Options configures the handler.
type Options struct {
	// RateLimit is the requests a second allowed to each API key. Zero lifts the limit.
	RateLimit int
	// Logger, if set, gets a line for each request. It never sees a token, a key, a body or a raw path.
	Logger *slog.Logger
	// PublicURL is the base of each company's OAuth issuer. The default is the address at which a request arrived.
	PublicURL string
	// PassportTTL is the life of a passport that an agent gets by signing in. The default is ca.DefaultSignInTTL.
	PassportTTL time.Duration
	// BrowserSignIn, if set, adds OAuth's code flow and dynamic registration.
	BrowserSignIn *BrowserSignIn
}

type handler struct {
	Options
	authority *ca.Authority
	mux       *http.ServeMux
	limiters  sync.Map // credential → *rate.Limiter; only those that authenticated get one
	failures  failureLimits
}

// exchange is one request and its reply.
type exchange struct {
	*http.Request
	w         http.ResponseWriter
	authority *ca.Authority
	company   *ca.Company
	gate      *ca.Gate
	status    int
	route     *route
}

// route answers a request with a value to send as JSON, or an error. One that streams returns neither.
type route struct {
	pattern string
	status  int
	open    bool
	serve   func(*exchange) (any, error)
	// takes is the route's fields, and query its parameters.
	takes, query string
	// issues marks a route that gives a token, and so must not pass over a field that would narrow it.
	issues bool
	// guard marks a route that takes a guard's credential.
	guard bool
	// polled marks a route that idle guards ask every second, whose successes would drown the log.
	polled bool
	// oauth marks a route whose errors are written as RFC 6749 says.
	oauth bool
	// refused, if set, is told of each error before the caller is.
	refused func(*exchange, error)
}

// NewHandler returns every route.
func NewHandler(authority *ca.Authority, opts Options) http.Handler {
	h := &handler{Options: opts, authority: authority, mux: http.NewServeMux()}
	for _, r := range h.routes() {
		h.mux.Handle(r.pattern, h.endpoint(r))
	}
	h.mux.Handle("/", h.endpoint(route{pattern: "(no route)", open: true, serve: h.noRoute}))
	return h
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The mux would answer an untidy path with a redirect in HTML.
	if escaped := r.URL.EscapedPath(); path.Clean(escaped) != escaped || !strings.HasPrefix(escaped, "/") {
		h.endpoint(route{pattern: "(no route)", open: true, serve: func(*exchange) (any, error) { return nil, errNoRoute }}).
			ServeHTTP(w, r)
		return
	}
	h.mux.ServeHTTP(w, r)
}

var errNoRoute = failure(http.StatusNotFound, "Not found: there is no such route")

func (h *handler) noRoute(x *exchange) (any, error) {
	for _, method := range []string{http.MethodGet, http.MethodPost} {
		if _, pattern := h.mux.Handler(&http.Request{Method: method, URL: x.URL}); pattern != "/" {
			x.w.Header().Set("Allow", method)
			return nil, failure(http.StatusMethodNotAllowed, "Method not allowed: this route takes %s", method)
		}
	}
	return nil, errNoRoute
}

func (h *handler) endpoint(r route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		started := time.Now()
		x := &exchange{Request: request, w: w, authority: h.authority, status: r.status, route: &r}
		id := strconv.FormatUint(rand.Uint64(), 16) //nolint:gosec // it only ties a reply to its line in the log
		header := w.Header()
		header["X-Request-Id"] = []string{id}
		header["Content-Type"] = []string{"application/json"}
		header["Cache-Control"] = []string{"no-store"}

		var reply any
		var err error
		if !r.open {
			err = h.admit(x)
		}
		if err == nil {
			err = x.checkQuery()
		}
		if err == nil {
			reply, err = r.serve(x)
		}
		if err != nil && r.refused != nil {
			r.refused(x, err)
		}
		if err != nil {
			x.status, reply = r.describe(err)
		}
		if reply != nil {
			x.send(reply)
		}
		h.log(x, r.pattern, id, time.Since(started), err)
		if errors.Is(err, errCutShort) {
			panic(http.ErrAbortHandler) // how net/http is told to break the connection, so that the client sees no end
		}
	})
}

// admit asks the store each time, so that a key revoked in any process is refused by the very next request.
func (h *handler) admit(x *exchange) error {
	credential, err := x.authenticate()
	if errors.Is(err, ca.ErrUnauthorized) {
		x.w.Header().Set("WWW-Authenticate", "Bearer")
		return failure(http.StatusUnauthorized, "Unauthorized")
	}
	if err != nil || h.RateLimit <= 0 {
		return err
	}
	if x.route.polled { // so that open streams cannot use up what calls need
		credential += " polling"
	}
	limiter, known := h.limiters.Load(credential)
	if !known {
		limiter, _ = h.limiters.LoadOrStore(credential, rate.NewLimiter(rate.Limit(h.RateLimit), h.RateLimit))
	}
	if !limiter.(*rate.Limiter).AllowN(h.authority.Now(), 1) {
		x.w.Header().Set("Retry-After", "1")
		return failure(http.StatusTooManyRequests, "Too many requests: the rate limit is %d a second for each API key",
			h.RateLimit)
	}
	return nil
}

func (h *handler) log(x *exchange, pattern, id string, took time.Duration, err error) {
	if h.Logger == nil || (x.route.polled && err == nil) {
		return
	}
	level := slog.LevelInfo
	attrs := append(make([]slog.Attr, 0, 8),
		slog.String("id", id), slog.String("route", pattern), slog.Int("status", x.status),
		slog.Float64("ms", float64(took.Microseconds())/1000), slog.String("remote", x.RemoteAddr))
	if x.company != nil {
		attrs = append(attrs, slog.String("company", x.company.ID), slog.String("by", x.company.Operator()))
	}
	if x.gate != nil {
		attrs = append(attrs, slog.String("company", x.gate.CompanyID), slog.String("by", x.gate.Operator()))
	}
	// Any other error may quote the request.
	if err != nil && x.status >= http.StatusInternalServerError {
		level = slog.LevelError
		attrs = append(attrs, slog.String("error", err.Error()))
	}
	h.Logger.LogAttrs(x.Context(), level, "request", attrs...)
}
