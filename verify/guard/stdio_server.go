package guard

import (
	"errors"
	"log/slog"

	"vane.local/console/verify/guard/internal/lines"
	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/text"
)

// readServer passes on what the server says, until its output ends.
func (r *relay) readServer() error {
	const mostBanners = 20 // that are logged
	banners := 0
	for reader := lines.NewReader(r.process.Out, maxBody); ; {
		line, err := reader.Next()
		if errors.Is(err, lines.ErrTooLong) { // it may answer any request, which would then wait for ever
			return errors.New("the MCP server sent a line over the limit of 16 MiB")
		}
		if err != nil {
			return nil
		}
		said := message.Outline(line)
		if said.IsMessage {
			r.hear(said, line)
			continue
		}
		banners++
		if banners <= mostBanners {
			const event = "the MCP server wrote a line that is not JSON-RPC to its standard output, and it was left out"
			r.warn(event, slog.String("line", text.Clip(string(line))))
		}
	}
}

func (r *relay) checkHeard() {
	r.lock.Lock()
	defer r.lock.Unlock()
	if !r.heard {
		close(r.silent)
	}
}

func (r *relay) hear(said message.Said, line []byte) {
	r.lock.Lock()
	r.heard = true
	r.lock.Unlock()
	switch {
	case said.Method != "":
		r.passUnasked(said, line)
	case said.ID != nil:
		r.passAnswer(said, line)
	case said.Failed: // the server could not read a request's ID
		r.tell(line)
	}
}

// passAnswer drops an answer that nobody waits for.
func (r *relay) passAnswer(said message.Said, line []byte) {
	ending := Succeeded
	if said.Failed {
		ending = Failed
	}
	key, _ := message.Key(said.ID)
	r.lock.Lock()
	q := r.open[key]
	awaited := q != nil && q.sent && r.finishLocked(q, ending)
	if q != nil && q.sent {
		delete(r.open, key)
	}
	r.lock.Unlock()
	if !awaited {
		return
	}
	view := message.View{Agent: r.agent}
	if t := q.ticket; t != nil {
		view.Scopes = t.result.Claims.Scopes
		view.Strict = q.message.Lists(view.Scopes)
		view.Review = t.reviewer()
	}
	filtered, err := view.Filter(line)
	if err != nil || filtered == nil {
		denied := whyWithheld(err)
		r.warn("a reply was withheld", slog.String("error", denied.Message))
		filtered = denied.failure(q.message.ID).Encode()
	}
	r.tell(filtered)
}

// passUnasked passes on a notification, or a request of the server's own.
func (r *relay) passUnasked(said message.Said, line []byte) {
	view := message.View{Agent: r.agent}
	if said.Method == "notifications/resources/updated" {
		t, denied := r.admit(r.ctx, message.Message{}, nil)
		if denied != nil {
			return
		}
		view.Scopes = t.result.Claims.Scopes
		view.Strict = true
	}
	filtered, err := view.Filter(line)
	if err == nil && filtered != nil {
		r.tell(filtered)
	}
}
