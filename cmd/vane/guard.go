package main

import (
	"context"
	"log/slog"
	"net/url"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
)

// guardFlags is what "vane guard" was told.
type guardFlags struct {
	set *pflag.FlagSet

	authority, name        string
	leeway, keepArgs, hold durationFlag
	noRecord, pin          bool

	listen                                listenFlags
	upstream, audience, issuer, publicURL string
	keyPaths, hosts, origins, headers     []string

	agent, delegation string
}

// The flags that mean something only on one transport, or only where calls are decided.
var (
	httpFlags = []string{
		"upstream", "upstream-header", "listen", "tls-cert", "tls-key", "allow-host", "allow-origin",
		"issuer", "public-url", "audience", "key",
	}
	stdioFlags    = []string{"agent", "delegation"}
	decidingFlags = []string{"name", "keep-args", "hold", "pin"}
)

// defaultHold is under the time-outs of clients: a minute in the SDKs, and half that in some hosts.
const defaultHold = 25 * time.Second

func (a *app) guardCommand() *cobra.Command {
	var f guardFlags
	command := leaf("guard", `Stand in front of an MCP server: check, decide and record each call

With --upstream it is a proxy for a server on HTTP. With --agent and a command after "--" it runs a server on stdio,
and signs the agent in by itself: that form goes in an mcpServers file.

tools/call needs the scope tool:<name>, resources need resource:read, and lists show only what may be used.
Calls are decided and recorded by the local home, or by --authority: with a key of the role guard in VANE_API_KEY or,
on stdio, the agent's secret in VANE_CLIENT_SECRET. With a full key and --company, or with --key, only passports are
checked. With --key, set VANE_SESSION_KEY to a secret that binds sessions to their agents.
GET /healthz needs no passport.`,
		`vane guard --upstream http://127.0.0.1:8000/mcp
vane guard --agent researcher-1 -- npx -y @modelcontextprotocol/server-filesystem /srv/docs
VANE_API_KEY=… vane guard --upstream http://127.0.0.1:8000/mcp --authority https://vane.example
vane guard --upstream http://127.0.0.1:8000/mcp --key acme.pem`,
		func(ctx context.Context, args []string) error {
			if len(args) > 0 || (f.agent != "" && f.upstream == "") {
				return a.guardStdio(ctx, &f, args)
			}
			return a.guardHTTP(ctx, &f)
		})
	command.Use = "guard [flags] [-- COMMAND [ARG]...]"
	command.Args = func(command *cobra.Command, args []string) error {
		if len(args) > 0 && command.ArgsLenAtDash() != 0 {
			return wrongCall("too many arguments for: %s", command.UseLine()).hint(`Put "--" before a server's command.`)
		}
		return nil
	}
	f.listen.add(command, "127.0.0.1:3001")
	f.add(command.Flags())
	return command
}

func (f *guardFlags) add(set *pflag.FlagSet) {
	f.set = set
	set.StringVar(&f.authority, "authority", "", "the `URL` of a vane server to use in place of the local home")
	set.StringVar(&f.name, "name", "", "the `server`'s name in the log (default from its address or command)")
	set.Var(&f.leeway, "leeway", "how much clock skew to forgive (default 0)")
	set.Var(&f.keepArgs, "keep-args", "how long to keep a call's arguments, or 0 to keep none (default 7d)")
	set.Var(&f.hold, "hold", "how long a call waits for a person's approval, up to 10m (default 25s)")
	set.BoolVar(&f.noRecord, "no-record", false, "apply the operator's rules, and record no call")
	set.BoolVar(&f.pin, "pin", false, "hide and refuse a changed or new tool until it is accepted")

	set.StringVar(&f.upstream, "upstream", "", "the `URL` of the MCP server")
	set.StringArrayVar(&f.headers, "upstream-header", nil, "a `header` for the server alone: 'Name: value', or @FILE")
	set.StringArrayVar(&f.keyPaths, "key", nil, "a `file` of public keys to trust, with no check of revocation")
	set.StringVar(&f.audience, "audience", "", "accept only passports bound to this `recipient`")
	set.StringVar(&f.issuer, "issuer", "", "the `URL` at which agents sign in, such as https://vane.example/oauth/acme")
	set.StringVar(&f.publicURL, "public-url", "", "the `URL` at which agents reach this (default the listening address)")
	set.StringArrayVar(&f.hosts, "allow-host", nil, "a Host `name` to accept on loopback, as from a reverse proxy")
	set.StringArrayVar(&f.origins, "allow-origin", nil, "the `origin` of a web page that may call; others are refused")

	set.StringVar(&f.agent, "agent", "", "the `ID` of the agent to sign in, for a server on stdio")
	set.StringVar(&f.delegation, "delegation", "", "the `jti` of the delegation to sign in under (default the newest)")
}

// refuse keeps a flag from being passed over in silence.
func (f *guardFlags) refuse(names []string, why string) error {
	for _, name := range names {
		if f.set.Changed(name) {
			return wrongCall("--%s %s", name, why)
		}
	}
	return nil
}

// oversight still lacks its Decider.
func (a *app) oversight(f *guardFlags, defaultName string) (*guard.Oversight, error) {
	const maxNameLength, maxHold, maxKeepArgs = 128, 10 * time.Minute, 3650 * 24 * time.Hour
	o := &guard.Oversight{
		Server:   defaultName,
		KeepArgs: f.keepArgs.or(ca.DefaultKeepArgs),
		Hold:     f.hold.or(defaultHold),
		Pin:      f.pin,
		NoRecord: f.noRecord || a.readOnly,
	}
	if f.name != "" {
		o.Server = f.name
	}
	switch {
	case !utf8.ValidString(o.Server) || utf8.RuneCountInString(o.Server) > maxNameLength:
		return nil, wrongCall("the server's name must be text of up to %d characters", maxNameLength).
			hint("Give one with --name.")
	case o.Hold < 0 || o.Hold > maxHold:
		return nil, wrongCall("--hold must be from 0 to 10m")
	case o.KeepArgs < 0 || o.KeepArgs > maxKeepArgs:
		return nil, wrongCall("--keep-args must be from 0 to 3650d")
	}
	return o, nil
}

// flush reports the last outcomes, though the program has been told to stop.
func flush(ctx context.Context, g *guard.Guard) {
	if g.Oversight == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
	defer cancel()
	if err := g.Oversight.Flush(ctx); err != nil {
		g.Logger.Warn("how the last calls ended could not be reported", slog.String("error", err.Error()))
	}
}

// webAddress never repeats what it was given, which may hold a password.
func webAddress(flag, given string) (*url.URL, error) {
	parsed, err := url.Parse(given)
	if err != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") || parsed.Hostname() == "" ||
		parsed.User != nil {
		return nil, wrongCall("%s needs a URL such as http://127.0.0.1:8000, with no user or password in it", flag)
	}
	return parsed, nil
}
