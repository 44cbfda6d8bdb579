package guard

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/guard/internal/owner"
	"vane.local/console/verify/text"
)

// MCP guards an MCP server that speaks streamable HTTP. Every request needs a passport, tools/call needs tool:<name>,
// and whatever reads or follows a resource needs resource:read. Lists show only what may be used, and a session or a
// task serves only the agent that began it. A body that the guard does not fully understand never reaches next.
//
// With an Issuer, it also serves the metadata at /.well-known/oauth-protected-resource and below.
func (g *Guard) MCP(next http.Handler) http.Handler {
	memory := new(owner.Memory)
	calls := new(openCalls)
	return g.withMetadata(g.withOrigins(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		x := &exchange{httpRequest: g.httpRequestBy(r), agent: owner.Agent{Memory: memory}, calls: calls}
		x.isMCP = true
		defer calls.remove(x)
		denied := x.admit(next)
		switch {
		case denied == nil:
			x.serve(w, next)
		case denied.ruled && x.message.AwaitsAnswer():
			x.logRefusal(denied)
			w.Header().Set("Content-Type", jsonType)
			_, _ = w.Write(denied.answer(x.message)) // the caller has gone
		default:
			x.deny(w, denied)
		}
	})))
}

// exchange is an HTTP request to an MCP server.
type exchange struct {
	httpRequest
	message message.Message
	agent   owner.Agent
	// session and untagged are the session's ID and the body as the server knows them.
	session  string
	untagged []byte

	calls *openCalls
	// giveUp ends a call's wait for its decision, and cancelled means that the client asked for that.
	giveUp    context.CancelFunc
	cancelled atomic.Bool
	// ambiguous means that the cancellation may have come from another client.
	ambiguous atomic.Bool
}

func (x *exchange) admit(next http.Handler) *denial {
	if !x.allowsHost(x.request) {
		sentence := "this guard is on loopback, and the Host " + text.Quote(x.request.Host) + " is not"
		return invalidRequest(http.StatusForbidden, "HOST_NOT_ALLOWED", sentence)
	}
	refused := x.identify()
	if refused != nil && !x.belongsOnRecord(refused) {
		return refused
	}
	unread := x.readMessage()
	if unread == nil && x.Oversight != nil {
		x.calls.cancelFor(x)
		if x.message.IsCall() {
			x.target = x.requestTarget(x.request, next)
			return x.admitCall(refused)
		}
	}
	if refused != nil {
		return refused
	}
	if denied := x.authorise(x.message.Scope); denied != nil {
		return denied
	}
	if unread != nil {
		return unread
	}
	return x.checkOwnership()
}

// admitCall has a call decided. One that is refused already goes to the decider too, for the record.
func (x *exchange) admitCall(refused *denial) *denial {
	if refused == nil {
		refused = x.checkOwnership()
	}
	if refused == errSourceFailed {
		return refused
	}
	ctx, cancel := context.WithCancel(x.ctx)
	defer cancel()
	x.giveUp = cancel
	x.calls.add(x)
	denied := x.decideMessage(ctx, x.message, refused)
	if denied == errGone && x.ambiguous.Load() {
		retry := *errGone
		retry.Message = "a cancellation matched this call and another, so neither was made. If it was not yours, make the call again"
		return &retry
	}
	return denied
}

func (x *exchange) readMessage() *denial {
	if denied := x.readBody(); denied != nil {
		return denied
	}
	err := checkFraming(x.request.Header)
	switch {
	case err != nil:
	case x.request.Method == http.MethodPost:
		x.message, err = message.Parse(x.body)
	case len(x.body) > 0:
		err = errors.New("only a POST may have a body")
	case len(x.UpstreamHeader) > 0 && x.request.Method != http.MethodGet && x.request.Method != http.MethodDelete:
		err = errors.New("MCP uses only POST, GET and DELETE") // a TRACE would echo the server's credential
	}
	if err != nil {
		x.message = message.Message{}
		return badRequest(message.InvalidRequest, err.Error())
	}
	if err := checkRouting(x.request.Header, x.message); err != nil {
		x.message = message.Message{}
		return badRequest(message.HeaderMismatch, err.Error())
	}
	return nil
}

func (g *Guard) sessionKey(ctx context.Context) ([]byte, error) {
	if source, keyed := g.Source.(keyedSource); keyed && len(g.SessionKey) == 0 {
		return source.SessionKey(ctx)
	}
	return g.SessionKey, nil
}

// checkOwnership refuses a session or a task that is not the agent's, and takes the tags off those that are.
func (x *exchange) checkOwnership() *denial {
	key, err := x.sessionKey(x.request.Context())
	if err != nil {
		return x.sourceFailed(x.request.Context(), err)
	}
	x.agent.Name = x.result.Claims.Subject
	x.agent.Key = key

	if len(x.request.Header[sessionHeader]) > 1 {
		return badRequest(message.InvalidRequest, "send one "+sessionHeader+" header")
	}
	if tagged := x.request.Header.Get(sessionHeader); tagged != "" {
		var owned bool
		x.session, owned = x.agent.Untag(owner.Session, tagged)
		if !owned {
			return errForeignSession
		}
	}
	x.untagged, err = x.message.UntagTasks(x.agent)
	if err != nil {
		return errForeignTask
	}
	if x.untagged == nil {
		x.untagged = x.body
	}
	return nil
}

func (x *exchange) serve(w http.ResponseWriter, next http.Handler) {
	x.listening.Store(!x.message.Finite())
	x.repeatable = x.message.Repeatable() || x.request.Method == http.MethodDelete
	ctx, end := x.begin()
	defer end()
	r := x.toServer(ctx, x.untagged)
	if r.Header[nameHeader] != nil && x.message.Name != decodeName(r.Header.Get(nameHeader)) {
		r.Header.Set(nameHeader, encodeName(x.message.Name)) // it named a task
	}
	answer := newReply(w, x)
	defer func() { x.ended(answer.ending()) }()
	answer.watchTools(ctx)
	broken := serveUntilAborted(next, answer, r)
	if x.cutOff.Load() != nil && x.session != "" && x.message.AwaitsAnswer() {
		go cancelAtServer(next, x.cancellation())
	}
	answer.finish(broken)
}

func (x *exchange) toServer(ctx context.Context, body []byte) *http.Request {
	r := x.outbound(ctx, body)
	r.Header.Set("Accept-Encoding", "identity") // the guard must be able to read the reply
	r.Header.Del("Content-Length")
	x.addCredentials(r.Header)
	if len(x.AllowedOrigins) > 0 { // the guard has judged it, and the server knows none but its own
		r.Header.Del("Origin")
	}
	if len(body) > 0 { // it was checked as JSON, and must not be read as anything else
		r.Header.Set("Content-Type", jsonType)
	}
	if r.Header[sessionHeader] != nil {
		r.Header.Set(sessionHeader, x.session)
	}
	if place := unmark(r.Header.Get(resumeHeader)); place != "" {
		r.Header.Set(resumeHeader, place)
	} else {
		r.Header.Del(resumeHeader)
	}
	return r
}

// serveUntilAborted reports whether the handler broke off its reply, as a proxy does when its upstream fails.
func serveUntilAborted(next http.Handler, w http.ResponseWriter, r *http.Request) (aborted bool) {
	defer func() {
		cause := recover()
		err, _ := cause.(error)
		aborted = errors.Is(err, http.ErrAbortHandler)
		if cause != nil && !aborted {
			panic(cause)
		}
	}()
	next.ServeHTTP(w, r)
	return false
}

// cancellation stops a call that was cut off. In a session, a closed connection does not: the client could resume.
func (x *exchange) cancellation() *http.Request {
	r := x.toServer(context.WithoutCancel(x.request.Context()), x.message.Cancellation())
	r.Header.Del(methodHeader)
	r.Header.Del(nameHeader)
	return r
}

func cancelAtServer(next http.Handler, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
	defer cancel()
	defer func() { _ = recover() }() // no server stands behind this goroutine to survive a handler's panic
	next.ServeHTTP(unheard{}, r.WithContext(ctx))
}

// unheard is a ResponseWriter for a reply that nobody waits for.
type unheard http.Header

func (u unheard) Header() http.Header       { return http.Header(u) }
func (unheard) Write(p []byte) (int, error) { return len(p), nil }
func (unheard) WriteHeader(int)             {}
