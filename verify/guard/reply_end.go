package guard

import (
	"crypto/rand"
	"io"
	"log/slog"
	"net/http"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/guard/internal/sse"
)

// finish sends what was held or, if the reply stopped short, an error in its place.
func (r *reply) finish(broken bool) {
	r.lock.Lock()
	defer r.lock.Unlock()
	r.finished = true
	if r.x.request.Context().Err() != nil && r.x.cutOff.Load() == nil {
		if broken {
			r.abort()
		}
		return // the caller has gone
	}
	if r.stopped() == nil {
		r.complete(broken)
	}
	denied := r.stopped()
	if denied == nil {
		return
	}
	if r.fault != nil && r.fault != errUndecided {
		r.x.log(slog.LevelError, "the upstream failed", slog.String("error", denied.Message))
	}
	switch r.form {
	case untouched:
		r.abort() // nothing can be added to it, and it must not seem whole
	case events:
		r.failStream(denied)
	default:
		r.failWhole(denied)
	}
}

// ending says how the call ended, once the reply is over.
func (r *reply) ending() Ending {
	switch {
	case r.answered && r.failed:
		return Failed
	case r.answered:
		return Succeeded
	case r.x.cutOff.Load() != nil:
		return CutOff
	case r.x.ctx.Err() != nil || r.x.cancelled.Load():
		return Abandoned
	case r.fault != nil || r.form != untouched || r.status == http.StatusBadGateway:
		return Unanswered
	}
	return endingOf(r.status)
}

// abort breaks the connection. Only an http.Server knows the signal, so any other caller is spared it.
func (r *reply) abort() {
	if r.x.request.Context().Value(http.ServerContextKey) != nil {
		panic(http.ErrAbortHandler)
	}
}

// complete ends a reply that the guard did not stop, or sets its fault.
func (r *reply) complete(broken bool) {
	if broken {
		r.fault = errBrokenReply
		return
	}
	r.writeHeader(http.StatusOK)
	switch r.form {
	case whole:
		r.sendWhole()
	case events:
		r.endStream()
	default:
	}
}

func (r *reply) sendWhole() {
	body := r.held
	if len(body) > 0 {
		var err error
		body, err = r.view.Filter(body)
		if err != nil {
			r.fault = whyWithheld(err)
			return
		}
		body = r.promiseToolChanges(body)
		r.answered = true
		r.failed = r.x.index != 0 && message.Failed(body)
	}
	r.Header().Set("Content-Length", strconv.Itoa(len(body)))
	r.Header().Del("Etag")
	r.ResponseWriter.WriteHeader(r.status)
	_, _ = r.ResponseWriter.Write(body) // the caller has gone
}

func (r *reply) endStream() {
	if r.stream.Held() > 0 { // some clients take a last event that lacks its empty line
		_ = r.stream.Feed([]byte("\n\n"), func(event sse.Event) error { // a fault is kept in r
			if !jsontext.Value(event.Data).IsValid(jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)) {
				return nil
			}
			return r.writeEvent(event)
		})
	}
	// A server may close a stream that has event IDs, for the client to resume, and a subscription at any time.
	mayClose := r.lastEventID != "" || r.x.message.Method == message.Listen
	if r.fault == nil && r.x.message.AwaitsAnswer() && !r.answered && !mayClose {
		r.fault = errBrokenReply
	}
}

func (r *reply) failStream(denied *denial) {
	awaited := r.x.message.AwaitsAnswer()
	if awaited && r.answered {
		return
	}
	if r.watchesTools && denied.Code == verify.PassportRevoked {
		r.announceTools()
	}
	if awaited || denied == errOldTransport {
		event := sse.Event{Data: denied.failure(r.x.message.ID).Encode()}
		_, _ = r.ResponseWriter.Write(event.Append(nil)) // the caller has gone
		return
	}
	if denied.Code == verify.TokenExpired && r.x.session != "" && r.x.request.Method == http.MethodGet {
		_, _ = io.WriteString(r.ResponseWriter, "id: "+r.bookmark()+"\n\n") // the caller has gone
	}
	r.flush()
	r.abort() // there is no request to answer, and a clean end would pass for the server's
}

// bookmark is a fresh event ID that stands for the server's last. The Go SDK gives up its whole connection when a
// stream has ended six times with no new ID, as a quiet one would after six passports.
func (r *reply) bookmark() string {
	place := r.lastEventID
	if place == "" {
		place = unmark(r.x.request.Header.Get(resumeHeader))
	}
	return bookmarkStart + rand.Text() + ":" + place
}

func (r *reply) failWhole(denied *denial) {
	clear(r.Header())
	to := r.x.envelope()
	if r.fault != nil || !to.Versioned || !r.x.message.AwaitsAnswer() {
		r.x.challenge(r.ResponseWriter, denied)
		denied.write(r.ResponseWriter, to)
		return
	}
	// On a 401 a client signs in again and repeats the call, which the server has already begun.
	r.Header().Set("Content-Type", jsonType)
	_, _ = r.ResponseWriter.Write(denied.failure(to.ID).Encode()) // the caller has gone
}

const bookmarkStart = "vane-bookmark-"

// unmark gives the server's own event ID, which may be none, for one that may be a bookmark of the guard's.
func unmark(id string) string {
	if !strings.HasPrefix(id, bookmarkStart) {
		return id
	}
	_, place, _ := strings.Cut(id, ":")
	return place
}
