package outbound

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"
)

// deafConn stops hearing its peer once the network has changed, and never says so.
type deafConn struct {
	net.Conn
	network int32
	current *atomic.Int32
	dropped func()
}

func (c deafConn) Read(p []byte) (int, error) {
	for {
		n, err := c.Conn.Read(p)
		if err != nil || c.current.Load() == c.network {
			return n, err
		}
		c.dropped()
	}
}

type deafListener struct {
	net.Listener
	network atomic.Int32
	dropped func()
}

func (l *deafListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return deafConn{conn, l.network.Load(), &l.network, l.dropped}, err
}

func TestTheRequestAfterAFailureConnectsAgain(t *testing.T) {
	unanswered, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	server := httptest.NewUnstartedServer(http.NotFoundHandler())
	listener := &deafListener{Listener: server.Listener, dropped: giveUp}
	server.Listener = listener
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()
	http.DefaultTransport.(*http.Transport).TLSClientConfig = server.Client().Transport.(*http.Transport).TLSClientConfig
	send := func(ctx context.Context) string {
		ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
		defer cancel()
		request, _ := http.NewRequestWithContext(ctx, http.MethodPost, server.URL, nil)
		response, err := Send(request)
		if err != nil {
			return "failed"
		}
		defer response.Body.Close()
		return response.Proto
	}

	got := send(t.Context())
	listener.network.Add(1)
	got += ", " + send(unanswered) + ", " + send(t.Context())
	if want := "HTTP/2.0, failed, HTTP/2.0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
