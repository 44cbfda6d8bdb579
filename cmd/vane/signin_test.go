//go:build unix

package main

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/auth"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/modelcontextprotocol/go-sdk/oauthex"

	"vane.local/console/ca"
)

var shownCode = regexp.MustCompile(`\b[A-Z2-9]{4}-[A-Z2-9]{4}\b`)

// signInAsAPerson opens a page, has its code authorized, and reloads it. It returns where the browser is then sent.
func signInAsAPerson(ctx context.Context, page string, authorize func(code string)) (*url.URL, error) {
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	browser := &http.Client{Jar: must(cookiejar.New(nil)), CheckRedirect: stay}
	load := func() (body, location string) {
		request := must(http.NewRequestWithContext(ctx, http.MethodGet, page, nil))
		response := must(browser.Do(request)) //nolint:bodyclose // it is closed below
		defer response.Body.Close()
		return string(must(io.ReadAll(response.Body))), response.Header.Get("Location")
	}
	body, location := load()
	code := shownCode.FindString(body)
	if code == "" {
		return nil, errors.New("the page has no code: " + location + body)
	}
	authorize(code)
	_, location = load()
	return url.Parse(location)
}

// returnToClient does as signInAsAPerson, and then follows the redirect.
func returnToClient(ctx context.Context, page string, authorize func(code string)) {
	back := must(signInAsAPerson(ctx, page, authorize))
	if response, err := http.DefaultClient.Do(
		must(http.NewRequestWithContext(ctx, http.MethodGet, back.String(), nil)),
	); err == nil {
		_ = response.Body.Close() // a client may stop listening as soon as it has the code
	}
}

// signingIn is a guard on HTTP whose authority takes browsers.
func signingIn(t *testing.T, flags ...string) (_ *guarded, guardURL string) {
	t.Parallel()
	needTools(t, "sh")
	g := newGuarded(t, setting{remote: true, revision: "2025-11-25"})
	g.authority.stop(t)
	g.startAuthority(append(flags, "--browser-sign-in")...)
	return g, g.startGuard().url + "/mcp"
}

func (g *guarded) authorize(code string) { g.vane("agent", "authorize", "bot", strings.ToLower(code)) }

func TestTheGoSDKSignsInFromABrowserAndOutlastsItsPassport(t *testing.T) {
	g, guardURL := signingIn(t, "--passport-ttl", "2s")
	var pages atomic.Int64
	const redirect = "http://localhost:7001/callback"
	metadata := &oauthex.ClientRegistrationMetadata{ClientName: "Go SDK", RedirectURIs: []string{redirect}}
	handler := must(auth.NewAuthorizationCodeHandler(&auth.AuthorizationCodeHandlerConfig{
		DynamicClientRegistrationConfig: &auth.DynamicClientRegistrationConfig{Metadata: metadata},
		RedirectURL:                     redirect,
		AuthorizationCodeFetcher: func(ctx context.Context, args *auth.AuthorizationArgs) (*auth.AuthorizationResult, error) {
			if pages.Add(1) > 1 {
				return nil, errors.New("nobody is at the browser")
			}
			back, err := signInAsAPerson(ctx, args.URL, g.authorize)
			if err != nil {
				return nil, err
			}
			answer := back.Query()
			return &auth.AuthorizationResult{Code: answer.Get("code"), State: answer.Get("state"), Iss: answer.Get("iss")}, nil
		},
	}))
	transport := &mcp.StreamableClientTransport{
		Endpoint:             guardURL,
		OAuthHandler:         handler,
		MaxRetries:           -1,
		DisableStandaloneSSE: true,
	}
	a := g.outlastsItsPassports(transport)
	defer a.Close()

	last := must(g.company.Calls(t.Context(), ca.CallFilter{}, ca.Page{}))[0]
	wantParts(t, g.vane("why", last.Cursor()), "signed in from a browser that", "authorized in #")
	wantParts(t, g.vane("agent", "logins", "bot"), "browser", "Go SDK", "secret")
	g.vane("agent", "logout", "bot", must(g.company.Logins(t.Context(), "bot"))[1].ID)
	wantParts(t, a.call("read", `{}`), "failed")
}

// outlastsItsPassports connects a client, which calls a tool before and after its passports expire.
func (g *guarded) outlastsItsPassports(transport mcp.Transport) *agent {
	t := g.t
	t.Helper()
	client := mcp.NewClient(&mcp.Implementation{Name: "agent"}, nil)
	a := &agent{t: t}
	a.ClientSession = must(client.Connect(t.Context(), transport, &mcp.ClientSessionOptions{ProtocolVersion: g.revision}))
	wantText(t, a.call("read", `{}`), "done")
	haveExpired := func() bool { return must(g.company.Agent(t.Context(), "bot")).LivePassports == 0 }
	eventually(t, "its passports to expire", haveExpired)
	wantText(t, a.call("read", `{}`), "done")
	return a
}
