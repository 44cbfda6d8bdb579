package guard

import (
	"context"
	"time"

	"vane.local/console/verify/guard/internal/lines"
	"vane.local/console/verify/guard/internal/message"
)

// request is a client's message on its way to the server and, if it awaits an answer, back.
type request struct {
	message message.Message
	line    []byte
	key     string
	// refused is set if it names a task that is not the agent's.
	refused *denial
	// ctx ends when the request is finished, or is a call whose client has gone before it was sent.
	ctx    context.Context
	cancel context.CancelFunc

	// The relay's lock guards these. requestState is set once the request is allowed.
	requestState   *requestState
	stopWatching   func()
	sent, finished bool
	// subscribed marks an acknowledged subscription to changed tools, and serverAnnounces one that the server granted.
	subscribed, serverAnnounces bool
}

func (r *relay) refuse(q *request, denied *denial) {
	r.lock.Lock()
	if denied == errGone && r.serverEnded != nil {
		denied = r.serverEnded
	}
	r.lock.Unlock()
	r.answer(q, denied.answer(q.message))
}

// answer ends a request that the server has not been sent.
func (r *relay) answer(q *request, line []byte) {
	if r.finish(q, Abandoned) && q.message.AwaitsAnswer() {
		r.tell(line)
	}
}

// forward sends a message unless it was given up, even while it waited for its turn. The state may be nil.
func (r *relay) forward(q *request, t *requestState) {
	r.serverTurn.Lock()
	if !r.markSent(q, t) {
		r.serverTurn.Unlock()
		if t != nil {
			t.ended(Abandoned)
		}
		r.refuse(q, errGone)
		return
	}
	err := lines.Write(r.process.In, q.line)
	r.serverTurn.Unlock()
	if !q.message.AwaitsAnswer() {
		r.finish(q, Unanswered)
	} else if err != nil {
		// The server is most likely ending, and how it does is the better thing to tell.
		time.AfterFunc(exitTimeout, func() { r.fail(q, Unanswered, badGateway("the MCP server has closed its input")) })
	}
}

func (r *relay) markSent(q *request, t *requestState) bool {
	r.lock.Lock()
	defer r.lock.Unlock()
	if q.ctx.Err() != nil {
		return false
	}
	q.sent = true
	q.requestState = t
	if !q.message.AwaitsAnswer() || t == nil {
		return true
	}
	t.listening.Store(!q.message.Finite())
	watched, end := t.begin()
	stop := context.AfterFunc(watched, func() { r.cutOff(q, t) })
	q.stopWatching = func() {
		stop()
		end()
	}
	return true
}

func (r *relay) cutOff(q *request, t *requestState) {
	denied := t.cutOff.Load()
	if denied == nil || !r.fail(q, CutOff, denied) {
		return
	}
	r.serverTurn.Lock()
	defer r.serverTurn.Unlock()
	_ = lines.Write(r.process.In, q.message.Cancellation()) // a server that has gone has stopped
}

// fail answers a request that the server has, in the server's place. It reports whether it was still open.
func (r *relay) fail(q *request, ending Ending, denied *denial) bool {
	if !r.finish(q, ending) {
		return false
	}
	r.tell(denied.answer(q.message))
	return true
}

// finish reports whether the request was still open. Only who finishes a request may answer it.
func (r *relay) finish(q *request, ending Ending) bool {
	r.lock.Lock()
	defer r.lock.Unlock()
	return r.finishLocked(q, ending)
}

func (r *relay) finishLocked(q *request, ending Ending) bool {
	if q.finished {
		return false
	}
	q.finished = true
	q.cancel()
	// The ID of a list stays taken until its answer comes, which could otherwise pass unfiltered as another's.
	if r.open[q.key] == q && (!q.sent || !q.message.Lists(nil)) {
		delete(r.open, q.key)
	}
	if q.stopWatching != nil {
		q.stopWatching()
	}
	if q.requestState != nil {
		q.requestState.ended(ending)
	}
	return true
}
