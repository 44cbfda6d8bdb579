package guard

import (
	"bytes"
	"errors"
	"mime"
	"net/http"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
)

// filterTools removes from a JSON-RPC result the tools that the scopes do not cover. Other messages stay as they are.
func filterTools(reply jsontext.Value, scopes verify.Scopes) (jsontext.Value, error) {
	top, err := members("the reply", reply, "result")
	if err != nil || top["result"].Kind() != '{' {
		return reply, err
	}
	result, err := members("the result", top["result"], "tools")
	if err != nil || result["tools"] == nil {
		return reply, err
	}
	var tools []jsontext.Value
	if err := json.Unmarshal(result["tools"], &tools); err != nil {
		return nil, err
	}
	tools = slices.DeleteFunc(tools, func(tool jsontext.Value) bool {
		described, err := members("a tool", tool, "name")
		name := stringOf(described["name"])
		_, allowed := scopes.Match("tool:" + name)
		return err != nil || name == "" || !allowed
	})
	if result["cacheScope"] != nil { // the list is now this passport's own
		result["cacheScope"] = jsontext.Value(`"private"`)
	}
	if result["tools"], err = json.Marshal(tools); err != nil {
		return nil, err
	}
	if top["result"], err = json.Marshal(result, json.Deterministic(true)); err != nil {
		return nil, err
	}
	return json.Marshal(top, json.Deterministic(true))
}

type replyForm int

const (
	undecided replyForm = iota
	untouched
	whole // held until it ends
	events
	failed
)

// toolFilter filters a reply on its way to the caller. What it cannot read, it does not pass on.
type toolFilter struct {
	http.ResponseWriter
	scopes verify.Scopes
	// listing means that the reply is to tools/list, whatever it calls its content.
	listing bool

	form    replyForm
	status  int
	pending []byte   // the body so far, or a line of the stream that is not yet whole
	event   [][]byte // the lines of the event so far
	held    int
	afterCR bool
}

var errUnreadableReply = errors.New("the MCP server's reply could not be read, so it could not be filtered")

func (f *toolFilter) Unwrap() http.ResponseWriter { return f.ResponseWriter }

func (f *toolFilter) WriteHeader(status int) {
	if f.form != undecided || status < http.StatusOK {
		return
	}
	mediaType, _, _ := mime.ParseMediaType(f.Header().Get("Content-Type"))
	switch f.status = status; {
	case status >= http.StatusMultipleChoices || (!f.listing && mediaType != "text/event-stream"):
		f.form = untouched
	case f.Header().Get("Content-Encoding") != "":
		f.refuse()
		return
	case mediaType != "text/event-stream":
		f.form = whole
		return
	default:
		f.form = events
		f.Header().Del("Content-Length")
	}
	f.ResponseWriter.WriteHeader(status)
}

// refuse answers in the upstream's place. In a stream that has begun, it can only stop.
func (f *toolFilter) refuse() {
	if f.form != events {
		clear(f.Header())
		badGateway(errUnreadableReply.Error()).write(f.ResponseWriter)
	}
	f.form = failed
}

func (f *toolFilter) Flush() {
	if f.WriteHeader(http.StatusOK); f.form != whole {
		_ = http.NewResponseController(f.ResponseWriter).Flush() // the caller has gone
	}
}

func (f *toolFilter) Write(p []byte) (int, error) {
	f.WriteHeader(http.StatusOK)
	if f.held += len(p); f.form != untouched && f.form != failed && f.held > maxBody {
		f.refuse()
	}
	switch f.form {
	case untouched:
		return f.ResponseWriter.Write(p)
	case whole:
		f.pending = append(f.pending, p...)
	case events:
		return len(p), f.writeEvents(p)
	default: // the refusal is already written, and an error here would make a proxy break it off
	}
	return len(p), nil
}

// writeEvents passes on each event as soon as it is whole. A line may end with CR, LF or both.
func (f *toolFilter) writeEvents(p []byte) error {
	for len(p) > 0 {
		if f.afterCR && p[0] == '\n' {
			p = p[1:]
		}
		end := bytes.IndexAny(p, "\r\n")
		if f.afterCR = end >= 0 && p[end] == '\r'; end < 0 {
			f.pending = append(f.pending, p...)
			return nil
		}
		line := bytes.TrimPrefix(append(f.pending, p[:end]...), []byte("\ufeff"))
		if f.pending, p = nil, p[end+1:]; len(line) > 0 {
			f.event = append(f.event, line)
		} else if err := f.writeEvent(); err != nil {
			return err
		}
	}
	return nil
}

func (f *toolFilter) writeEvent() error {
	var out []byte
	var data [][]byte
	for _, line := range f.event {
		if value, isData := bytes.CutPrefix(line, []byte("data:")); isData {
			data = append(data, bytes.TrimPrefix(value, []byte(" ")))
		} else {
			out = append(append(out, line...), '\n')
		}
	}
	f.event, f.held = nil, 0
	payload := bytes.Join(data, []byte("\n"))
	// Text that could not be a message, such as a keep-alive, holds no list.
	if kind := jsontext.Value(payload).Kind(); kind == '{' || kind == '[' {
		var err error
		if payload, err = filterTools(payload, f.scopes); err != nil {
			f.refuse()
			return errUnreadableReply
		}
	}
	if data != nil {
		out = append(append(append(out, "data: "...), bytes.ReplaceAll(payload, []byte("\n"), []byte("\ndata: "))...), '\n')
	}
	_, err := f.ResponseWriter.Write(append(out, '\n'))
	return err
}

// finish sends a reply that was held whole.
func (f *toolFilter) finish() {
	if f.form != whole {
		return
	}
	reply := f.pending
	if len(reply) > 0 {
		var err error
		if reply, err = filterTools(reply, f.scopes); err != nil {
			f.refuse()
			return
		}
	}
	f.Header().Del("Content-Length")
	f.Header().Del("Etag")
	f.ResponseWriter.WriteHeader(f.status)
	_, _ = f.ResponseWriter.Write(reply) // the caller has gone
}
