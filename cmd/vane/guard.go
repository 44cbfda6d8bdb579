package main

import (
	"context"
	"log/slog"
	"net/url"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/verify/guard"
)

// guardFlags is what "vane guard" was told.
type guardFlags struct {
	set *pflag.FlagSet

	callFlags
	name          string
	leeway        durationFlag
	noRecord, pin bool

	listen                                listenFlags
	upstream, audience, issuer, publicURL string
	keyPaths, hosts, origins, headers     []string

	delegation string
}

// The flags that mean something only on one transport, or only where calls are decided.
var (
	httpFlags = []string{
		"upstream", "upstream-header", "listen", "tls-cert", "tls-key", "allow-host", "allow-origin",
		"issuer", "public-url", "audience", "key",
	}
	stdioFlags    = []string{"agent", "delegation", "secret-file", "no-notify"}
	decidingFlags = []string{"name", "keep-args", "hold", "pin"}
)

// defaultHold is under the time-outs of clients: a minute in the SDKs, and half that in some hosts.
const defaultHold = 25 * time.Second

func (a *app) guardCommand() *cobra.Command {
	var f guardFlags
	command := leaf("guard", `Run a proxy that checks and records each call to an MCP server

For a server on HTTP, give its URL with --upstream. GET /healthz on the guard needs no passport.

For a server on stdio, give --agent, and the server's command after "--". The guard runs the server
and signs the agent in by itself. Use this form in a client's mcpServers file.

A tools/call request needs the scope tool:<name>, and resources need the scope resource:read. Lists
of tools and resources show only what the agent may use.

By default, the local home decides and records each call. With --authority, a vane server does so
instead. Put an API key with the role "guard" in VANE_API_KEY or, on stdio, put the agent's secret
in VANE_CLIENT_SECRET.

With a full-access API key and --company, or with --key, the guard checks only passports. It applies
no rules and records no calls. With --key, set VANE_SESSION_KEY to a secret, which the guard uses to
bind each session to its agent.`,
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
	f.callFlags.add(set, "the `ID` of the agent to sign in, for a server on stdio", "25s")
	f.addSecretFile(set)
	set.Bool(
		strings.TrimPrefix(clients.ConnectedFlag, "--"),
		false,
		"mark this entry as one that \"vane disconnect\" removes",
	)
	set.StringVar(&f.name, "name", "", "the `server`'s name in the log\n(default based on its address or command)")
	set.Var(&f.leeway, "leeway", "how much clock skew to tolerate (default 0)")
	set.BoolVar(&f.noRecord, "no-record", false, "apply the rules, but do not record calls")
	set.BoolVar(&f.pin, "pin", false, "hide and refuse a changed or new tool until it is accepted")

	set.StringVar(&f.upstream, "upstream", "", "the `URL` of the MCP server")
	set.StringArrayVar(
		&f.headers,
		"upstream-header",
		nil,
		"a `header` to send only to the MCP server:\n'Name: value', or @FILE",
	)
	set.StringArrayVar(&f.keyPaths, "key", nil, "a `file` of public keys to trust; revocation is not checked")
	set.StringVar(&f.audience, "audience", "", "accept only passports bound to this `recipient`")
	set.StringVar(&f.issuer, "issuer", "", "the `URL` at which agents sign in,\nsuch as https://vane.example/oauth/acme")
	set.StringVar(
		&f.publicURL,
		"public-url",
		"",
		"the `URL` at which agents reach the guard\n(default the listening address)",
	)
	set.StringArrayVar(
		&f.hosts,
		"allow-host",
		nil,
		"a Host `name` to accept when listening on loopback,\nsuch as the name that a reverse proxy sends",
	)
	set.StringArrayVar(
		&f.origins,
		"allow-origin",
		nil,
		"the `origin` of a web page that may call the guard;\nother origins are then refused",
	)

	set.StringVar(&f.delegation, "delegation", "", "the `jti` of the delegation to sign in under\n(default the newest)")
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
	const maxNameLength = 128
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
	if !utf8.ValidString(o.Server) || utf8.RuneCountInString(o.Server) > maxNameLength {
		return nil, wrongCall("the server's name must be text of up to %d characters", maxNameLength).
			hint("Give one with --name.")
	}
	return o, f.check()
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
