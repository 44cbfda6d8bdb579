package guard

import (
	"encoding/base64"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

const (
	callTool     = "tools/call"
	listTools    = "tools/list"
	readResource = "resources/read"
)

// message is what the guard must know of a JSON-RPC message. A client's answer to the server has no method.
type message struct {
	method string
	// name is what the message is about: a tool, a prompt, a resource or a task.
	name string
}

func (m message) scope() string {
	switch m.method {
	case callTool:
		return "tool:" + m.name
	case readResource:
		return "resource:read"
	}
	return ""
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "", "\t", "", "\n", "", "\r", "", "\x00", "")

// resembles reports whether some lenient reader would take s for the name, though it is not.
func resembles(s, name string) bool {
	return s != name && strings.EqualFold(separators.Replace(s), name)
}

// members reads an object, and refuses one that two readers could disagree on.
func members(what string, object jsontext.Value, decisive ...string) (map[string]jsontext.Value, error) {
	var found map[string]jsontext.Value
	if object.Kind() != '{' {
		return nil, fmt.Errorf("%s is not a JSON object", what)
	}
	if err := json.Unmarshal(object, &found); err != nil {
		return nil, fmt.Errorf("%s is not acceptable JSON: %w", what, jcs.Explain(err))
	}
	for key := range found {
		for _, name := range decisive {
			if resembles(key, name) {
				return nil, fmt.Errorf("%s has %s, which a server might read as %q", what, text.Quote(key), name)
			}
		}
	}
	return found, nil
}

func stringOf(value jsontext.Value) (s string) {
	_ = json.Unmarshal(value, &s) // anything but a string leaves it empty
	return s
}

func parseMessage(body jsontext.Value) (m message, _ error) {
	if body.Kind() == '[' {
		return m, errors.New("a batch is not accepted: send one message in each request")
	}
	if err := jcs.CheckDepth(body, jcs.MaxDepth); err != nil {
		return m, err
	}
	top, err := members("the body", body, "method", "params")
	if err != nil {
		return m, err
	}
	if m.method = stringOf(top["method"]); m.method == "" && (top["method"] != nil || (top["result"] == nil && top["error"] == nil)) {
		return m, errors.New("the body is not a JSON-RPC message: its method is not a string")
	}
	for _, guarded := range []string{callTool, listTools, readResource} {
		if resembles(m.method, guarded) {
			return m, fmt.Errorf("the method is %s, which a server might read as %q", text.Quote(m.method), guarded)
		}
	}
	if params := top["params"]; params != nil && params.Kind() != 'n' {
		named, err := members("params", params, "name")
		if err != nil {
			return m, err
		}
		switch {
		case strings.HasPrefix(m.method, "resources/"):
			m.name = stringOf(named["uri"])
		case strings.HasPrefix(m.method, "tasks/"):
			m.name = stringOf(named["taskId"])
		default:
			m.name = stringOf(named["name"])
		}
	}
	if m.method == callTool && m.name == "" {
		return m, fmt.Errorf("%s needs the tool's name as a string in params", callTool)
	}
	return m, nil
}

// checkFraming refuses a request whose body the upstream might read otherwise than the guard will.
func checkFraming(header http.Header) error {
	for _, coding := range header.Values("Content-Encoding") {
		if !strings.EqualFold(coding, "identity") {
			return fmt.Errorf("an encoded body is not accepted: Content-Encoding is %s", text.Quote(coding))
		}
	}
	for _, contentType := range header.Values("Content-Type") {
		_, params, err := mime.ParseMediaType(contentType)
		if charset := strings.ToLower(params["charset"]); err != nil || (charset != "" && charset != "utf-8" && charset != "utf8") {
			return fmt.Errorf("an encoded body is not accepted: Content-Type is %s, expected JSON in UTF-8", text.Quote(contentType))
		}
	}
	if header.Get("Upgrade") != "" {
		return errors.New("an upgrade to another protocol is not accepted")
	}
	return nil
}

// checkHeaders refuses routing headers that say something else than the body does.
func (m message) checkHeaders(header http.Header) error {
	for name, want := range map[string]string{"Mcp-Method": m.method, "Mcp-Name": m.name} {
		for _, got := range header.Values(name) {
			if wrapped, ok := strings.CutPrefix(got, "=?base64?"); ok && name == "Mcp-Name" {
				if decoded, err := base64.StdEncoding.DecodeString(strings.TrimSuffix(wrapped, "?=")); err == nil {
					got = string(decoded)
				}
			}
			if got != want {
				return fmt.Errorf("the %s header is %s, and the body says %s", name, text.Quote(got), text.Quote(want))
			}
		}
	}
	return nil
}
