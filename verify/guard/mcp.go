package guard

import (
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"

	"vane.local/console/verify/text"
)

// MCP guards an MCP server that speaks streamable HTTP. Every request needs a passport, tools/call needs tool:<name>,
// resources/read needs resource:read, and tools/list shows only what may be called. A body that the guard does not
// fully understand never reaches next.
func (g *Guard) MCP(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v, m, denied := g.admit(r.Clone(r.Context()))
		if denied != nil {
			v.deny(w, denied)
			return
		}
		// A GET may resume the stream of an earlier tools/list.
		if m.method != listTools && r.Method != http.MethodGet {
			v.forward(w, next)
			return
		}
		filter := &toolFilter{ResponseWriter: w, scopes: v.result.Claims.Scopes, listing: m.method == listTools}
		v.request.Header.Del("Accept-Encoding")
		v.forward(filter, next)
		filter.finish()
	})
}

func (g *Guard) admit(r *http.Request) (v *visit, m message, denied *denial) {
	if !g.allowsHost(r) {
		return &visit{Guard: g, request: r}, m, &denial{
			http.StatusForbidden, "invalid_request", "HOST_NOT_ALLOWED", "this guard is on loopback, and the Host " + text.Quote(r.Host) + " is not",
		}
	}
	if v, denied = g.identify(r); denied == nil {
		denied = v.readBody()
	}
	if denied != nil {
		return v, m, denied
	}
	err := checkFraming(r.Header)
	switch {
	case err != nil:
	case r.Method == http.MethodPost:
		m, err = parseMessage(v.body)
	case len(v.body) > 0:
		return v, m, badRequest("only a POST may have a body")
	}
	if err == nil {
		err = m.checkHeaders(r.Header)
	}
	if err != nil {
		return v, m, badRequest(err.Error())
	}
	if len(v.body) > 0 { // it was checked as JSON, and must not be read as anything else
		r.Header.Set("Content-Type", "application/json")
	}
	return v, m, v.authorise(m.scope())
}

// allowsHost stops DNS rebinding, by which a web page reaches a server on loopback under the page's own name.
func (g *Guard) allowsHost(r *http.Request) bool {
	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	host := (&url.URL{Host: r.Host}).Hostname()
	return local == nil || !local.IP.IsLoopback() || strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback() ||
		slices.ContainsFunc(g.AllowedHosts, func(allowed string) bool {
			return strings.EqualFold(allowed, host) || strings.EqualFold(allowed, r.Host)
		})
}

// Proxy passes requests to an upstream server, which sees its own Host, and flushes each reply as it comes.
// If the upstream has a path, every request goes to exactly that path. The logger may be nil.
func Proxy(upstream *url.URL, logger *slog.Logger) http.Handler {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.Proxy, transport.MaxIdleConnsPerHost, transport.DisableCompression = nil, 64, true
	return &httputil.ReverseProxy{
		Transport: transport, FlushInterval: -1, ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelDebug),
		Rewrite: func(r *httputil.ProxyRequest) {
			if r.SetURL(upstream); strings.Trim(upstream.Path, "/") != "" {
				r.Out.URL.Path, r.Out.URL.RawPath = upstream.Path, upstream.RawPath
			}
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			logger.Error("the upstream did not answer", slog.String("error", text.Escape(err.Error())))
			badGateway("the MCP server did not answer").write(w)
		},
	}
}

func badGateway(message string) *denial {
	return &denial{http.StatusBadGateway, "bad_gateway", "UPSTREAM_FAILED", message}
}
