package main

import (
	"context"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"

	"vane.local/console/verify/guard"
)

func (a *app) guardHTTP(ctx context.Context, f *guardFlags) error {
	if err := f.refuse(stdioFlags, "is for a server on stdio, and does not go with --upstream"); err != nil {
		return err
	}
	target, err := webAddress("--upstream", f.upstream)
	if err != nil {
		return err
	}
	if err := f.checkAddresses(); err != nil {
		return err
	}
	g := &guard.Guard{
		Audience:       f.audience,
		Leeway:         max(0, f.leeway.or(0)),
		Resource:       f.publicURL,
		Issuer:         strings.TrimSuffix(f.issuer, "/"),
		AllowedHosts:   f.hosts,
		AllowedOrigins: f.origins,
		Logger:         a.logger(),
	}
	if f.publicURL != "" {
		public, _ := url.Parse(f.publicURL) // it was checked
		g.AllowedHosts = append(g.AllowedHosts, public.Hostname())
	}
	g.UpstreamHeader, err = a.readHeaders(ctx, f.headers)
	if err != nil {
		return err
	}
	if len(g.UpstreamHeader) > 0 && strings.Trim(target.Path, "/") == "" {
		g.Logger.Warn("--upstream has no path, so an agent can send the server's headers to any path of the server")
	}
	g.Oversight, err = a.oversight(f, nameOfUpstream(target))
	if err != nil {
		return err
	}
	canRecord, err := a.connectGuard(ctx, f, g)
	if err != nil {
		return err
	}
	if g.Oversight == nil || g.Oversight.NoRecord {
		canRecord = nil
	}
	defer flush(ctx, g)
	if err := chooseSessionKey(ctx, g); err != nil {
		return err
	}

	handler := withHealth(g.Source, canRecord, g.MCP(guard.Proxy(target, g.Logger)))
	ready := make(chan struct{})
	f.listen.listening = func(address string) {
		defaultResource(g, address)
		close(ready)
	}
	return a.serve(ctx, f.listen, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		<-ready
		handler.ServeHTTP(w, r)
	}), g.Logger)
}

func (f *guardFlags) checkAddresses() error {
	if err := checkPublicAddress("--issuer", f.issuer); err != nil {
		return err
	}
	if err := checkPublicAddress("--public-url", f.publicURL); err != nil {
		return err
	}
	for _, given := range f.origins {
		origin, err := url.Parse(given)
		if err != nil || origin.Scheme == "" || origin.Host == "" || origin.User != nil ||
			strings.Trim(origin.Path, "/") != "" || strings.ContainsAny(given, "*?#") {
			return wrongCall("--allow-origin needs one origin such as https://app.example, with no path or wildcard")
		}
	}
	return nil
}

func defaultResource(g *guard.Guard, address string) {
	if g.Issuer == "" || g.Resource != "" {
		return
	}
	g.Resource = address
	if parsed, err := url.Parse(address); err == nil && net.ParseIP(parsed.Hostname()).IsUnspecified() {
		g.Logger.Warn("clients will refuse to sign in for an address that is not the one they use: set --public-url")
	}
}

// chooseSessionKey takes the key from the environment, or warns if the source has none either.
func chooseSessionKey(ctx context.Context, g *guard.Guard) error {
	const minLength = 32
	if given := strings.TrimSpace(os.Getenv("VANE_SESSION_KEY")); given != "" {
		if len(given) < minLength {
			return wrongCall("VANE_SESSION_KEY needs at least %d characters", minLength).
				hint("Make one with: openssl rand -hex 32")
		}
		g.SessionKey = []byte(given)
		return nil
	}
	source, keyed := g.Source.(interface {
		SessionKey(ctx context.Context) ([]byte, error)
	})
	if keyed {
		key, err := source.SessionKey(ctx)
		if err != nil || len(key) > 0 {
			return err
		}
	}
	g.Logger.Warn("no session key: after a restart or on a replica, an agent that learns the ID of another's " +
		"session or task can take it; set VANE_SESSION_KEY")
	return nil
}
