package guard

import (
	"bytes"
	"io"
	"net/http"
	"time"
)

// newTransport gives up an HTTP/2 connection that has gone silent, as after a change of network. Every request would
// otherwise go on using it.
func newTransport(maxIdle int) *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConns = maxIdle
	transport.MaxIdleConnsPerHost = maxIdle
	transport.HTTP2 = &http.HTTP2Config{SendPingTimeout: 10 * time.Second, PingTimeout: 10 * time.Second}
	return transport
}

// unrepeatable returns a request that http.Transport will not send a second time. It would do that after some
// failures if it could get the body again, or if there were none, though the server may have acted on the first.
func unrepeatable(r *http.Request) *http.Request {
	once := *r
	once.GetBody = nil
	if r.Body == nil || r.Body == http.NoBody {
		once.Body = io.NopCloser(new(bytes.Reader))
	}
	return &once
}
