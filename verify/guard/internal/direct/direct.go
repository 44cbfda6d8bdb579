// Package direct sends a small POST over plain HTTP/1.1, and reads its reply, on the caller's goroutine. http.Transport
// hands each request to two others, and BenchmarkPost shows what that costs. Requests are written, and replies read, by
// net/http.
package direct

import (
	"cmp"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"
)

// maxBodyBytes is about what a socket takes at once, so that writing need not wait on a server that answers early.
const maxBodyBytes = 16 << 10

// Transport is an http.RoundTripper. It never sends a request twice, unless General does.
type Transport struct {
	// General sends all other requests, and any that go through its proxy. Its DialContext, MaxIdleConnsPerHost and
	// IdleConnTimeout must be set, and hold here too. It must use no compression.
	General *http.Transport

	lock sync.Mutex
	idle map[string][]*conn // by address, the most recent last
	// sweeping means that a look for connections that have long been idle is due.
	sweeping bool
}

func suits(r *http.Request) bool {
	small := r.Body != nil && r.ContentLength > 0 && r.ContentLength <= maxBodyBytes
	ordinary := r.Header["Expect"] == nil && r.Header["Upgrade"] == nil && !r.Close
	plain := r.URL.Scheme == "http" && isPrintableASCII(r.URL.Host) && isPlain(r.Header)
	return canSeeClosure && r.Method == http.MethodPost && small && inMemory(r) && ordinary && plain
}

// inMemory reports whether reading a body cannot block. A request that must not be repeated has no GetBody, and
// io.NopCloser keeps the WriteTo of a reader of bytes.
func inMemory(r *http.Request) bool {
	_, writesItself := r.Body.(io.WriterTo)
	return r.GetBody != nil || writesItself
}

func (t *Transport) isProxied(r *http.Request) bool {
	if t.General.Proxy == nil {
		return false
	}
	proxy, err := t.General.Proxy(r)
	return proxy != nil || err != nil
}

// isPlain is false wherever the general transport might refuse a header, which Request.Write would alter or leave out.
func isPlain(header http.Header) bool {
	for name, values := range header {
		if name == "" || !isPrintableASCII(name) || strings.ContainsAny(name, ` "(),/:;<=>?@[\]{}`) {
			return false
		}
		for _, value := range values {
			if !isPrintableASCII(value) {
				return false
			}
		}
	}
	return true
}

func isPrintableASCII(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' || s[i] > '~' {
			return false
		}
	}
	return true
}

// RoundTrip implements http.RoundTripper.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if !suits(r) || t.isProxied(r) {
		return t.General.RoundTrip(r)
	}
	ctx := r.Context()
	c, err := t.connect(ctx, net.JoinHostPort(r.URL.Hostname(), cmp.Or(r.URL.Port(), "80")))
	if err != nil {
		r.Body.Close()
		return nil, err
	}
	loan := &loan{ctx: ctx, from: t, conn: c, stopWatching: context.AfterFunc(ctx, c.close)}
	response, err := c.exchange(r)
	if err != nil {
		loan.end(false)
		return nil, cmp.Or(ctx.Err(), err)
	}
	loan.body = response.Body
	loan.keepAlive = !response.Close
	if response.Body == http.NoBody {
		loan.end(true)
	} else {
		response.Body = loan
	}
	return response, nil
}

// loan is a connection for as long as one reply's body is being read from it.
type loan struct {
	ctx       context.Context
	from      *Transport
	conn      *conn
	body      io.Reader
	keepAlive bool
	// stopWatching is true once at most, for whoever is to dispose of the connection.
	stopWatching func() bool
	// failure ends all reading, since the connection may be another request's by then.
	failure error
}

func (l *loan) Read(p []byte) (int, error) {
	if l.failure != nil {
		return 0, l.failure
	}
	n, err := l.body.Read(p)
	if err == nil {
		return n, nil
	}
	whole := err == io.EOF
	l.end(whole)
	l.failure = err
	if !whole {
		l.failure = cmp.Or(l.ctx.Err(), err)
	}
	return n, l.failure
}

// Close does not wait for the rest of the body, which may be a stream with no end.
func (l *loan) Close() error {
	l.end(false)
	return nil
}

func (l *loan) end(whole bool) {
	if !l.stopWatching() {
		return
	}
	if !whole || !l.keepAlive || !l.from.keep(l.conn) {
		l.conn.close()
	}
}

func (t *Transport) connect(ctx context.Context, address string) (*conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for c := t.take(address); c != nil; c = t.take(address) {
		if c.isQuiet() {
			return c, nil
		}
		c.close()
	}
	socket, err := t.General.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return newConn(socket, address), nil
}

func (t *Transport) take(address string) *conn {
	t.lock.Lock()
	defer t.lock.Unlock()
	idle := t.idle[address]
	if len(idle) == 0 {
		return nil
	}
	t.idle[address] = idle[:len(idle)-1]
	return idle[len(idle)-1]
}

// keep reports whether there was room.
func (t *Transport) keep(c *conn) bool {
	t.lock.Lock()
	defer t.lock.Unlock()
	if len(t.idle[c.address]) >= t.General.MaxIdleConnsPerHost {
		return false
	}
	if t.idle == nil {
		t.idle = map[string][]*conn{}
	}
	c.used = true
	t.idle[c.address] = append(t.idle[c.address], c)
	t.planSweep()
	return true
}

// planSweep needs the lock.
func (t *Transport) planSweep() {
	if !t.sweeping {
		t.sweeping = true
		time.AfterFunc(t.General.IdleConnTimeout/2, t.sweep)
	}
}

// sweep closes the connections that have not been used since the last sweep, or that the server has closed.
func (t *Transport) sweep() {
	t.lock.Lock()
	defer t.lock.Unlock()
	t.sweeping = false
	before := t.idle
	t.idle = map[string][]*conn{}
	for address, idle := range before {
		for _, c := range idle {
			if !c.used || !c.isQuiet() {
				c.close()
				continue
			}
			c.used = false
			t.idle[address] = append(t.idle[address], c)
			t.planSweep()
		}
	}
}
