package guard

import (
	"context"
	"net/http"

	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/guard/internal/sse"
)

// watchTools has an open stream tell its client when the operator changes which tools it may see.
func (r *reply) watchTools(ctx context.Context) {
	x := r.x
	if !x.Oversight.knowsAccess() || (x.request.Method != http.MethodGet && !x.message.WantsToolChanges()) {
		return
	}
	r.watchesTools = true
	r.subscribed = x.request.Method == http.MethodGet
	x.watchAccess(ctx, x.result.Claims.AgentID, func() {
		r.lock.Lock()
		defer r.lock.Unlock()
		if !r.finished && r.stopped() == nil {
			r.announceTools()
		}
	})
}

// announceTools needs the lock. Until a stream is open and any subscription is acknowledged, it only notes the change.
func (r *reply) announceTools() {
	r.toolsChanged = r.form != events || !r.subscribed
	if r.toolsChanged {
		return
	}
	event := sse.Event{Data: message.ToolsChanged(r.x.message.ID)}
	_, _ = r.ResponseWriter.Write(event.Append(nil))         // the caller has gone
	_ = http.NewResponseController(r.ResponseWriter).Flush() // the same
}

// promiseToolChanges has a server's message say that news of changed tools will come, where the guard sends that itself.
func (r *reply) promiseToolChanges(said []byte) []byte {
	if r.x.message.Method == "initialize" && r.x.Oversight.knowsAccess() {
		return message.WithToolsListChanged(said)
	}
	if r.watchesTools && !r.subscribed && message.Outline(said).Method == message.Acknowledged {
		r.subscribed = true
		said, _ = message.WithToolsAcknowledged(said)
	}
	return said
}
