package main

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// signIn gets the agent a new passport.
type signIn = func(context.Context) (string, error)

func (a *app) guardStdio(ctx context.Context, f *guardFlags, words []string) error {
	protocol := a.stdout
	a.stdout = a.stderr // even an error under --json must stay out of the protocol
	if err := f.refuse(httpFlags, "is for a server on HTTP, and does not go with a command"); err != nil {
		return err
	}
	if f.agent == "" || len(words) == 0 {
		return wrongCall("a server on stdio needs --agent, and its command after --").
			hint("For example: vane guard --agent researcher-1 -- npx -y @modelcontextprotocol/server-filesystem /srv/docs")
	}
	oversight, err := a.oversight(f, nameOfCommand(words))
	if err != nil {
		return err
	}
	if _, err := exec.LookPath(words[0]); err != nil {
		return wrongCall("cannot start the MCP server: %w", err).hint("Give its full path: a host may set a short PATH.")
	}
	g := &guard.Guard{Oversight: oversight, Leeway: max(0, f.leeway.or(0)), Logger: a.logger()}
	connect := a.signInAtHome
	if f.authority != "" {
		connect = a.signInAtAuthority
	}
	passports, err := connect(ctx, f, g)
	if err != nil {
		return err
	}
	defer flush(ctx, g)

	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // or a client that has gone would end this at once
	server := exec.Command(words[0], words[1:]...)          //nolint:gosec,noctx // the user names it; the guard stops it
	server.Stderr = a.stderr
	err = g.Stdio(ctx, server, passports, a.stdin, protocol)
	if errors.As(err, new(refusedSignIn)) {
		a.remark("vane: %s", err.Error())
		return reportedError(exitRefused)
	}
	return err
}

func (a *app) signInAtHome(ctx context.Context, f *guardFlags, g *guard.Guard) (signIn, error) {
	if a.readOnly {
		return nil, wrongCall("--read-only cannot sign an agent in, since a passport is a change to the home").
			hint("To record no calls, use --no-record.")
	}
	company, err := a.company(ctx)
	if err != nil {
		return nil, err
	}
	gate := company.Gate()
	g.Source = gate
	g.Oversight.Decider = gate
	return func(ctx context.Context) (string, error) {
		passport, err := gate.SignIn(ctx, f.agent, ca.SignInRequest{Delegation: f.delegation, Scopes: wantedScopes(ctx)})
		return passport.Token, err
	}, nil
}

func (a *app) signInAtAuthority(ctx context.Context, f *guardFlags, g *guard.Guard) (signIn, error) {
	address, err := authorityAddress(f.authority, g.Logger)
	if err != nil {
		return nil, err
	}
	makeOne := "Make one with: vane agent secret " + text.Clip(f.agent)
	secret := strings.TrimSpace(os.Getenv("VANE_CLIENT_SECRET"))
	if secret == "" {
		return nil, wrongCall("--authority needs the agent's secret in VANE_CLIENT_SECRET").hint(makeOne)
	}
	client, err := a.connect(ctx, address, secret)
	if err != nil {
		return nil, wrongCall("%w", err).hint("Check --authority, and that VANE_CLIENT_SECRET is the agent's latest secret.")
	}
	if client.AgentID != f.agent {
		return nil, wrongCall("VANE_CLIENT_SECRET is not the secret of %s", text.Quote(f.agent)).hint(makeOne)
	}
	g.Source = client
	g.Oversight.Decider = client

	config := clientcredentials.Config{
		ClientID:     f.agent,
		ClientSecret: secret,
		TokenURL:     address.JoinPath("oauth", client.CompanyID, "token").String(),
		AuthStyle:    oauth2.AuthStyleInParams,
	}
	if f.delegation != "" {
		config.EndpointParams = url.Values{"delegation": {f.delegation}}
	}
	// The secret would go with a redirect.
	direct := &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return func(ctx context.Context) (string, error) {
		asked := config
		asked.Scopes = wantedScopes(ctx)
		token, err := asked.Token(context.WithValue(ctx, oauth2.HTTPClient, direct))
		if err != nil {
			return "", explainSignIn(err)
		}
		return token.AccessToken, nil
	}, nil
}

func wantedScopes(ctx context.Context) []string {
	if scope := guard.WantedScope(ctx); scope != "" {
		return []string{scope}
	}
	return nil
}

type refusedSignIn struct{ error }

// explainSignIn gives an authority's refusal as the local home would.
func explainSignIn(err error) error {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return err
	}
	cause := errors.New(text.Escape(cmp.Or(refusal.ErrorDescription, "the authority answered "+refusal.Response.Status)))
	if refusal.Response.StatusCode != http.StatusBadRequest {
		return cause
	}
	return refusedSignIn{cause}
}
