//go:build unix

package direct

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newTransport(tb testing.TB) *Transport {
	general := &http.Transport{
		DialContext:         new(net.Dialer).DialContext,
		MaxIdleConnsPerHost: 32,
		IdleConnTimeout:     time.Hour,
		DisableCompression:  true,
	}
	transport := &Transport{General: general}
	tb.Cleanup(func() {
		general.CloseIdleConnections()
		transport.sweep()
		transport.sweep()
	})
	return transport
}

func request(ctx context.Context, url, body string) *http.Request {
	return must(http.NewRequestWithContext(ctx, http.MethodPost, url, strings.NewReader(body)))
}

func post(ctx context.Context, transport http.RoundTripper, url, body string) (string, error) {
	response, err := transport.RoundTrip(request(ctx, url, body))
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	return string(reply), err
}

// peer is a server that counts its connections, and tells of each that closes.
type peer struct {
	*httptest.Server
	opened atomic.Int64
	closed chan struct{}
}

func serve(tb testing.TB, handler http.HandlerFunc) *peer {
	p := &peer{Server: httptest.NewUnstartedServer(handler), closed: make(chan struct{}, 1000)}
	p.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			p.opened.Add(1)
		}
		if state == http.StateClosed {
			p.closed <- struct{}{}
		}
	}
	p.Start()
	tb.Cleanup(p.Close)
	return p
}

func echo(w http.ResponseWriter, r *http.Request) { _, _ = w.Write(must(io.ReadAll(r.Body))) }

// says answers each request with these very bytes, and never closes the connection.
func says(reply string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		must(io.Copy(io.Discard, r.Body))
		socket, buffered, _ := http.NewResponseController(w).Hijack()
		defer socket.Close()
		for {
			_, _ = io.WriteString(socket, reply)
			next, err := http.ReadRequest(buffered.Reader)
			if err != nil {
				return
			}
			must(io.Copy(io.Discard, next.Body))
		}
	}
}

func TestEachCallerGetsItsOwnReplyOverFewConnections(t *testing.T) {
	server := serve(t, echo)
	transport := newTransport(t)
	var callers sync.WaitGroup
	for caller := range 8 {
		callers.Go(func() {
			for i := range 50 {
				body := strings.Repeat(strconv.Itoa(caller), 1+i*300) // the longer replies come in chunks
				if reply, err := post(t.Context(), transport, server.URL, body); reply != body {
					t.Errorf("got %d bytes and %v, want %d", len(reply), err, len(body))
				}
			}
		})
	}
	callers.Wait()
	if opened := server.opened.Load(); opened > 8 {
		t.Errorf("8 callers opened %d connections", opened)
	}
}

func TestAConnectionThatTheServerClosedIsNotUsed(t *testing.T) {
	server := serve(t, echo)
	transport := newTransport(t)
	must(post(t.Context(), transport, server.URL, "first"))
	server.CloseClientConnections()
	<-server.closed
	if reply, err := post(t.Context(), transport, server.URL, "second"); reply != "second" {
		t.Errorf("got %q, %v", reply, err)
	}
}

func TestARequestIsNeverSentTwice(t *testing.T) {
	var heard atomic.Int64
	server := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if heard.Add(1) > 1 {
			panic(http.ErrAbortHandler)
		}
		echo(w, r)
	})
	transport := newTransport(t)
	must(post(t.Context(), transport, server.URL, "first"))
	_, err := post(t.Context(), transport, server.URL, "second")
	if err == nil || heard.Load() != 2 {
		t.Errorf("got %v, and the server heard %d requests", err, heard.Load())
	}
}

func TestRepliesOfEveryForm(t *testing.T) {
	const ok = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
	for name, c := range map[string]struct {
		reply, want, fault string
		reused             bool
	}{
		"interim replies": {reply: "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\n\r\n" + ok, want: "ok", reused: true},
		"a second reply":  {reply: ok + "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nstale", want: "ok"},
		"the last reply":  {reply: "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 2\r\n\r\nok", want: "ok"},
		"HTTP/1.0":        {reply: "HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nok", want: "ok"},
		"a body unasked":  {reply: "HTTP/1.1 204 No Content\r\n\r\n" + ok},
		"not HTTP":        {reply: "SSH-2.0-OpenSSH\r\n", fault: "malformed HTTP response"},
		"an upgrade":      {reply: "HTTP/1.1 101 Switching Protocols\r\n\r\n", fault: "switched protocols"},
		"a broken chunk":  {reply: "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n", fault: "chunk length"},
		"endless headers": {reply: "HTTP/1.1 200 OK\r\nA: " + strings.Repeat("a", maxHeaderBytes), fault: "over the limit"},
	} {
		t.Run(name, func(t *testing.T) {
			server := serve(t, says(c.reply))
			transport := newTransport(t)
			for range 2 {
				reply, err := post(t.Context(), transport, server.URL, "call")
				if reply != c.want || (err == nil) != (c.fault == "") || (err != nil && !strings.Contains(err.Error(), c.fault)) {
					t.Errorf("got %q, %v; want %q, %q", reply, err, c.want, c.fault)
				}
			}
			if reused := server.opened.Load() == 1; reused != c.reused {
				t.Errorf("the connection was used again: %t", reused)
			}
		})
	}
}

func TestAReplyWithNoBodyFreesItsConnection(t *testing.T) {
	server := serve(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) })
	transport := newTransport(t)
	for range 3 {
		must(post(t.Context(), transport, server.URL, "notification"))
	}
	if opened := server.opened.Load(); opened != 1 {
		t.Errorf("opened %d connections", opened)
	}
}

func TestGivingUpReachesTheServer(t *testing.T) {
	streaming := func(w http.ResponseWriter, r *http.Request) {
		echo(w, r)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	}
	t.Run("before the reply", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		server := serve(t, func(_ http.ResponseWriter, r *http.Request) {
			must(io.Copy(io.Discard, r.Body))
			cancel()
			<-r.Context().Done()
		})
		if _, err := post(ctx, newTransport(t), server.URL, "call"); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		<-server.closed
	})
	t.Run("during a stream", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		server := serve(t, streaming)
		response, err := newTransport(t).RoundTrip(request(ctx, server.URL, "event\n"))
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		events := bufio.NewReader(response.Body)
		must(events.ReadString('\n'))
		cancel()
		if _, err := events.ReadByte(); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		<-server.closed
	})
	t.Run("by closing the body", func(t *testing.T) {
		server := serve(t, streaming)
		must(newTransport(t).RoundTrip(request(t.Context(), server.URL, "event\n"))).Body.Close() //nolint:bodyclose // it is
		<-server.closed
	})
}

func TestAnEndedRequestHasNoHoldOnItsConnection(t *testing.T) {
	server := serve(t, echo)
	transport := newTransport(t)
	ctx, cancel := context.WithCancel(t.Context())
	first := must(transport.RoundTrip(request(ctx, server.URL, "first"))).Body //nolint:bodyclose // below
	must(io.ReadAll(first))
	second := must(transport.RoundTrip(request(t.Context(), server.URL, "second"))).Body //nolint:bodyclose // below
	defer second.Close()

	cancel()
	first.Close()
	stolen := must(io.ReadAll(first))
	reply := must(io.ReadAll(second))
	must(post(t.Context(), transport, server.URL, "third"))
	if len(stolen) > 0 || string(reply) != "second" || server.opened.Load() != 1 {
		t.Errorf("got %q and %q, over %d connections", stolen, reply, server.opened.Load())
	}
}

func TestIdleConnectionsAreClosed(t *testing.T) {
	server := serve(t, echo)
	transport := newTransport(t)
	for range 2 {
		must(post(t.Context(), transport, server.URL, "call"))
		transport.sweep()
	}
	if opened := server.opened.Load(); opened != 1 {
		t.Errorf("one sweep closed a connection in use: %d were opened", opened)
	}
	transport.sweep()
	<-server.closed
}

func TestOtherRequestsGoToTheGeneralTransport(t *testing.T) {
	secure := httptest.NewTLSServer(http.HandlerFunc(echo))
	defer secure.Close()
	transport := newTransport(t)
	transport.General.TLSClientConfig = secure.Client().Transport.(*http.Transport).TLSClientConfig
	for url, body := range map[string]string{secure.URL: "small", serve(t, echo).URL: strings.Repeat("x", 1<<20)} {
		reply, err := post(t.Context(), transport, url, body)
		if reply != body || len(transport.idle) != 0 {
			t.Errorf("%s: got %d bytes and %v, with %d connections of its own", url, len(reply), err, len(transport.idle))
		}
	}
}

func TestWhatTheGeneralTransportMendsOrRefusesGoesToIt(t *testing.T) {
	server := serve(t, echo)
	transport := newTransport(t)
	for name, value := range map[string]string{"X-Key": "a\r\nb", "X Key": "a", "": "a"} {
		r := request(t.Context(), server.URL, "call")
		r.Header[name] = []string{value}
		_, err := transport.RoundTrip(r) //nolint:bodyclose // there is none
		if err == nil || !strings.Contains(err.Error(), "invalid header") {
			t.Errorf("%q: %q gave %v", name, value, err)
		}
	}
	var dialled string
	transport.General.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		dialled = address
		return new(net.Dialer).DialContext(ctx, network, server.Listener.Addr().String())
	}
	must(post(t.Context(), transport, "http://bücher.example/mcp", "call"))
	if dialled != "xn--bcher-kva.example:80" {
		t.Errorf("dialled %s", dialled)
	}
}

// BenchmarkPost has 16 callers for each core. The times include the work of the server.
func BenchmarkPost(b *testing.B) {
	server := serve(b, echo)
	body := strings.Repeat("x", 200)
	run := func(name string, transport http.RoundTripper) {
		b.Run(name, func(b *testing.B) {
			b.SetParallelism(16)
			b.RunParallel(func(turns *testing.PB) {
				for turns.Next() {
					must(post(b.Context(), transport, server.URL, body))
				}
			})
		})
	}
	transport := newTransport(b)
	run("direct", transport)
	run("http.Transport", transport.General)
}
