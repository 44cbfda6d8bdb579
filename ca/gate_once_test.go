package ca_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
)

// loopbackTLS has the certificate of every httptest server, which the default transport is made to trust.
var loopbackTLS = func() *tls.Config {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	roots := server.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs
	http.DefaultTransport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: roots}
	return &tls.Config{Certificates: server.TLS.Certificates}
}()

// flakyServer runs each call, and then fails as the call's Fault header says.
type flakyServer struct {
	url string
	// resetCode is the HTTP/2 error with which the next stream is reset.
	resetCode atomic.Int32
	// stalled is told when a call has been run and will never be answered.
	stalled chan struct{}

	lock sync.Mutex
	runs int
}

var serverFaults = []string{
	"none", "drop", "reset", "protocol error", "refused stream", "stall", "half", "301", "302", "303", "307", "308",
}

type connKey struct{}

func (s *flakyServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	fault := r.Header.Get("Fault")
	if r.URL.Path == "/moved" {
		fault = "none"
	}
	if fault != "307" && fault != "308" && fault != "warm up" {
		s.lock.Lock()
		s.runs++
		s.lock.Unlock()
	}
	w.Header().Set("Content-Type", "application/json")
	switch fault {
	case "none", "warm up":
		fmt.Fprint(w, `{"jsonrpc":"2.0","id":1,"result":{}}`)
	case "drop":
		_ = r.Context().Value(connKey{}).(net.Conn).Close()
	case "stall":
		s.stalled <- struct{}{}
		<-r.Context().Done()
	case "half":
		fmt.Fprint(w, `{"jsonrpc":"2.0",`)
		w.(http.Flusher).Flush()
		panic(http.ErrAbortHandler)
	case "reset", "protocol error", "refused stream":
		s.resetCode.Store(map[string]int32{"protocol error": 1, "reset": 2, "refused stream": 7}[fault])
		panic(http.ErrAbortHandler)
	default:
		var status int
		must(fmt.Sscan(fault, &status))
		http.Redirect(w, r, "/moved", status)
	}
}

func (s *flakyServer) ran() int {
	s.lock.Lock()
	defer s.lock.Unlock()
	return s.runs
}

// resettingListener gives each RST_STREAM frame the server's chosen code, since net/http only sends INTERNAL_ERROR.
type resettingListener struct {
	net.Listener
	server *flakyServer
}

type resettingConn struct {
	net.Conn
	server *flakyServer
}

func (l resettingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return resettingConn{conn, l.server}, err
}

func (c resettingConn) Write(p []byte) (int, error) {
	const frameSize = 13
	if at := bytes.Index(p, []byte{0, 0, 4, 3, 0}); at >= 0 && len(p) >= at+frameSize {
		p = bytes.Clone(p)
		p[at+frameSize-1] = byte(c.server.resetCode.Load()) //nolint:gosec // the codes are small
	}
	return c.Conn.Write(p)
}

// startFlaky takes "http", or the name by which TLS negotiates a protocol.
func startFlaky(t *testing.T, protocol string) *flakyServer {
	s := &flakyServer{stalled: make(chan struct{}, 8)}
	listener := must(new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0"))
	s.url = "http://" + listener.Addr().String()
	if protocol != "http" {
		config := loopbackTLS.Clone()
		config.NextProtos = []string{protocol}
		s.url = "https://" + listener.Addr().String()
		listener = tls.NewListener(listener, config)
	}
	server := &http.Server{ //nolint:gosec // it stalls on purpose
		Handler:     s,
		Protocols:   new(http.Protocols),
		ErrorLog:    log.New(io.Discard, "", 0),
		ConnContext: func(ctx context.Context, c net.Conn) context.Context { return context.WithValue(ctx, connKey{}, c) },
	}
	server.Protocols.SetHTTP1(protocol != "h2")
	server.Protocols.SetUnencryptedHTTP2(protocol == "h2") // the listener has taken the TLS off
	go server.Serve(resettingListener{listener, s})        //nolint:errcheck // it ends with the test
	t.Cleanup(func() { _ = server.Close() })
	return s
}

func TestAServerNeverRunsACallMoreOftenThanTheLogAllowedIt(t *testing.T) {
	for _, protocol := range []string{"http", "http/1.1", "h2"} {
		t.Run(strings.ReplaceAll(protocol, "/", ""), func(t *testing.T) {
			t.Parallel()
			f := setUp(t)
			passport := f.passport("a", "", "tool:pay", "resource:read").Token
			server := startFlaky(t, protocol)
			g := &guard.Guard{Source: f.Gate(), Now: f.now, Oversight: &guard.Oversight{Decider: f.Gate(), Server: "bank"}}
			proxy := guard.Proxy(must(url.Parse(server.url+"/mcp")), nil)
			routes := http.NewServeMux()
			routes.Handle("/mcp", g.MCP(proxy))
			routes.Handle("/pay", g.Require("tool:pay", proxy))
			routes.Handle("/statement", g.Require("resource:read", proxy))
			front := httptest.NewServer(routes)
			defer front.Close()

			send := func(method, path, body, fault, keyHeader string) {
				sending, giveUp := context.WithCancel(ctx)
				defer giveUp()
				if fault == "stall" {
					go func() {
						<-server.stalled
						giveUp()
					}()
				}
				request := must(http.NewRequestWithContext(sending, method, front.URL+path, strings.NewReader(body)))
				request.Close = true // or this client might repeat it, and be allowed again
				request.Header = http.Header{"Authorization": {"Bearer " + passport}, "Fault": {fault}, keyHeader: {"1"}}
				if response, err := http.DefaultTransport.RoundTrip(request); err == nil {
					_ = response.Body.Close()
				}
			}
			var sent int
			rapid.Check(t, func(t *rapid.T) {
				for _, fault := range rapid.SliceOfN(rapid.SampledFrom(serverFaults), 4, 8).Draw(t, "faults") {
					keyHeader := rapid.SampledFrom([]string{"Idempotency-Key", "X-Idempotency-Key", "X-Other"}).Draw(t, "header")
					args := `{"note":"` + strings.Repeat("x", rapid.SampledFrom([]int{1, 17 << 10, 200 << 10}).Draw(t, "size")) + `"}`
					call := rapid.SampledFrom([][3]string{
						{
							"POST",
							"/mcp",
							`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"pay","arguments":` + args + `}}`,
						},
						{"POST", "/pay", args},
						{"POST", "/pay", ""},
						{"GET", "/statement", ""},
					}).Draw(t, "call")
					// A transport repeats a request only on a connection that has been used before.
					send("POST", "/mcp", `{"jsonrpc":"2.0","id":1,"method":"ping","params":`+args+`}`, "warm up", keyHeader)
					send(call[0], call[1], call[2], fault, keyHeader)
					sent++
					allowed := int(must(f.CallStats(ctx)).Allowed)
					if server.ran() != allowed || allowed != sent {
						t.Fatalf("after %q, %d calls were sent, %d allowed and %d run", fault, sent, allowed, server.ran())
					}
				}
			})
			check(g.Oversight.Flush(ctx))
			if calls := must(f.Calls(ctx, ca.CallFilter{}, ca.Page{Limit: 1000})); len(calls) != sent {
				t.Errorf("the log has %d calls, want %d", len(calls), sent)
			}
		})
	}
}
