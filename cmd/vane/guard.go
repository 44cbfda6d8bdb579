package main

import (
	"context"
	"log/slog"
	"net"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/verify/guard"
)

func (a *app) guardCommand() *cobra.Command {
	var listen listenFlags
	var upstream, authority string
	var keyPaths []string
	var leeway durationFlag
	var g guard.Guard
	command := leaf("guard", `Stand in front of an MCP server, and let only good passports through

tools/call needs the scope tool:<name>, resources/read needs resource:read, and tools/list shows only what may be called.
Keys and revocations come from the local home, from --authority (with --company and VANE_API_KEY), or from --key.`,
		`vane guard --upstream http://127.0.0.1:8000/mcp
VANE_API_KEY=… vane guard --upstream http://127.0.0.1:8000/mcp --authority https://vane.example --company acme
vane guard --upstream http://127.0.0.1:8000/mcp --key acme.pem`,
		func(ctx context.Context, _ []string) error {
			target, err := webAddress("--upstream", upstream)
			if err != nil {
				return err
			}
			g.Logger, g.Leeway = a.logger(), max(0, leeway.or(0))
			if g.Source, err = a.guardSource(ctx, authority, keyPaths, g.Logger); err != nil {
				return err
			}
			return a.serve(ctx, listen, g.MCP(guard.Proxy(target, g.Logger)), g.Logger)
		})
	listen.add(command, "127.0.0.1:3001")
	flags := command.Flags()
	flags.StringVar(&upstream, "upstream", "", "the `URL` of the MCP server")
	flags.StringVar(&authority, "authority", "", "the `URL` of a vane server to poll for keys and revocations")
	flags.StringArrayVar(&keyPaths, "key", nil, "a `file` of public keys to trust, with no check of revocation")
	flags.StringVar(&g.Audience, "audience", "", "accept only passports bound to this `recipient`")
	flags.Var(&leeway, "leeway", "how much clock skew to forgive (default 0)")
	flags.StringArrayVar(&g.AllowedHosts, "allow-host", nil, "a Host `name` to accept on loopback, as from a reverse proxy")
	return command
}

// webAddress never repeats what it was given, which may hold a password.
func webAddress(flag, given string) (*url.URL, error) {
	parsed, err := url.Parse(given)
	if err != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") || parsed.Hostname() == "" || parsed.User != nil {
		return nil, wrongCall("%s needs a URL such as http://127.0.0.1:8000, with no user or password in it", flag)
	}
	return parsed, nil
}

func (a *app) guardSource(ctx context.Context, authority string, keyPaths []string, logger *slog.Logger) (guard.Source, error) {
	switch {
	case authority != "" && len(keyPaths) > 0:
		return nil, wrongCall("give --authority or --key, not both")
	case len(keyPaths) > 0:
		keys, err := a.readKeys(ctx, keyPaths)
		if err == nil {
			logger.Warn("offline: revocation is not checked, so a passport works until it expires")
		}
		return guard.Offline(keys), err
	case authority == "":
		return a.company(ctx)
	}
	address, err := webAddress("--authority", authority)
	if err != nil {
		return nil, err
	}
	remote := &guard.Remote{Authority: address, CompanyID: a.chosenCompany(), APIKey: strings.TrimSpace(os.Getenv("VANE_API_KEY"))}
	if remote.CompanyID == "" || remote.APIKey == "" {
		return nil, wrongCall("--authority needs --company, and that company's API key in VANE_API_KEY")
	}
	if host := address.Hostname(); address.Scheme == "http" && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		logger.Warn("the authority is reached without TLS, so whoever is on the path can swap its keys")
	}
	if err := remote.Refresh(ctx); err != nil {
		return nil, err
	}
	go remote.Poll(ctx, func(err error) { logger.Error("the poll failed", slog.String("error", err.Error())) })
	return remote, nil
}
