// Package message is what the guard knows of MCP's messages, whatever carries them: how to read one, what it needs,
// what an agent may see of a reply, and how to answer with an error.
package message

import (
	"errors"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
)

// Message is one JSON-RPC message from a client.
type Message struct {
	// ID is nil for a notification.
	ID jsontext.Value
	// Method is empty for a client's answer to the server.
	Method string
	// Name is what the message is about: a tool, a prompt, a resource or a task.
	Name string
	// Scope is what the passport must cover. It is empty if any good passport will do.
	Scope string

	rule        rule
	top, params object
}

// Parse reads a message, and refuses one that a server might read differently.
func Parse(body jsontext.Value) (Message, error) {
	if body.Kind() == '[' {
		return Message{}, errors.New("a batch is not accepted: send one message in each request")
	}
	if err := jcs.CheckDepth(body, jcs.MaxDepth); err != nil {
		return Message{}, err
	}
	top, err := members("the body", body, "id", "method", "params")
	if err != nil {
		return Message{}, err
	}
	m := Message{ID: idOf(top["id"]), Method: stringOf(top["method"]), top: top}
	if m.Method == "" && (top["method"] != nil || (top["result"] == nil && top["error"] == nil)) {
		return Message{}, errors.New("the body is not a JSON-RPC message: its method is not a string")
	}
	m.rule, err = ruleOf(m.Method)
	if err != nil {
		return Message{}, err
	}
	if !absent(top["params"]) {
		m.params, err = members("params", top["params"], "name")
		if err != nil {
			return Message{}, err
		}
	}
	m.Name = stringOf(m.params[nameField(m.Method)])
	if m.rule.scope != nil {
		m.Scope, err = m.rule.scope(m)
	}
	return m, err
}

func nameField(method string) string {
	switch {
	case strings.HasPrefix(method, "resources/"):
		return "uri"
	case strings.HasPrefix(method, "tasks/"):
		return "taskId"
	}
	return "name"
}

func idOf(value jsontext.Value) jsontext.Value {
	if kind := value.Kind(); kind != '"' && kind != '0' {
		return nil
	}
	return value
}

// AwaitsAnswer reports whether the message is a request.
func (m Message) AwaitsAnswer() bool { return m.Method != "" && m.ID != nil }

// Finite reports whether the method is known to end by itself, so that it may finish after its passport expires.
func (m Message) Finite() bool { return m.rule.finite }

// IsHandshake reports whether the answer holds the server's capabilities.
func (m Message) IsHandshake() bool { return m.Method == "initialize" || m.Method == "server/discover" }

// SetsUp reports whether the message only sets up a connection, or answers the server.
func (m Message) SetsUp() bool { return m.rule.setsUp || m.Method == "" }

// Repeatable reports whether the method changes nothing that a second delivery would change again.
func (m Message) Repeatable() bool { return m.rule.setsUp || m.rule.lists != "" || m.rule.repeatable }
