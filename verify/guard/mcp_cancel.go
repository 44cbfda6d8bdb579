package guard

import (
	"net/http"
	"sync"

	"vane.local/console/verify/guard/internal/message"
)

// openCalls lets a client give up a call from another connection: by cancelling it, or by ending its session.
type openCalls struct {
	lock     sync.Mutex
	byCaller map[caller]map[*exchange]bool
}

// caller is an agent in a session, as the client names it. With no session, the agent's clients cannot be told apart.
type caller struct{ agent, session string }

// caller needs a passport whose signature passed.
func (x *exchange) caller() caller {
	session := x.request.Header.Get(sessionHeader)
	if x.result == nil {
		return caller{peek(x.token).Subject, session}
	}
	return caller{x.result.Claims.Subject, session}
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
	cancelled, _ := message.Key(id)
	who := x.caller()
	c.lock.Lock()
	defer c.lock.Unlock()
	for call := range c.byCaller[who] {
		if key, _ := message.Key(call.message.ID); endsSession || key == cancelled {
			call.cancelled.Store(true)
			call.giveUp()
		}
	}
}
