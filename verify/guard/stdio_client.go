package guard

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"runtime"

	"vane.local/console/verify"
	"vane.local/console/verify/guard/internal/lines"
	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/text"
)

// maxQueued bounds the messages that wait for a server that has stopped reading, and maxOpen the requests.
const maxQueued, maxOpen = 1024, 4096

var errBusy = &denial{
	status:  http.StatusServiceUnavailable,
	Code:    "UPSTREAM_FAILED",
	Message: "the MCP server has too many requests that it has not read or answered",
}

// readClient waits for neither the authority nor the server, so that it learns at once that a call is given up.
func (r *relay) readClient(in io.Reader, queue chan<- *request) {
	defer close(queue)
	defer r.leave()
	for reader := lines.NewReader(in, maxBody); ; {
		line, err := reader.Next()
		if errors.Is(err, lines.ErrTooLong) {
			skeleton, _ := skimLongLine(reader, line) // what was read of it may name an ID all the same
			r.refuseLine(skeleton, errTooLarge, queue)
			continue
		}
		if err != nil {
			return
		}
		m, err := message.Parse(line)
		if err != nil {
			r.refuseLine(line, badRequest(message.InvalidRequest, err.Error()), queue)
			continue
		}
		if m.Cancels() != nil && !r.cancelFor(m) {
			continue
		}
		q, denied := r.enter(m, line)
		if denied != nil {
			r.refuseLine(line, denied, queue)
			continue
		}
		select {
		case queue <- q:
			runtime.Gosched() // or the request would wait for another thread to wake, while this one blocks on a read
		default:
			r.refuse(q, errBusy)
		}
	}
}

func (r *relay) refuseLine(line []byte, denied *denial, queue chan<- *request) {
	r.warn("refused", slog.String("code", string(denied.Code)), slog.String("error", denied.Message))
	id := message.Glance(line).ID
	failure := denied.failure(id).Encode()
	if id == nil || !message.IsAnswer(line) {
		r.tell(failure)
		return
	}
	// It answers a request of the server's, whose ID may also be that of one of the client's own.
	select {
	case queue <- r.refusalOfAnswer(failure):
	default: // the server has stopped reading
	}
}

// refusalOfAnswer is an error for the server, in place of the client's answer.
func (r *relay) refusalOfAnswer(line []byte) *request {
	q := &request{line: line}
	q.ctx, q.cancel = context.WithCancel(r.ctx)
	return q
}

// enter notes a request. Its answer is known only by its ID, so no other may be mistaken for it.
func (r *relay) enter(m message.Message, line []byte) (*request, *denial) {
	q := &request{message: m, line: line}
	untagged, err := q.message.UntagTasks(r.agent)
	if err != nil {
		q.refused = errForeignTask
	}
	if untagged != nil {
		q.line = untagged
	}
	r.lock.Lock()
	defer r.lock.Unlock()
	if m.AwaitsAnswer() {
		var exact bool
		q.key, exact = message.Key(m.ID)
		switch {
		case !exact:
			return nil, badRequest(message.InvalidRequest, "an id is a string, or a whole number below 2^53")
		case r.open[q.key] != nil:
			return nil, badRequest(message.InvalidRequest, "the id "+text.Clip(string(m.ID))+" is still in use")
		case len(r.open) >= maxOpen:
			return nil, errBusy
		}
		r.open[q.key] = q
	}
	if m.IsCall() {
		q.ctx, q.cancel = context.WithCancel(r.present)
	} else {
		q.ctx, q.cancel = context.WithCancel(r.ctx)
	}
	return q, nil
}

// cancelFor gives up the request that a message cancels, and reports whether the server should hear of that.
func (r *relay) cancelFor(m message.Message) bool {
	key, _ := message.Key(m.Cancels())
	r.lock.Lock()
	defer r.lock.Unlock()
	q := r.open[key]
	return q != nil && r.finishLocked(q, Abandoned) && q.sent
}

// dispatch keeps messages in their order, except that a call holds up no other.
func (r *relay) dispatch(queue <-chan *request) {
	defer r.process.In.Close()
	calls := make(chan *request)
	defer close(calls)
	go func() { // most calls come one at a time, and this spares each the growing of a new goroutine's stack
		for q := range calls {
			r.passCall(q)
		}
	}()
	for q := range queue {
		if !q.message.IsCall() {
			r.pass(q)
			continue
		}
		r.lock.Lock()
		present := r.present.Err() == nil
		if present {
			r.deciding.Add(1)
		}
		r.lock.Unlock()
		if !present {
			r.refuse(q, errGone)
			continue
		}
		select {
		case calls <- q:
		default:
			go r.passCall(q)
		}
	}
}

func (r *relay) passCall(q *request) {
	defer r.deciding.Done()
	r.pass(q)
}

func (r *relay) pass(q *request) {
	// These give an agent nothing. A host that gets no answer to a ping gives the server up for good, and a client whose
	// subscription ended with one delegation would not hear of the next.
	m := q.message
	if q.refused == nil && (m.Method == "ping" || m.Cancels() != nil || m.WantsOnlyListChanges()) {
		r.forward(q, nil)
		return
	}
	if r.startedUnsigned && (r.passUnsigned(q) || r.answerStatus(q)) {
		return
	}
	t, denied := r.admit(q.ctx, q.message, q.refused)
	if denied != nil {
		t.logRefusal(denied)
		r.refuse(q, denied)
		return
	}
	r.forward(q, t)
}

// admit tries a second passport where the first is refused, as a client over HTTP would. A call that was waiting for a
// person when its passport was revoked stays refused, unless that was only a rotation.
func (r *relay) admit(ctx context.Context, m message.Message, refused *denial) (*requestState, *denial) {
	t, denied := r.admitOnce(ctx, m, refused)
	if denied == nil || !denied.mendedBySignIn() {
		return t, denied
	}
	if err := r.tokenSource.replace(ctx, t.token); err != nil {
		explained := *denied
		explained.Message += ", and signing in again failed: " + text.Escape(err.Error())
		return t, &explained
	}
	if denied.waited && denied.Code == verify.PassportRevoked && !t.wasOnlyRotated(ctx) {
		return t, denied
	}
	return r.admitOnce(ctx, m, refused)
}

func (r *relay) admitOnce(ctx context.Context, m message.Message, refused *denial) (*requestState, *denial) {
	t := &requestState{Guard: r.Guard, ctx: r.ctx, tokenSource: r.tokenSource, target: r.target, opts: r.options()}
	t.token = r.tokenSource.current(ctx, m.Scope)
	if r.Oversight == nil || !m.IsCall() {
		if denied := t.authorise(m.Scope); denied != nil {
			return t, denied
		}
		return t, refused
	}
	if !t.recall() {
		if denied := t.check(); denied != nil {
			refused = denied
		}
	}
	if refused == errSourceFailed {
		return t, errUndecided
	}
	return t, t.decideMessage(ctx, m, refused)
}
