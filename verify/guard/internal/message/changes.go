package message

import (
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// The methods of a subscription.
const (
	Listen       = "subscriptions/listen"
	Acknowledged = "notifications/subscriptions/acknowledged"
	Cancelled    = "notifications/cancelled"
)

const subscriptionKey = "io.modelcontextprotocol/subscriptionId"

// WantsToolChanges reports whether the message subscribes to changes in the list of tools.
func (m Message) WantsToolChanges() bool {
	return m.Method == Listen && valueAt(m.params["notifications"], "toolsListChanged").Kind() == 't'
}

// WantsOnlyListChanges reports whether the message subscribes to nothing but the news that a list has changed.
func (m Message) WantsOnlyListChanges() bool {
	if m.Method != Listen {
		return false
	}
	filter, err := m.inner("notifications", "")
	for name := range filter {
		if !strings.HasSuffix(name, "ListChanged") {
			return false
		}
	}
	return err == nil && len(filter) > 0
}

// ToolsChanged is the notification to list the tools again. The subscription is nil before revision 2026-07-28.
func ToolsChanged(subscription jsontext.Value) []byte {
	const start = `{"jsonrpc":"2.0","method":"notifications/tools/list_changed"`
	if subscription == nil {
		return []byte(start + `}`)
	}
	return []byte(start + `,"params":{` + subscriptionMeta(subscription) + `}}`)
}

// Acknowledgment accepts a subscription, to nothing so far.
func (m Message) Acknowledgment() []byte {
	return []byte(`{"jsonrpc":"2.0","method":"` + Acknowledged + `","params":{` + subscriptionMeta(m.ID) + `}}`)
}

func subscriptionMeta(id jsontext.Value) string {
	return `"_meta":{"` + subscriptionKey + `":` + string(id) + `}`
}

// SubscriptionID returns the ID of the subscription that a server's notification belongs to, or nil.
func SubscriptionID(notification []byte) jsontext.Value {
	return idOf(valueAt(notification, "params", "_meta", subscriptionKey))
}

// CancelledID returns the ID of the request that a server's notifications/cancelled names, or nil.
func CancelledID(notification []byte) jsontext.Value {
	return idOf(valueAt(notification, "params", "requestId"))
}

// WithToolsListChanged has the answer to a handshake say that the list of tools may change, if the server has tools.
func WithToolsListChanged(answer []byte) []byte {
	tools := valueAt(answer, "result", "capabilities", "tools")
	if tools.Kind() != '{' || valueAt(tools, "listChanged").Kind() == 't' {
		return answer
	}
	return withTrue(answer, "result", "capabilities", "tools", "listChanged")
}

// WithToolsAcknowledged adds changes to tools to an acknowledgment, and reports whether it had them already.
func WithToolsAcknowledged(acknowledgment []byte) (_ []byte, had bool) {
	path := []string{"params", "notifications", "toolsListChanged"}
	if valueAt(acknowledgment, path...).Kind() == 't' {
		return acknowledgment, true
	}
	return withTrue(acknowledgment, path...), false
}

// valueAt returns nil where the path leads nowhere.
func valueAt(value jsontext.Value, path ...string) jsontext.Value {
	for _, name := range path {
		inner, _ := replyMembers("a member", value) // anything but an object has no members
		value = inner[name]
	}
	return value
}

// withTrue sets the member at a path, and makes the objects on the way that are missing.
func withTrue(value jsontext.Value, path ...string) jsontext.Value {
	if len(path) == 0 {
		return jsontext.Value("true")
	}
	inner, err := replyMembers("a member", value)
	if err != nil {
		inner = object{}
	}
	inner[path[0]] = withTrue(inner[path[0]], path[1:]...)
	encoded, _ := inner.encode() // its members were all read as JSON
	return encoded
}

// OneToolList answers a tools/list with a single tool that takes no arguments. No client may cache it.
func (m Message) OneToolList(name, description string) []byte {
	return []byte(`{"jsonrpc":"2.0","id":` + string(m.ID) + `,"result":{"resultType":"complete","ttlMs":0,` +
		`"cacheScope":"private","tools":[{"name":` + quote(name) + `,"description":` + quote(description) +
		`,"inputSchema":{"type":"object","properties":{}}}]}}`)
}

func quote(s string) string {
	quoted, _ := json.Marshal(s, jsontext.AllowInvalidUTF8(true)) // any string will do
	return string(quoted)
}
