package guard

import (
	"net/http"
	"sync"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/guard/internal/owner"
	"vane.local/console/verify/guard/internal/sse"
)

type replyForm int

const (
	undecided replyForm = iota
	untouched
	whole // held until it ends
	events
)

// reply carries the server's reply to the caller, as the agent may see it. It sends only whole messages, so that an
// error can follow whenever the reply stops.
type reply struct {
	http.ResponseWriter
	x    *exchange
	view message.View
	// listing means that the reply holds a list to filter, whatever it calls its content.
	listing bool

	// lock keeps the guard's own news apart from what the server writes, and guards all that follows.
	lock sync.Mutex
	// watchesTools means that the guard tells of changed tools on this stream, and subscribed that it may begin to.
	watchesTools, subscribed, toolsChanged, finished bool

	form   replyForm
	status int
	fault  *denial // why the rest of the reply is withheld
	held   []byte

	stream      sse.Splitter
	answered    bool
	lastEventID string
	// failed means that the answer was an error, or a tool's result with isError.
	failed bool
}

func newReply(w http.ResponseWriter, x *exchange) *reply {
	scopes := x.result.Claims.Scopes
	listing := x.message.Lists(scopes)
	// A GET may resume the stream of an earlier list, or carry what a broader passport subscribed to.
	strict := listing || x.request.Method == http.MethodGet
	view := message.View{Scopes: scopes, Agent: x.agent, Strict: strict, Review: x.reviewer(), Withheld: x.logWithheld}
	return &reply{ResponseWriter: w, x: x, view: view, listing: listing}
}

func (r *reply) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// stopped returns why nothing more of the reply may pass, or nil.
func (r *reply) stopped() *denial {
	if r.fault != nil {
		return r.fault
	}
	return r.x.cutOff.Load()
}

func (r *reply) WriteHeader(status int) {
	r.lock.Lock()
	defer r.lock.Unlock()
	r.writeHeader(status)
}

func (r *reply) writeHeader(status int) {
	if r.form != undecided || status < http.StatusOK || r.stopped() != nil {
		return
	}
	// The client would take it for its own, sign in again and repeat the call.
	if status == http.StatusUnauthorized && (len(r.x.UpstreamHeader) > 0 || r.x.Issuer != "") {
		r.fault = errServerRefused
		return
	}
	header := r.Header()
	r.x.hideCredentials(header)
	if session := header.Get(sessionHeader); session != "" {
		header.Set(sessionHeader, r.x.agent.Give(owner.Session, session))
	}
	r.status = status
	streams := hasType(header, eventsType)
	holdsMessage := r.listing || (r.x.request.Method == http.MethodPost && hasType(header, jsonType))
	encoded := encodingOf(header) != ""
	switch {
	case status >= http.StatusMultipleChoices, !streams && !holdsMessage, encoded && !r.view.Strict:
		r.form = untouched
	case encoded:
		r.fault = errUnreadableReply
		return
	case streams:
		r.form = events
		header.Del("Content-Length")
	default:
		r.form = whole
		return
	}
	r.ResponseWriter.WriteHeader(status)
	if r.toolsChanged {
		r.announceTools()
	}
}

func (r *reply) Flush() {
	r.lock.Lock()
	defer r.lock.Unlock()
	r.flush()
}

func (r *reply) flush() {
	r.writeHeader(http.StatusOK)
	if r.form == untouched || r.form == events {
		_ = http.NewResponseController(r.ResponseWriter).Flush() // the caller has gone
	}
}

func (r *reply) Write(p []byte) (int, error) {
	r.lock.Lock()
	defer r.lock.Unlock()
	r.writeHeader(http.StatusOK)
	if denied := r.stopped(); denied != nil {
		return 0, denied
	}
	switch r.form {
	case whole:
		r.held = append(r.held, p...)
	case events:
		if err := r.stream.Feed(p, r.writeEvent); err != nil {
			return 0, err
		}
	default:
		return r.ResponseWriter.Write(p)
	}
	if len(r.held)+r.stream.Held() > maxBody {
		return len(p), r.overflow()
	}
	return len(p), nil
}

// overflow deals with a message too large to hold: it passes unread, unless it may hold what the agent must not see.
func (r *reply) overflow() error {
	if r.view.Strict {
		r.fault = errUnreadableReply
		return r.fault
	}
	start := r.held
	if r.form == whole {
		r.ResponseWriter.WriteHeader(r.status)
	} else {
		start = r.stream.Release()
	}
	r.form = untouched
	r.held = nil
	_, err := r.ResponseWriter.Write(start)
	return err
}

func (r *reply) writeEvent(event sse.Event) (err error) {
	if event.Name == "endpoint" { // it holds an address of the server's, and a session that is bound to nobody
		r.fault = errOldTransport
		return r.fault
	}
	// Text that could not be a message, such as a keep-alive, holds nothing to filter.
	if kind := jsontext.Value(event.Data).Kind(); kind == '{' || kind == '[' {
		event.Data, err = r.view.Filter(event.Data)
		if err != nil {
			r.fault = whyWithheld(err)
			return r.fault
		}
		event.Data = r.promiseToolChanges(event.Data)
		if !r.answered && message.IsAnswer(event.Data) {
			r.answered = true
			r.failed = r.x.index != 0 && message.Failed(event.Data)
			r.x.listening.Store(true)
		}
	}
	if event.ID != "" {
		r.lastEventID = event.ID
	}
	r.held = event.Append(r.held[:0])
	_, err = r.ResponseWriter.Write(r.held)
	r.held = r.held[:0]
	if r.toolsChanged {
		r.announceTools()
	}
	return err
}
