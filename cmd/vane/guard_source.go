package main

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/url"
	"os"
	"strings"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// connectGuard gives a guard on HTTP its source and its decider, or takes its oversight away if there is none.
// The probe tells whether the decider could record a call.
func (a *app) connectGuard(ctx context.Context, f *guardFlags, g *guard.Guard) (probe, error) {
	switch {
	case f.authority != "" && len(f.keyPaths) > 0:
		return nil, wrongCall("give --authority or --key, not both")
	case f.authority != "":
		return a.connectRemote(ctx, f, g)
	case len(f.keyPaths) > 0:
		keys, err := a.readKeys(ctx, f.keyPaths)
		if err != nil {
			return nil, err
		}
		g.Source = guard.Offline(keys)
		if err := withoutOversight(f, g, "--key gives no authority to ask"); err != nil {
			return nil, err
		}
		g.Logger.Warn("offline: revocation is not checked, so a passport works until it expires")
		return nil, nil
	}
	company, err := a.company(ctx)
	if err != nil {
		return nil, err
	}
	useLocalGate(g, company)
	return company.Probe, nil
}

// useLocalGate has a company of this home check the guard's passports and decide its calls.
func useLocalGate(g *guard.Guard, company *ca.Company) *ca.Gate {
	gate := company.Gate()
	g.Source = gate
	g.Oversight.Decider = gate
	return gate
}

func withoutOversight(f *guardFlags, g *guard.Guard, why string) error {
	if err := f.refuse(decidingFlags, "needs calls to be decided, and "+why); err != nil {
		return wrongCall("%w", err).
			hint("Use the local home, or --authority with a key from: vane apikey create --role guard")
	}
	g.Oversight = nil
	g.Logger.Warn("this guard neither records calls nor applies the operator's rules", slog.String("reason", why))
	return nil
}

func (a *app) connectRemote(ctx context.Context, f *guardFlags, g *guard.Guard) (probe, error) {
	address, err := authorityAddress(f.authority, g.Logger)
	if err != nil {
		return nil, err
	}
	key := strings.TrimSpace(os.Getenv("VANE_API_KEY"))
	if key == "" {
		return nil, wrongCall("--authority needs an API key in VANE_API_KEY").
			hint("Make one with: vane apikey create --role guard")
	}
	client, err := a.connect(ctx, address, key)
	if errors.Is(err, guard.ErrNoDecisions) {
		if err := withoutOversight(f, g, err.Error()); err != nil {
			return nil, err
		}
		return nil, a.pollRemote(ctx, address, key, g)
	}
	if err != nil {
		return nil, err
	}
	if client.AgentID != "" {
		return nil, wrongCall("VANE_API_KEY holds an agent's secret, which serves only that agent's guard on stdio")
	}
	g.Source = client
	g.Oversight.Decider = client
	return checkpointProbe(address, client.CompanyID), nil
}

func authorityAddress(given string, logger *slog.Logger) (*url.URL, error) {
	address, err := webAddress("--authority", given)
	if err != nil {
		return nil, err
	}
	if !isSecure(address) {
		logger.Warn("the authority is reached without TLS, so whoever is on the path can swap its keys")
	}
	return address, nil
}

func isSecure(address *url.URL) bool {
	host := address.Hostname()
	return address.Scheme == "https" || host == "localhost" || net.ParseIP(host).IsLoopback()
}

// connect takes the company from the credential, and refuses another that was named.
func (a *app) connect(ctx context.Context, address *url.URL, credential string) (*guard.Client, error) {
	client, err := guard.Connect(ctx, address, credential)
	if err != nil {
		return nil, err
	}
	if named := a.chosenCompany(); named != "" && named != client.CompanyID {
		return nil, wrongCall("the credential belongs to %s, not to %s", text.Quote(client.CompanyID), text.Quote(named))
	}
	return client, nil
}

func (a *app) pollRemote(ctx context.Context, address *url.URL, key string, g *guard.Guard) error {
	remote := &guard.Remote{Authority: address, CompanyID: a.chosenCompany(), APIKey: key}
	if remote.CompanyID == "" {
		return wrongCall("--authority needs --company, and that company's API key in VANE_API_KEY")
	}
	if err := remote.Refresh(ctx); err != nil {
		return err
	}
	go remote.Poll(ctx, func(err error) { g.Logger.Error("the poll failed", slog.String("error", err.Error())) })
	g.Source = remote
	return nil
}
