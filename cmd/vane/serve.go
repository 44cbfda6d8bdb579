package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/ca/api"
	"vane.local/console/ui"
)

// listenFlags is where and how a server listens.
type listenFlags struct {
	address, certPath, keyPath string
	// listening, if set, is told the server's URL, with the port that it was given.
	listening func(url string)
	// ssh, if set, listens already, and is announced with it.
	ssh *ui.SSHServer
}

func (f *listenFlags) add(command *cobra.Command, address string) {
	command.Flags().StringVar(&f.address, "listen", address, "the `address` to listen on")
	command.Flags().StringVar(&f.certPath, "tls-cert", "", "a PEM `file` with the certificate to serve HTTPS with")
	command.Flags().StringVar(&f.keyPath, "tls-key", "", "a PEM `file` with the certificate's private key")
}

// url is where the server will listen, or "" if the system is to choose the port.
func (f *listenFlags) url() string {
	host, port, err := net.SplitHostPort(f.address)
	if err != nil || port == "0" || port == "" {
		return ""
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	if f.certPath != "" {
		return "https://" + net.JoinHostPort(host, port)
	}
	return "http://" + net.JoinHostPort(host, port)
}

// serve runs a handler until the program is interrupted.
func (a *app) serve(ctx context.Context, f listenFlags, handler http.Handler, logger *slog.Logger) error {
	var config *tls.Config
	if (f.certPath == "") != (f.keyPath == "") {
		return wrongCall("--tls-cert and --tls-key go together")
	}
	if f.certPath != "" {
		files, err := loadCertificate(f.certPath, f.keyPath, logger)
		if err != nil {
			return wrongCall("cannot use the TLS certificate: %w", err)
		}
		config = &tls.Config{GetCertificate: files.current}
	}
	server, err := api.ListenTLS(ctx, f.address, handler, config, logger)
	if err != nil {
		return wrongCall("%w", err).hint("Choose another address with --listen.")
	}
	if f.listening != nil {
		f.listening(server.URL)
	}
	if os.Getenv("GOGC") == "" && f.ssh == nil { // consoles make the heap large
		debug.SetGCPercent(400) // a server's heap is so small that by default it would be collected every hundred requests
	}
	if server.Exposed {
		logger.Warn("this address is not loopback and there is no TLS, so keys and tokens cross the network in the clear")
	}
	_ = a.print(struct {
		URL string        `json:"url"`
		SSH *ui.SSHServer `json:"ssh,omitzero"`
	}{server.URL, f.ssh}, func() {
		a.line("Listening on %s", server.URL)
		if f.ssh != nil {
			a.line("SSH on %s, with the host key %s", f.ssh.Address, f.ssh.Fingerprint)
		}
	})
	err = server.Wait(ctx)
	if cause := context.Cause(ctx); cause != nil {
		logger.Info("stopped", slog.String("reason", cause.Error()))
	}
	return err
}

func (a *app) serveCommand() *cobra.Command {
	var listen listenFlags
	var opts api.Options
	var ttl durationFlag
	var sshAddress string
	var browserSignIn bool
	var browser api.BrowserSignIn
	command := leaf(
		"serve",
		`Serve the HTTP API, deliver webhooks and sync witnesses

The API key of a request determines which company it acts for. The routes are described at
/v1/openapi.json. Each request is logged to standard error.`,
		"vane serve\nvane serve --ssh :2222\nvane serve --browser-sign-in\nvane serve --listen :8443 --tls-cert cert.pem --tls-key key.pem",
		func(ctx context.Context, _ []string) error {
			if opts.RateLimit < 0 {
				return wrongCall("--rate-limit cannot be negative")
			}
			opts.PassportTTL = ttl.or(ca.DefaultSignInTTL)
			if browserSignIn {
				opts.BrowserSignIn = &browser
			} else if browser.Redirects != nil {
				return wrongCall("--allow-redirect needs --browser-sign-in")
			}
			if err := checkSignInOptions(opts); err != nil {
				return err
			}
			authority, err := a.open(ctx, "cli", true)
			if err != nil {
				return err
			}
			opts.Logger = a.logger()
			if sshAddress != "" {
				consoles := ui.SSHOptions{Authority: authority, Logger: opts.Logger}
				consoles.PublicURL = cmp.Or(opts.PublicURL, listen.url())
				listen.ssh, err = ui.ListenSSH(ctx, sshAddress, consoles)
				if err != nil {
					return err
				}
				defer listen.ssh.Stop()
			}
			stopDelivering := authority.DeliverWebhooks(ctx, opts.Logger)
			defer stopDelivering()
			stopSyncing := authority.KeepWitnessed(ctx, opts.Logger)
			defer stopSyncing()
			return a.serve(ctx, listen, api.NewHandler(authority, opts), opts.Logger)
		},
	)
	listen.add(command, api.DefaultAddress)
	command.Flags().StringVar(&sshAddress, "ssh", "", "also serve the console to operators over SSH, on this `address`")
	command.Flags().IntVar(&opts.RateLimit, "rate-limit", api.DefaultRateLimit,
		"the maximum requests per second for each API key,\nor 0 for no limit")
	command.Flags().
		StringVar(&opts.PublicURL, "public-url", "", "the `URL` at which agents sign in (default the listening address)")
	command.Flags().
		Var(&ttl, "passport-ttl", "the lifetime of a passport that an agent gets by signing in,\nup to 24h (default 15m)")
	command.Flags().BoolVar(&browserSignIn, "browser-sign-in", false, "let clients sign in from a browser, with a code")
	command.Flags().StringArrayVar(&browser.Redirects, "allow-redirect", nil,
		"a non-loopback `URL` to which a browser may be redirected\nafter sign-in (repeatable)")
	return command
}

func checkSignInOptions(opts api.Options) error {
	if ttl := opts.PassportTTL; ttl < time.Second || ttl > ca.MaxTTL || ttl%time.Second != 0 {
		return wrongCall("--passport-ttl must be whole seconds, from 1s to 24h")
	}
	if opts.BrowserSignIn != nil {
		if err := opts.BrowserSignIn.Check(); err != nil {
			return wrongCall("--allow-redirect: %w", err)
		}
	}
	return checkPublicAddress("--public-url", opts.PublicURL)
}
