// Package outbound sends the authority's own requests, to webhooks and witnesses.
package outbound

import (
	"net/http"
	"sync"
)

var (
	lock      sync.Mutex
	transport *http.Transport
)

// Send follows no redirect. After a failure the next request connects afresh, since HTTP/2 would otherwise go on using
// a connection that has gone silent, as after a change of network.
func Send(request *http.Request) (*http.Response, error) {
	used := current()
	response, err := used.RoundTrip(request)
	if err != nil {
		discard(used)
	}
	return response, err
}

func current() *http.Transport {
	lock.Lock()
	defer lock.Unlock()
	if transport == nil {
		transport = http.DefaultTransport.(*http.Transport).Clone()
	}
	return transport
}

// discard leaves requests under way to finish. Their connections close when they have been idle for a while.
func discard(failed *http.Transport) {
	lock.Lock()
	defer lock.Unlock()
	if transport == failed {
		transport = nil
	}
	failed.CloseIdleConnections()
}
