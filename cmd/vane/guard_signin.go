package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// signIn gets the agent a new passport.
type signIn = func(context.Context) (string, error)

func (a *app) signInAtHome(ctx context.Context, f *guardFlags, g *guard.Guard) (signIn, error) {
	if a.readOnly {
		return nil, wrongCall("--read-only cannot sign an agent in, since a passport is a change to the home").
			hint("To record no calls, use --no-record.")
	}
	company, err := a.company(ctx)
	if err != nil {
		return nil, err
	}
	gate := useLocalGate(g, company)
	return func(ctx context.Context) (string, error) {
		passport, err := gate.SignIn(ctx, f.agent, ca.SignInRequest{Delegation: f.delegation, Scopes: wantedScopes(ctx)})
		if refusal, ok := errors.AsType[*ca.Error](err); ok && (refusal.Kind == ca.Denied || refusal.Kind == ca.NotFound) {
			return "", refusedSignIn{fmt.Errorf("%w. %s", err, a.suggestedFix(f, refusal))}
		}
		return passport.Token, err
	}, nil
}

// suggestedFix is what a person can run, in another terminal, to give a refused agent authority.
func (a *app) suggestedFix(f *guardFlags, refusal *ca.Error) string {
	var place string
	if a.home != "" {
		place += " " + clients.ShellLine("--home", a.home)
	}
	if a.companyID != "" {
		place += " --company " + a.companyID
	}
	delegate := delegateCommand(f.agent) + place
	switch {
	case refusal.Kind == ca.NotFound:
		return "To allow it, run: vane agent add " + f.agent + place + " && " + delegate
	case refusal.Field == "agentId":
		return "To allow it, run: vane agent resume " + f.agent + place + " && " + delegate
	case f.delegation != "":
		return "To allow it, take --delegation out of this server's entry, and run: " + delegate
	}
	return "To allow it, run: " + delegate
}

func delegateCommand(agentID string) string {
	return "vane delegation create " + agentID + " --scope 'tool:*' --scope resource:read --ttl 30d"
}

// connectAsAgent reaches an authority with an agent's secret. With no --agent, the secret may be any agent's.
func (a *app) connectAsAgent(
	ctx context.Context, f *callFlags, address *url.URL, secret string,
) (*guard.Client, error) {
	client, err := a.connect(ctx, address, secret)
	if err != nil {
		return nil, wrongCall("%w", err).hint("Check --authority, and that VANE_CLIENT_SECRET is the agent's latest secret.")
	}
	if client.AgentID == "" || (f.agent != "" && client.AgentID != f.agent) {
		return nil, wrongCall("VANE_CLIENT_SECRET is not the secret of %s", text.Quote(cmp.Or(f.agent, "an agent"))).
			hint(f.makeSecret())
	}
	return client, nil
}

func (a *app) signInAtAuthority(_ context.Context, f *guardFlags, g *guard.Guard) (signIn, error) {
	address, err := authorityAddress(f.authority, g.Logger)
	if err != nil {
		return nil, err
	}
	secret, err := f.secret()
	if err != nil {
		return nil, err
	}
	authority := &lazyClient{connect: func(ctx context.Context) (*guard.Client, error) {
		return a.connectAsAgent(ctx, &f.callFlags, address, secret)
	}}
	g.Source = authority
	g.Oversight.Decider = authority

	return func(ctx context.Context) (string, error) {
		if err := authority.ensureConnected(ctx, 0); err != nil {
			return "", err
		}
		config := clientcredentials.Config{
			ClientID:     f.agent,
			ClientSecret: secret,
			TokenURL:     address.JoinPath("oauth", authority.CompanyID, "token").String(),
			Scopes:       wantedScopes(ctx),
			AuthStyle:    oauth2.AuthStyleInParams,
		}
		if f.delegation != "" {
			config.EndpointParams = url.Values{"delegation": {f.delegation}}
		}
		token, err := config.Token(context.WithValue(ctx, oauth2.HTTPClient, occasionalClient()))
		if err != nil {
			return "", explainSignIn(err, f.agent)
		}
		return token.AccessToken, nil
	}, nil
}

// occasionalClient keeps no connection, which might be dead by the next request. It follows no redirect, with which a
// secret would go.
func occasionalClient() *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DisableKeepAlives = true
	return &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// lazyClient lets a guard start while its authority cannot be reached. Until the agent has signed in, which connects,
// a guard uses no methods but Access and Verify.
type lazyClient struct {
	*guard.Client
	connect func(context.Context) (*guard.Client, error)

	lock     sync.Mutex
	failedAt time.Time
	failure  error
}

// ensureConnected does not try again within retryAfter of a failure.
func (l *lazyClient) ensureConnected(ctx context.Context, retryAfter time.Duration) error {
	l.lock.Lock()
	defer l.lock.Unlock()
	if l.Client == nil && time.Since(l.failedAt) >= retryAfter {
		l.Client, l.failure = l.connect(ctx)
		l.failedAt = time.Now()
	}
	return l.failure
}

func (l *lazyClient) Access(ctx context.Context, query guard.AccessQuery) (guard.Access, error) {
	if err := l.ensureConnected(ctx, 3*time.Second); err != nil {
		return guard.Access{}, err
	}
	return l.Client.Access(ctx, query)
}

func (l *lazyClient) Verify(
	ctx context.Context, token string, at time.Time, opts verify.Options,
) (*verify.Result, error) {
	if err := l.ensureConnected(ctx, 3*time.Second); err != nil {
		return nil, err
	}
	return l.Client.Verify(ctx, token, at, opts)
}

func wantedScopes(ctx context.Context) []string {
	if scope := guard.WantedScope(ctx); scope != "" {
		return []string{scope}
	}
	return nil
}

// refusedSignIn is the authority's no, as against a failure to reach it.
type refusedSignIn struct{ error }

// explainSignIn gives an authority's refusal as the local home would.
func explainSignIn(err error, agentID string) error {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return err
	}
	cause := text.Escape(cmp.Or(refusal.ErrorDescription, "the authority answered "+refusal.Response.Status))
	if refusal.Response.StatusCode != http.StatusBadRequest {
		return errors.New(cause)
	}
	const format = "%s. To allow it, an operator can run: %s"
	return refusedSignIn{fmt.Errorf(format, strings.TrimSuffix(cause, "."), delegateCommand(agentID))}
}
