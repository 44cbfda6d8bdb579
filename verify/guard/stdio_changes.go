package guard

import (
	"bytes"

	"vane.local/console/verify"
	"vane.local/console/verify/guard/internal/message"
)

// announceTools tells the client to list the tools again: once after an initialize, and on each subscription to that.
func (r *relay) announceTools() {
	var news [][]byte
	r.lock.Lock()
	if r.initialized {
		news = append(news, message.ToolsChanged(nil))
	}
	for _, q := range r.open {
		if q.subscribed {
			news = append(news, message.ToolsChanged(q.message.ID))
		}
	}
	r.lock.Unlock()
	for _, line := range news {
		r.tell(line)
	}
}

// visibleScopes is what the answer to a request may show. A list shows what any of the agent's delegations allows,
// since a call would be made under whichever does.
func (r *relay) visibleScopes(q *request) verify.Scopes {
	own := q.requestState.result.Claims.Scopes
	if !q.message.Lists(nil) || r.Oversight == nil || r.Oversight.AgentID == "" {
		return own
	}
	access, _ := r.Oversight.access(r.ctx, r.Oversight.AgentID) // without it, the list shows less
	return append(access.Scopes, own...)
}

// subscription returns the open subscriptions/listen with this ID, or nil. It needs the lock.
func (r *relay) subscription(id []byte) *request {
	key, _ := message.Key(id)
	if q := r.open[key]; q != nil && q.sent && q.message.Method == message.Listen {
		return q
	}
	return nil
}

// acknowledge passes on a server's acknowledgment, with changes to tools among what it grants.
func (r *relay) acknowledge(line []byte) []byte {
	r.lock.Lock()
	defer r.lock.Unlock()
	q := r.subscription(message.SubscriptionID(line))
	if q == nil || !q.message.WantsToolChanges() {
		return line
	}
	line, q.serverAnnounces = message.WithToolsAcknowledged(line)
	q.subscribed = true
	return line
}

// takeOver keeps a subscription open when a server that announces no changes to tools ends it or refuses it. The
// client asked only because the guard said that it could. It reports whether it did so.
func (r *relay) takeOver(id []byte) bool {
	r.lock.Lock()
	q := r.subscription(id)
	taken := q != nil && r.promisedChanges && q.message.WantsToolChanges() && !q.serverAnnounces
	unacknowledged := taken && !q.subscribed
	r.lock.Unlock()
	if unacknowledged {
		r.tell(r.acknowledge(q.message.Acknowledgment()))
	}
	return taken
}

// endSubscription finishes a subscription that the server has cancelled, since no answer need follow.
func (r *relay) endSubscription(id []byte) {
	r.lock.Lock()
	defer r.lock.Unlock()
	if q := r.subscription(id); q != nil {
		r.finishLocked(q, Succeeded)
	}
}

// promiseToolChanges has the answer to a handshake say that news of changed tools will come.
func (r *relay) promiseToolChanges(q *request, answer []byte) []byte {
	if !q.message.IsHandshake() {
		return answer
	}
	promising := message.WithToolsListChanged(answer)
	r.lock.Lock()
	defer r.lock.Unlock()
	r.initialized = r.initialized || q.message.Method == "initialize"
	r.promisedChanges = r.promisedChanges || !bytes.Equal(promising, answer)
	return promising
}
