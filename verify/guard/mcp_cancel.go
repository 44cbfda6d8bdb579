package guard

import (
	"net"
	"net/http"
	"sync"

	"vane.local/console/verify/guard/internal/message"
)

// openCalls lets a client give up a call from another connection: by cancelling it, or by ending its session.
type openCalls struct {
	lock     sync.Mutex
	byCaller map[caller]map[*exchange]bool
}

// caller is one client: an agent in a session, as the client names it. Each client counts its requests from the same
// number, so without a session they are told apart by all else that a request shows.
type caller struct{ agent, session, passport, address, program string }

// caller needs a passport whose signature passed.
func (x *exchange) caller() caller {
	session := x.request.Header.Get(sessionHeader)
	if session == "" {
		address, _, _ := net.SplitHostPort(x.remote) // it is empty for a Unix socket
		return caller{passport: x.token, address: address, program: x.request.UserAgent()}
	}
	if x.result == nil {
		return caller{agent: peek(x.token).Subject, session: session}
	}
	return caller{agent: x.result.Claims.Subject, session: session}
}

func (c *openCalls) add(x *exchange) {
	who := x.caller()
	c.lock.Lock()
	defer c.lock.Unlock()
	if c.byCaller == nil {
		c.byCaller = map[caller]map[*exchange]bool{}
	}
	if c.byCaller[who] == nil {
		c.byCaller[who] = map[*exchange]bool{}
	}
	c.byCaller[who][x] = true
}

func (c *openCalls) remove(x *exchange) {
	if x.giveUp == nil {
		return
	}
	who := x.caller()
	c.lock.Lock()
	defer c.lock.Unlock()
	delete(c.byCaller[who], x)
	if len(c.byCaller[who]) == 0 {
		delete(c.byCaller, who)
	}
}

// cancelFor gives up the calls that a request cancels. Its passport may have expired since the call was made, so the
// signature is enough.
func (c *openCalls) cancelFor(x *exchange) {
	id := x.message.Cancels()
	endsSession := x.request.Method == http.MethodDelete && x.request.Header.Get(sessionHeader) != ""
	if id == nil && !endsSession {
		return
	}
	who := x.caller()
	if who.session == "" && x.request.Header.Get(versionHeader) >= cancelsByClosing {
		return
	}
	cancelled, _ := message.Key(id)
	c.lock.Lock()
	defer c.lock.Unlock()
	var calls []*exchange
	for call := range c.byCaller[who] {
		if key, _ := message.Key(call.message.ID); endsSession || key == cancelled {
			calls = append(calls, call)
		}
	}
	// Several match where two clients look alike. None of those calls may then be made, and the other client calls again.
	ambiguous := who.session == "" && len(calls) > 1
	for _, call := range calls {
		call.ambiguous.Store(ambiguous)
		call.cancelled.Store(true)
		call.giveUp()
	}
}

// cancelsByClosing is the first revision in which a client cancels a request by closing its connection.
const cancelsByClosing = "2026-07-28"
