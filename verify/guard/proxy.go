package guard

import (
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"

	"vane.local/console/verify/guard/internal/direct"
	"vane.local/console/verify/text"
)

// Proxy passes requests to an upstream server, which sees its own Host, and flushes each reply as it comes.
// If the upstream has a path or a query, every request goes to exactly that path or query. It follows the server's
// redirects within its origin, and passes on no header that tells where the server is. It uses the proxy that the
// environment names, as http.DefaultTransport does. The logger may be nil.
//
// It never sends a request twice, unless that is known to be harmless or the server answered 307 or 308.
func Proxy(upstream *url.URL, logger *slog.Logger) http.Handler {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	transport := newTransport(64)
	transport.DisableCompression = true
	p := &proxy{upstream: upstream}
	p.fixed = p.fixedPart()
	p.masked = text.MaskSecrets(p.fixed)
	p.ReverseProxy = &httputil.ReverseProxy{
		Transport:     &server{transport: &direct.Transport{General: transport}, marks: marksOf(upstream)},
		FlushInterval: -1,
		BufferPool:    new(buffers),
		ErrorLog:      slog.NewLogLogger(logger.Handler(), slog.LevelDebug),
		Rewrite:       p.rewrite,
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) {
			if r.Context().Err() == nil { // otherwise it was cancelled or cut off, by no fault of the server's
				logger.Error("the upstream did not answer", slog.String("error", text.Escape(err.Error())))
			}
			denied, explained := errors.AsType[*denial](err)
			if !explained {
				denied = errNoAnswer
			}
			denied.write(w, httpRequestOf(r.Context()).envelope())
		},
	}
	return p
}

type proxy struct {
	*httputil.ReverseProxy
	upstream *url.URL
	// fixed is what the operator has fixed of every request's URL, and masked is that without its secrets.
	fixed, masked string
}

func (p *proxy) fixesPath() bool { return strings.Trim(p.upstream.Path, "/") != "" }

func (p *proxy) rewrite(r *httputil.ProxyRequest) {
	r.SetURL(p.upstream)
	if p.fixesPath() {
		r.Out.URL.Path = p.upstream.Path
		r.Out.URL.RawPath = p.upstream.RawPath
	}
	if p.upstream.RawQuery != "" {
		r.Out.URL.RawQuery = p.upstream.RawQuery
	}
	for name := range r.Out.Header {
		if overridesDestination(name) {
			delete(r.Out.Header, name)
		}
	}
}

// overridesDestination reports whether some servers take a header's word for the path or the method.
func overridesDestination(name string) bool {
	switch http.CanonicalHeaderKey(strings.ReplaceAll(name, "_", "-")) {
	case "X-Original-Url", "X-Rewrite-Url", "X-Http-Method-Override", "X-Http-Method", "X-Method-Override":
		return true
	}
	return false
}

func (p *proxy) fixedPart() string {
	fixed := p.upstream.Scheme + "://" + p.upstream.Host
	if p.fixesPath() {
		fixed += p.upstream.EscapedPath()
	}
	if p.upstream.RawQuery != "" {
		fixed += "?" + p.upstream.RawQuery
	}
	return fixed
}

// chosenPart is what the caller chose of the URL to which a request goes, worded to follow the fixed part.
func (p *proxy) chosenPart(asked *url.URL) (chosen string) {
	if !p.fixesPath() {
		chosen = asked.EscapedPath()
	}
	switch {
	case p.upstream.RawQuery != "" && chosen != "":
		return ", at the path " + chosen
	case p.upstream.RawQuery == "" && asked.RawQuery != "":
		return chosen + "?" + asked.RawQuery
	}
	return chosen
}

// buffers spares each reply the allocation of a buffer to copy it through.
type buffers struct{ pool sync.Pool }

type buffer = [32 << 10]byte

func (b *buffers) Get() []byte {
	if spare, ok := b.pool.Get().(*buffer); ok {
		return spare[:]
	}
	return new(buffer)[:]
}

func (b *buffers) Put(p []byte) { b.pool.Put((*buffer)(p)) }

// server is the way to the upstream.
type server struct {
	transport http.RoundTripper
	// marks are the forms that its address takes in a header, in lower case.
	marks []string
	probe transportProbe
}

func (s *server) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := s.follow(withBodyInMemory(r))
	if err != nil {
		return nil, err
	}
	if s.speaksOldTransport(r, response) {
		response.Body.Close()
		return nil, errOldTransport
	}
	// The transport adds trailers to its own response when the body ends. They would pass unchecked, so a copy goes on.
	hidden := *response
	hidden.Trailer = nil
	s.hideAddress(hidden.Header)
	return &hidden, nil
}

// withBodyInMemory undoes ReverseProxy's wrapping of a body that the guard holds. The transport sends a body in the
// same packet as the headers only if it can see that it is in memory.
func withBodyInMemory(r *http.Request) *http.Request {
	if r.Body == nil || r.GetBody == nil {
		return r
	}
	body, err := r.GetBody()
	if err != nil {
		return r
	}
	plain := *r
	plain.Body = body
	return &plain
}

// isRepeatable reports whether it would do no harm if the server acted on a request twice.
func isRepeatable(r *http.Request) bool {
	v := httpRequestOf(r.Context())
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return v == nil || v.isMCP || !v.isCall
	}
	return v != nil && v.repeatable
}

var errMaybeDone = badGateway("the MCP server answered with a redirect after which it may have done the work, " +
	"so the request was not sent again: check its result first, and give the guard the server's final URL")

// follow sends a request, and again with the same method and body wherever the server redirects it. Only 307 and 308
// say that the server has not acted on it.
func (s *server) follow(r *http.Request) (*http.Response, error) {
	const maxRedirects = 5
	repeatable := isRepeatable(r)
	for range maxRedirects + 1 {
		sent := r
		if !repeatable {
			sent = unrepeatable(r)
		}
		response, err := s.transport.RoundTrip(sent)
		if err != nil || response.StatusCode/100 != 3 || response.StatusCode == http.StatusNotModified {
			return response, err
		}
		if response.ContentLength >= 0 { // a short body is read, so that the connection serves again
			_, _ = io.CopyN(io.Discard, response.Body, 4<<10)
		}
		response.Body.Close()
		notDone := response.StatusCode == http.StatusTemporaryRedirect || response.StatusCode == http.StatusPermanentRedirect
		if !notDone && !repeatable {
			return nil, errMaybeDone
		}
		r, err = redirected(r, response)
		if err != nil {
			return nil, err
		}
	}
	return nil, badGateway("the MCP server redirects without end")
}

func redirected(r *http.Request, response *http.Response) (*http.Request, error) {
	target, err := response.Location()
	if err != nil || originOf(target) != originOf(r.URL) {
		return nil, badGateway("the MCP server redirects away from itself, and the guard follows only within its origin")
	}
	again := r.Clone(r.Context())
	again.URL = target
	if r.Body == nil {
		return again, nil
	}
	if r.GetBody == nil {
		return nil, badGateway("the server redirects a request whose body cannot be sent again")
	}
	again.Body, err = r.GetBody()
	return again, err
}

func originOf(u *url.URL) string {
	port := u.Port()
	if port == "" {
		port = map[string]string{"http": "80", "https": "443"}[u.Scheme]
	}
	return u.Scheme + " " + strings.ToLower(u.Hostname()) + " " + port
}

func marksOf(upstream *url.URL) []string {
	host := strings.ToLower(upstream.Host)
	name := strings.ToLower(upstream.Hostname())
	marks := []string{"domain=" + name}
	if port := upstream.Port(); port == "" || port == "80" || port == "443" {
		marks = append(marks, "//"+strings.TrimSuffix(host, ":"+port))
	}
	if strings.ContainsAny(host, ".:") { // a bare word, such as "mcp", stands in many headers by chance
		marks = append(marks, host, strings.ToLower(url.QueryEscape(host)))
	}
	return marks
}

// hideAddress drops the headers that send a client elsewhere, and any other that names the server.
func (s *server) hideAddress(header http.Header) {
	for name, values := range header {
		switch name {
		case "Location", "Content-Location", "Refresh", "Alt-Svc":
			delete(header, name)
		case "Content-Type", "Content-Length", "Date", sessionHeader:
		default:
			header[name] = slices.DeleteFunc(values, s.isNamedIn)
		}
	}
}

func (s *server) isNamedIn(value string) bool {
	value = strings.ToLower(value)
	return slices.ContainsFunc(s.marks, func(mark string) bool { return strings.Contains(value, mark) })
}
