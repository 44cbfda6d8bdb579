package guard

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"sync"
	"time"

	"vane.local/console/verify/guard/internal/sse"
)

// A server of the HTTP+SSE transport is known by the event with which it opens a GET: "endpoint".

// transportProbe is what the last GET of the guard's own found.
type transportProbe struct {
	lock sync.Mutex
	url  string
	at   time.Time
	old  bool
}

func (s *server) speaksOldTransport(r *http.Request, response *http.Response) bool {
	if v := httpRequestOf(r.Context()); v == nil || !v.isMCP || r.Header.Get(sessionHeader) != "" {
		return false
	}
	switch response.StatusCode {
	case http.StatusOK: // a client of that transport begins with a GET that declares no version
		return r.Method == http.MethodGet && r.Header.Get(versionHeader) == "" && opensWithEndpoint(response)
	case http.StatusBadRequest, http.StatusNotFound, http.StatusMethodNotAllowed:
		return r.Method == http.MethodPost && !holdsJSONRPC(response) && s.probeTransport(r)
	}
	return false
}

// holdsJSONRPC looks at the start of a response, and leaves its body to be read in full.
func holdsJSONRPC(response *http.Response) bool {
	if !hasType(response.Header, jsonType) {
		return false
	}
	start, _ := io.ReadAll(io.LimitReader(response.Body, 4<<10)) // the next reader meets the same fault
	response.Body = readCloser{io.MultiReader(bytes.NewReader(start), response.Body), response.Body}
	return bytes.Contains(start, []byte(`"jsonrpc"`))
}

// probeTransport asks with a GET where a POST was refused, as the specification tells a client to.
func (s *server) probeTransport(refused *http.Request) bool {
	const believedFor, timeout = 10 * time.Second, 2 * time.Second
	probe := &s.probe
	probe.lock.Lock()
	defer probe.lock.Unlock()
	if probe.url == refused.URL.String() && time.Since(probe.at) < believedFor {
		return probe.old
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(refused.Context()), timeout)
	defer cancel()
	header := http.Header{"Accept": {eventsType}, ReceiptHeader: refused.Header[ReceiptHeader]}
	httpRequestOf(refused.Context()).addCredentials(header)
	get := &http.Request{Method: http.MethodGet, URL: refused.URL, Header: header}
	response, err := s.follow(get.WithContext(ctx))
	probe.old = false
	if err == nil {
		probe.old = opensWithEndpoint(response)
		response.Body.Close()
	}
	probe.url = refused.URL.String()
	probe.at = time.Now()
	return probe.old
}

// opensWithEndpoint waits a moment for a stream's first event, and leaves the body to be read in full.
func opensWithEndpoint(response *http.Response) bool {
	if !hasType(response.Header, eventsType) {
		return false
	}
	start := &opening{body: response.Body, done: make(chan struct{})}
	response.Body = readCloser{io.MultiReader(start, response.Body), response.Body}
	go start.read()
	select {
	case <-start.done:
		return start.isEndpoint
	case <-time.After(500 * time.Millisecond):
		return false
	}
}

// opening is the start of a stream, read ahead.
type opening struct {
	body       io.Reader
	done       chan struct{}
	content    bytes.Buffer
	isEndpoint bool
}

func (o *opening) read() {
	defer close(o.done)
	var stream sse.Splitter
	var seen bool
	chunk := make([]byte, 1<<10)
	for !seen && o.content.Len() < 4<<10 {
		n, err := o.body.Read(chunk)
		o.content.Write(chunk[:n])
		_ = stream.Feed(chunk[:n], func(event sse.Event) error { // it fails only if this does
			seen = true
			o.isEndpoint = o.isEndpoint || event.Name == "endpoint"
			return nil
		})
		if err != nil { // the next reader meets the same fault
			return
		}
	}
}

func (o *opening) Read(p []byte) (int, error) {
	<-o.done
	return o.content.Read(p)
}

type readCloser struct {
	io.Reader
	io.Closer
}
