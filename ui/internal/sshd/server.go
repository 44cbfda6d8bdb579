// Package sshd lets operators in over SSH, and runs one Bubble Tea program for each of their terminals. It offers
// nothing else of the protocol.
package sshd

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"
	"charm.land/ssh"
	gossh "golang.org/x/crypto/ssh"
	"golang.org/x/time/rate"

	"vane.local/console/ca"
)

// Limits bounds what clients can take.
type Limits struct {
	// Open is the most connections, and also the most consoles, and OpenEach the most that one operator may have.
	Open, OpenEach int
	// Handshakes is the most connections that have not logged in yet, and Login how long each has to do so.
	Handshakes int
	Login      time.Duration
	// Stall is how long a client may leave output unread, or a keep-alive unanswered.
	Stall time.Duration
}

// DefaultLimits is what the manual states.
var DefaultLimits = Limits{Open: 128, OpenEach: 64, Handshakes: 256, Login: time.Minute, Stall: 30 * time.Second}

// Console makes the model for one terminal, on an operator's view of the home. Theme is "light", "dark" or "".
type Console func(ctx context.Context, view *ca.Authority, theme string) (tea.Model, error)

// Config says what to serve.
type Config struct {
	Authority *ca.Authority
	Console   Console
	Logger    *slog.Logger
	Limits    Limits
}

// Server is a listening SSH server.
type Server struct {
	// Address is where it listens, and Fingerprint is its host key's.
	Address, Fingerprint string

	config   Config
	ssh      *ssh.Server
	listener net.Listener
	ctx      context.Context
	stop     context.CancelCauseFunc

	lobby                 *lobby
	connections, consoles *places
	// lookups keeps strangers' keys from taking the store's connections.
	lookups     chan struct{}
	refusalLogs rate.Sometimes
	// running counts the accept loop and the connections.
	running sync.WaitGroup
}

var errStopping = errors.New("the server is stopping")

// Listen starts serving, until Stop.
func Listen(ctx context.Context, address string, config Config) (*Server, error) {
	signer, err := hostSigner(ctx, config.Authority)
	if err != nil {
		return nil, err
	}
	s := &Server{
		config:      config,
		lobby:       newLobby(config.Limits.Handshakes),
		connections: newPlaces("connections", config.Limits),
		consoles:    newPlaces("consoles", config.Limits),
		lookups:     make(chan struct{}, 1),
		refusalLogs: rate.Sometimes{First: 10, Interval: time.Second},
	}
	s.Fingerprint = gossh.FingerprintSHA256(signer.PublicKey())
	s.ssh = s.onlyConsoles()
	s.ssh.AddHostKey(signer)
	s.listener, err = new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen for SSH: %w", err)
	}
	s.Address = s.listener.Addr().String()
	s.ctx, s.stop = context.WithCancelCause(context.WithoutCancel(ctx))
	s.running.Go(s.accept)
	return s, nil
}

func hostSigner(ctx context.Context, authority *ca.Authority) (gossh.Signer, error) {
	key, err := authority.HostKey(ctx)
	if err != nil {
		return nil, err
	}
	return gossh.NewSignerFromKey(key)
}

// reloadHostKey follows a rotation. If the store cannot be read, nobody can log in under either key.
func (s *Server) reloadHostKey(ctx context.Context) {
	select {
	case s.lookups <- struct{}{}:
		defer func() { <-s.lookups }()
	case <-ctx.Done():
		return
	}
	if signer, err := hostSigner(ctx, s.config.Authority); err == nil {
		s.ssh.AddHostKey(signer) // which replaces the key of that type
	}
}

// onlyConsoles sets no handler for any other channel, global request or subsystem, and so all are refused.
func (s *Server) onlyConsoles() *ssh.Server {
	server := &ssh.Server{}
	server.Version = "vane"
	server.HandshakeTimeout = s.config.Limits.Login
	server.ConnCallback = func(ctx ssh.Context, conn net.Conn) net.Conn {
		ctx.SetValue(clientConnKey{}, conn)
		return conn
	}
	server.ServerConfigCallback = func(ctx ssh.Context) *gossh.ServerConfig { return clientConnOf(ctx).loginConfig() }
	server.ChannelHandlers = map[string]ssh.ChannelHandler{"session": s.openSession}
	server.Handler = func(session ssh.Session) { clientConnOf(session.Context()).serve(session) }
	return server
}

func (s *Server) accept() {
	for {
		conn, err := s.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // such as too many open files, which passes
			s.config.Logger.Warn("ssh: cannot accept a connection", slog.String("error", err.Error()))
			time.Sleep(100 * time.Millisecond)
			continue
		}
		v := s.newClientConn(conn)
		s.lobby.enter(v)
		s.running.Go(v.run)
	}
}

// Stop closes every console, and returns once they have all ended.
func (s *Server) Stop() {
	_ = s.listener.Close()
	s.stop(errStopping)
	s.running.Wait()
}
