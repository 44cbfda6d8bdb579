package ui

import (
	"cmp"
	"context"
	"log/slog"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/sshd"
)

// SSHServer serves the console to a home's operators.
type SSHServer struct {
	// Address is where it listens, with the port that it was given.
	Address string `json:"address"`
	// Fingerprint is the host key's, as an SSH client shows it.
	Fingerprint string `json:"fingerprint"`

	server *sshd.Server
}

// SSHOptions says what ListenSSH serves.
type SSHOptions struct {
	Authority *ca.Authority
	// PublicURL, if known, is where agents reach the HTTP API.
	PublicURL string
	// Logger, if set, is told of logins and failures.
	Logger *slog.Logger
}

// ListenSSH starts serving the console over SSH, until Stop. Each operator gets their own company, within their role,
// and nothing else of this machine.
func ListenSSH(ctx context.Context, address string, opts SSHOptions) (*SSHServer, error) {
	server, err := sshd.Listen(ctx, address, sshd.Config{
		Authority: opts.Authority,
		Console:   opts.console,
		Logger:    cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
		Limits:    sshd.DefaultLimits,
	})
	if err != nil {
		return nil, err
	}
	return &SSHServer{Address: server.Address, Fingerprint: server.Fingerprint, server: server}, nil
}

// Stop closes every console, and returns once they have all ended.
func (s *SSHServer) Stop() { s.server.Stop() }

// console needs no closing, as an operator can start neither the API nor the demo.
func (opts SSHOptions) console(ctx context.Context, view *ca.Authority, theme string) (tea.Model, error) {
	site := &Site{URL: strings.TrimRight(opts.PublicURL, "/")}
	c, err := newConsole(ctx, Options{Authority: view, Theme: theme, Site: site})
	if err != nil {
		return nil, err
	}
	return newKeyboard(c), nil
}
