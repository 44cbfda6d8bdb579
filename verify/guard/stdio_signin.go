package guard

import (
	"net/http"

	"vane.local/console/verify/text"
)

// Clients show nothing of a server that exits at its start. So a guard whose agent cannot sign in stays up, lets the
// client connect, and lists one tool of its own that says why.

const statusTool = "vane_status"

// passUnsigned deals with a message while the agent has never had a passport. It reports false once it has one.
func (r *relay) passUnsigned(q *request) bool {
	if r.tokenSource.neverSignedIn() == nil {
		return false
	}
	if q.refused == nil && q.message.SetsUp() {
		r.forward(q, nil)
		return true
	}
	r.tokenSource.current(q.ctx, "")
	failure := r.tokenSource.neverSignedIn()
	if failure == nil {
		r.signedInLate.Do(r.announceTools)
		return false
	}
	cause := text.Escape(failure.Error())
	denied := &denial{
		status:  http.StatusUnauthorized,
		ruled:   true,
		Code:    SignInFailed,
		Message: "this server's tools are unavailable, because vane cannot sign the agent in: " + cause,
		hint:    "Tell the person you work for. The tools come back with no restart.",
	}
	if q.message.Method == "tools/list" {
		r.answer(q, q.message.OneToolList(statusTool, denied.withHint()))
	} else {
		r.refuse(q, denied)
	}
	return true
}

// answerStatus is for a client that listed the guard's own tool, and calls it after the agent has signed in.
func (r *relay) answerStatus(q *request) bool {
	if !q.message.TakesToolResult() || q.message.Name != statusTool {
		return false
	}
	r.answer(q, q.message.ToolText("The agent has signed in. List the tools again to see them."))
	return true
}
