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
	const maxBanners = 20 // that are logged
	banners := 0
	for reader := lines.NewReader(r.process.Out, maxBody); ; {
		line, err := reader.Next()
		if errors.Is(err, lines.ErrTooLong) {
			skeleton, err := skimLongLine(reader, line)
			if err != nil {
				return errors.New("the MCP server sent a line over the limit of 16 MiB, and had not ended it after 256 MiB more")
			}
			r.dropLongMessage(message.Outline(skeleton))
			continue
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
		if banners <= maxBanners {
			const event = "the MCP server wrote a line that is not JSON-RPC to its standard output, and it was left out"
			r.warn(event, slog.String("line", text.Clip(string(line))))
		}
	}
}

// skimLongLine reads a line that is over the limit to its end, and returns the top level of its message.
func skimLongLine(reader *lines.Reader, start []byte) ([]byte, error) {
	var skeleton message.Skeleton
	_, _ = skeleton.Write(start) // it never fails
	err := reader.Rest(&skeleton, 256<<20)
	return skeleton.Bytes(), err
}

// dropLongMessage gives an error to whichever side would wait for a message that was too long to pass.
func (r *relay) dropLongMessage(said message.Said) {
	r.warn("the MCP server sent a line over the limit of 16 MiB, and it was left out")
	switch {
	case !said.IsMessage || said.ID == nil:
	case said.Method == "":
		r.passAnswer(message.Said{ID: said.ID, Failed: true}, errLongAnswer.failure(said.ID).Encode())
	default:
		go r.forward(r.refusalOfAnswer(errTooLarge.failure(said.ID).Encode()), nil) // the server may not be reading yet
	}
}

var errLongAnswer = badGateway("the MCP server handled the request, but its answer is over the limit of 16 MiB")

func (r *relay) hear(said message.Said, line []byte) {
	switch {
	case said.Method != "":
		r.passUnasked(said, line)
	case said.ID != nil && r.takeOver(said.ID):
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
	if t := q.requestState; t != nil {
		view.Scopes = r.visibleScopes(q)
		view.Strict = q.message.Lists(view.Scopes)
		view.Review = t.reviewer()
		view.Withheld = t.logWithheld
	}
	filtered, err := view.Filter(line)
	if err != nil || filtered == nil {
		denied := whyWithheld(err)
		r.warn("a reply was withheld", slog.String("error", denied.Message))
		filtered = denied.failure(q.message.ID).Encode()
	}
	r.tell(r.promiseToolChanges(q, filtered))
}

// passUnasked passes on a notification, or a request of the server's own.
func (r *relay) passUnasked(said message.Said, line []byte) {
	view := message.View{Agent: r.agent}
	switch said.Method {
	case message.Acknowledged:
		line = r.acknowledge(line)
	case message.Cancelled:
		r.endSubscription(message.CancelledID(line))
	case "notifications/resources/updated":
		if r.tokenSource.neverSignedIn() != nil {
			return
		}
		t, denied := r.admit(r.ctx, message.Message{Scope: "resource:read"}, nil)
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
