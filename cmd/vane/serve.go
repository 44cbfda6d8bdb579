package main

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net/http"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"vane.local/console/ca/api"
	"vane.local/console/verify/text"
)

// listenFlags is where and how a server listens.
type listenFlags struct{ address, certPath, keyPath string }

func (f *listenFlags) add(command *cobra.Command, address string) {
	command.Flags().StringVar(&f.address, "listen", address, "the `address` to listen on")
	command.Flags().StringVar(&f.certPath, "tls-cert", "", "a PEM `file` with the certificate to serve HTTPS with")
	command.Flags().StringVar(&f.keyPath, "tls-key", "", "a PEM `file` with its private key")
}

// logger writes JSON lines to standard error, with any text that could drive a terminal escaped.
func (a *app) logger() *slog.Logger {
	return slog.New(slog.NewJSONHandler(a.stderr, &slog.HandlerOptions{ReplaceAttr: func(_ []string, attr slog.Attr) slog.Attr {
		if attr.Value.Kind() == slog.KindString {
			attr.Value = slog.StringValue(text.Escape(attr.Value.String()))
		}
		return attr
	}}))
}

// serve runs a handler until the program is interrupted.
func (a *app) serve(ctx context.Context, f listenFlags, handler http.Handler, logger *slog.Logger) error {
	var certificate *tls.Certificate
	if (f.certPath == "") != (f.keyPath == "") {
		return wrongCall("--tls-cert and --tls-key go together")
	}
	if f.certPath != "" {
		loaded, err := tls.LoadX509KeyPair(f.certPath, f.keyPath)
		if certificate = &loaded; err != nil {
			return wrongCall("cannot use the TLS certificate: %w", err)
		}
	}
	server, err := api.Listen(ctx, f.address, handler, certificate, logger)
	if err != nil {
		return wrongCall("%w", err).hint("Choose another address with --listen.")
	}
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400) // a server's heap is so small that by default it would be collected every hundred requests
	}
	if server.Exposed {
		logger.Warn("this address is not loopback and there is no TLS, so keys and tokens cross the network in the clear")
	}
	_ = a.print(struct {
		URL string `json:"url"`
	}{server.URL}, func() { a.line("Listening on %s", server.URL) })
	return server.Wait(ctx)
}

func (a *app) serveCommand() *cobra.Command {
	var listen listenFlags
	var opts api.Options
	command := leaf("serve", `Serve the HTTP API

An API key picks the company. The routes are described at /v1/openapi.json. Each request is logged to standard error.`,
		"vane serve\nvane serve --listen :8443 --tls-cert cert.pem --tls-key key.pem", func(ctx context.Context, _ []string) error {
			if opts.RateLimit < 0 {
				return wrongCall("--rate-limit cannot be negative")
			}
			authority, err := a.open(ctx, "cli", true)
			if err != nil {
				return err
			}
			opts.Logger = a.logger()
			return a.serve(ctx, listen, api.NewHandler(authority, opts), opts.Logger)
		})
	listen.add(command, api.DefaultAddress)
	command.Flags().IntVar(&opts.RateLimit, "rate-limit", api.DefaultRateLimit, "the most requests a second for each API key, or 0 for no limit")
	return command
}
