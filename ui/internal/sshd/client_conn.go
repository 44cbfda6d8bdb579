package sshd

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"charm.land/ssh"
	gossh "golang.org/x/crypto/ssh"

	"vane.local/console/ca"
)

const (
	// principalCheckInterval and farewell together are under the second in which a revoked operator must be gone.
	principalCheckInterval = 200 * time.Millisecond
	// farewell is how long a console has to put its terminal back, and say why it closes.
	farewell = 600 * time.Millisecond
	// maxKeysTried leaves room for an agent that holds many.
	maxKeysTried = 20
)

var (
	errLeft    = errors.New("the client left")
	errStalled = errors.New("the client stopped answering")
)

// keyExchanges leaves out the finite-field groups, with which a stranger could take far more processor time.
var keyExchanges = []string{gossh.KeyExchangeMLKEM768X25519, gossh.KeyExchangeCurve25519, gossh.KeyExchangeECDHP256}

// clientConn is one connection, from before its handshake to its end.
type clientConn struct {
	net.Conn
	server *Server
	source netip.Prefix
	logger *slog.Logger
	// ctx ends with the reason for which the connection must close.
	ctx context.Context
	end context.CancelCauseFunc

	// view and freePlace are set by the handshake, and loggedIn is closed after it.
	view      *ca.Authority
	freePlace func()
	loggedIn  chan struct{}
	// refusedKey is the fingerprint of the last key that was nobody's.
	refusedKey string

	lock     sync.Mutex
	over     bool
	consoles sync.WaitGroup
}

type clientConnKey struct{}

func clientConnOf(ctx ssh.Context) *clientConn { return ctx.Value(clientConnKey{}).(*clientConn) }

func (s *Server) newClientConn(conn net.Conn) *clientConn {
	v := &clientConn{Conn: conn, server: s, source: sourceOf(conn.RemoteAddr()), loggedIn: make(chan struct{})}
	v.logger = s.config.Logger.With(slog.String("from", conn.RemoteAddr().String()))
	v.ctx, v.end = context.WithCancelCause(s.ctx)
	return v
}

func (v *clientConn) run() {
	var watching sync.WaitGroup
	watching.Go(v.watch)
	turn, cancel := context.WithTimeout(v.ctx, v.server.config.Limits.Login)
	if v.server.lobby.awaitTurn(turn, v.source) == nil {
		v.server.reloadHostKey(turn)
		v.server.ssh.HandleConn(v)
	}
	cancel()
	v.end(errLeft)
	v.server.lobby.leave(v)
	watching.Wait()

	v.lock.Lock()
	v.over = true
	v.lock.Unlock()
	v.consoles.Wait()
	if v.view == nil {
		v.server.refusalLogs.Do(func() { v.logger.Warn("ssh: no login", slog.String("key", v.refusedKey)) })
		return
	}
	v.freePlace()
	v.logger.Info("ssh: disconnected", slog.String("reason", context.Cause(v.ctx).Error()))
}

// loginConfig takes public keys alone, and ignores the user name.
func (v *clientConn) loginConfig() *gossh.ServerConfig {
	return &gossh.ServerConfig{
		Config:                    gossh.Config{KeyExchanges: keyExchanges},
		PublicKeyAuthAlgorithms:   gossh.SupportedAlgorithms().PublicKeyAuths,
		MaxAuthTries:              maxKeysTried,
		PublicKeyCallback:         v.considerKey,
		VerifiedPublicKeyCallback: v.logIn,
	}
}

func (v *clientConn) lookUp(key gossh.PublicKey) (*ca.Authority, error) {
	select {
	case v.server.lookups <- struct{}{}:
		defer func() { <-v.server.lookups }()
		return v.server.config.Authority.AuthenticateOperator(v.ctx, key.Marshal())
	case <-v.ctx.Done():
		return nil, v.ctx.Err()
	}
}

// considerKey is asked about keys that the client has not proved to be its own, so it must keep nothing of the answer.
func (v *clientConn) considerKey(_ gossh.ConnMetadata, key gossh.PublicKey) (*gossh.Permissions, error) {
	_, err := v.lookUp(key)
	if errors.Is(err, ca.ErrUnauthorized) {
		v.refusedKey = gossh.FingerprintSHA256(key)
	} else if err != nil && v.ctx.Err() == nil {
		v.server.refusalLogs.Do(func() { v.logger.Error("ssh: cannot check a key", slog.String("error", err.Error())) })
	}
	return nil, err
}

func (v *clientConn) logIn(
	_ gossh.ConnMetadata, key gossh.PublicKey, _ *gossh.Permissions, _ string,
) (*gossh.Permissions, error) {
	view, err := v.lookUp(key)
	if err != nil {
		return nil, err
	}
	operator := view.Seat()
	v.freePlace, err = v.server.connections.take(operator)
	if err != nil {
		return nil, &gossh.BannerError{Err: err, Message: "vane: " + err.Error() + "\r\n"}
	}
	v.server.lobby.leave(v)
	v.view = view
	v.logger = v.logger.With(slog.String("company", operator.CompanyID), slog.String("operator", operator.Name))
	v.logger.Info("ssh: logged in", slog.String("role", string(operator.Role)))
	close(v.loggedIn)
	return &gossh.Permissions{}, nil
}

// watch closes the connection once its operator is revoked, or it must end for any other reason. That frees whatever
// is blocked on the client.
func (v *clientConn) watch() {
	defer v.Close()
	select {
	case <-v.ctx.Done():
		return
	case <-v.loggedIn:
	}
	for ticks := time.Tick(principalCheckInterval); v.ctx.Err() == nil; {
		select {
		case <-v.ctx.Done():
		case <-ticks:
			v.checkPrincipal()
		}
	}
	if !errors.Is(context.Cause(v.ctx), errLeft) {
		time.Sleep(farewell)
	}
}

// checkPrincipal lets a store that cannot be read pass: the console can read nothing from it either, and says so.
func (v *clientConn) checkPrincipal() {
	err := v.view.CheckSeat(v.ctx)
	if errors.Is(err, ca.ErrUnauthorized) {
		v.end(errors.New("your access was revoked"))
	}
	if errors.Is(err, ca.ErrKeyRotated) {
		v.end(errStopping)
	}
}

// beforeStall does something that waits for the client, and ends the connection if that takes too long.
func (v *clientConn) beforeStall(do func()) {
	timer := time.AfterFunc(v.server.config.Limits.Stall, func() { v.end(errStalled) })
	defer timer.Stop()
	do()
}

// beginConsole counts a console among those that run waits for, unless it has stopped waiting.
func (v *clientConn) beginConsole() bool {
	v.lock.Lock()
	defer v.lock.Unlock()
	if !v.over {
		v.consoles.Add(1)
	}
	return !v.over
}
