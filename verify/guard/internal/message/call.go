package message

import (
	"errors"
	"math"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

// IsCall reports whether the message is one that is decided and recorded. Each round of a call that asks the client
// for input is a call, and so is one that begins a task.
func (m Message) IsCall() bool { return m.CallsTool() || m.Method == "resources/read" }

// CallsTool reports whether the message is a tools/call.
func (m Message) CallsTool() bool { return m.Method == "tools/call" }

// Args returns a tool's arguments, which may be nil, or a resource's {"uri"}. It refuses a call in which a server
// might find others.
func (m Message) Args() (jsontext.Value, error) {
	if err := m.params.checkSpelling("params", "arguments", "uri"); err != nil {
		return nil, err
	}
	if !m.CallsTool() {
		if m.Name == "" {
			return nil, errors.New("resources/read needs the uri as a string in params")
		}
		return object{"uri": m.params["uri"]}.encode()
	}
	args := m.params["arguments"]
	if absent(args) {
		return nil, nil
	}
	if args.Kind() != '{' {
		return nil, errors.New("the arguments must be a JSON object")
	}
	return args, nil
}

// TakesToolResult reports whether the sender expects a tool's result. One that asks for a task expects the task.
func (m Message) TakesToolResult() bool {
	return m.CallsTool() && m.ID != nil && absent(m.params["task"])
}

// ToolError answers a tools/call with a failed result, which clients show to their model. Revisions before
// resultType allow members that they do not know.
func (m Message) ToolError(sentences string) []byte { return m.toolResult(sentences, true) }

// ToolText answers a tools/call with a result that succeeded.
func (m Message) ToolText(sentences string) []byte { return m.toolResult(sentences, false) }

func (m Message) toolResult(sentences string, isError bool) []byte {
	return []byte(`{"jsonrpc":"2.0","id":` + string(m.ID) + `,"result":{"resultType":"complete",` +
		`"content":[{"type":"text","text":` + quote(sentences) + `}],"isError":` + strconv.FormatBool(isError) + `}}`)
}

// Cancels returns the ID of the request that the message cancels, or nil.
func (m Message) Cancels() jsontext.Value {
	if m.Method != Cancelled {
		return nil
	}
	return idOf(m.params["requestId"])
}

// Key is the same for every spelling of an ID. Exact is false for a number that a server might give back as another.
func Key(id jsontext.Value) (key string, exact bool) {
	if id.Kind() == '"' {
		return `"` + stringOf(id), true
	}
	number, err := strconv.ParseFloat(string(id), 64)
	if err != nil || number != math.Trunc(number) || math.Abs(number) >= 1<<53 {
		return string(id), false
	}
	return strconv.FormatInt(int64(number), 10), true
}
