package api

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// DefaultAddress is where the API usually listens.
const DefaultAddress = "127.0.0.1:3000"

// Server is a handler being served.
type Server struct {
	// URL is where it listens, with the port that it was given.
	URL string
	// Exposed reports that other machines can reach it, and that it has no TLS.
	Exposed bool

	http  *http.Server
	ended chan error
}

// Listen starts serving a handler, with TLS if there is a certificate. The logger may be nil.
//
// A request must arrive within a minute. There is no overall limit on a reply, which may be a stream: the API's
// handler sets a deadline for each write.
func Listen(
	ctx context.Context, address string, handler http.Handler, certificate *tls.Certificate, logger *slog.Logger,
) (*Server, error) {
	if certificate == nil {
		return ListenTLS(ctx, address, handler, nil, logger)
	}
	return ListenTLS(ctx, address, handler, &tls.Config{Certificates: []tls.Certificate{*certificate}}, logger)
}

// ListenTLS is Listen with a whole TLS configuration, such as one whose certificate changes. With none it serves HTTP.
func ListenTLS(
	ctx context.Context, address string, handler http.Handler, config *tls.Config, logger *slog.Logger,
) (*Server, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen: %w", err)
	}
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	s := &Server{URL: "http://" + listener.Addr().String(), ended: make(chan error, 1), http: &http.Server{
		Handler: handler, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 256 << 10, // room for a token at its limit, so that one past it is refused by name
		ErrorLog:       slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	}}
	if config != nil {
		s.URL = "https://" + listener.Addr().String()
		listener = tls.NewListener(listener, config)
	} else {
		s.Exposed = !listener.Addr().(*net.TCPAddr).IP.IsLoopback()
	}
	go func() { s.ended <- s.http.Serve(listener) }()
	return s, nil
}

// Wait serves until ctx ends, and then stops. It returns early if the listener fails.
func (s *Server) Wait(ctx context.Context) error {
	select {
	case err := <-s.ended:
		return err
	case <-ctx.Done():
		return s.Stop()
	}
}

// Stop takes no more requests, and gives those under way five seconds to finish.
func (s *Server) Stop() error {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	if err := s.http.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return s.http.Close()
}
