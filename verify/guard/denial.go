package guard

import (
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard/internal/message"
)

// denial is why a request was refused or cut off.
type denial struct {
	status int
	// number is the JSON-RPC code, where the protocol has one for the fault. Otherwise the status serves.
	number int
	// hint tells the agent's model what to do, and scope is the one that was missing.
	hint, scope string
	// ruled marks a refusal by the operator's rules, and waited one of a call that was held for a person.
	ruled, waited bool
	// Kind is an OAuth error, such as invalid_token.
	Kind    string      `json:"error"`
	Code    verify.Code `json:"code"`
	Message string      `json:"message"`
}

func (d *denial) Error() string { return d.Message }

func (d *denial) failure(id jsontext.Value) message.Failure {
	number := d.number
	if number == 0 {
		number = d.status
	}
	if d.ruled {
		return message.Fail(id, number, string(d.Code), d.withHint())
	}
	return message.Fail(id, number, string(d.Code), d.Message)
}

func (d *denial) withHint() string {
	if d.hint == "" {
		return d.Message
	}
	return strings.TrimSuffix(d.Message, ".") + ". " + d.hint
}

// answer is the refusal of a request in the form that a model is most likely to be shown.
func (d *denial) answer(to message.Message) []byte {
	if to.TakesToolResult() {
		return to.ToolError(string(d.Code) + ": " + d.withHint())
	}
	return d.failure(to.ID).Encode()
}

// write answers in JSON-RPC if the sender expects that: an SDK takes any other body for the end of its connection.
func (d *denial) write(w http.ResponseWriter, to message.Envelope) {
	var body any = d
	if to.Versioned {
		body = struct {
			message.Failure
			Code    verify.Code `json:"code"`
			Message string      `json:"message"`
		}{d.failure(to.ID), d.Code, d.Message}
	}
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(d.status)
	_ = json.MarshalWrite(w, body, jsontext.AllowInvalidUTF8(true)) // the caller has gone
}

func invalidRequest(status int, code verify.Code, sentence string) *denial {
	return &denial{status: status, Kind: "invalid_request", Code: code, Message: sentence}
}

func badRequest(number int, sentence string) *denial {
	denied := invalidRequest(http.StatusBadRequest, "BAD_REQUEST", sentence)
	denied.number = number
	return denied
}

func badGateway(sentence string) *denial {
	return &denial{status: http.StatusBadGateway, Kind: "bad_gateway", Code: "UPSTREAM_FAILED", Message: sentence}
}

// denialOf is for a fault of the passport, or of the means to check it.
func denialOf(code verify.Code, sentence string) *denial {
	switch code {
	case verify.ScopeDenied:
		return &denial{status: http.StatusForbidden, Kind: "insufficient_scope", Code: code, Message: sentence}
	case verify.RevocationUnavailable:
		return &denial{status: http.StatusServiceUnavailable, Kind: "temporarily_unavailable", Code: code, Message: sentence}
	default:
		return &denial{status: http.StatusUnauthorized, Kind: "invalid_token", Code: code, Message: sentence}
	}
}

var (
	errNoPassport   = denialOf("MISSING_PASSPORT", "send a passport in one header: Authorization: Bearer <passport>")
	errTwoPassports = denialOf("AMBIGUOUS_PASSPORT", "the request carries two different passports: send one")
	errSourceFailed = denialOf(verify.RevocationUnavailable, "the keys and revocations cannot be read now")
	errUndecided    = &denial{
		status:  http.StatusServiceUnavailable,
		Kind:    "temporarily_unavailable",
		Code:    "DECISION_UNAVAILABLE",
		Message: "the authority could not decide and record this, so it was not let through",
		hint:    "Wait a little and try again; if it lasts, tell the person you work for.",
	}
	errGuardRefused = &denial{
		status:  http.StatusServiceUnavailable,
		Kind:    "temporarily_unavailable",
		Code:    "DECISION_UNAVAILABLE",
		Message: "the authority no longer accepts this guard's secret or key, so nothing is let through",
		hint:    "Do not retry: tell the person you work for that it was revoked or replaced.",
	}
	// errGone has the status 200, since a client that cancels one call must not lose its connection by it.
	errGone = &denial{
		status:  http.StatusOK,
		number:  message.InvalidRequest,
		Kind:    "invalid_request",
		Code:    Cancelled,
		Message: "the client cancelled the call or closed its connection, so the call was not made",
	}
	errTooLarge = invalidRequest(http.StatusRequestEntityTooLarge, "BODY_TOO_LARGE",
		"the body is over the limit of 16 MiB")

	// A 404 tells an MCP client to begin a new session, which is right too for one whose tag is of an earlier key.
	errForeignSession = invalidRequest(http.StatusNotFound, "SESSION_NOT_FOUND",
		"this agent began no session with that ID: begin a new one")
	errForeignTask = &denial{
		status:  http.StatusNotFound,
		number:  message.InvalidParams,
		Kind:    "invalid_request",
		Code:    "TASK_NOT_FOUND",
		Message: message.ErrForeignTask.Error(),
	}

	errNoAnswer        = badGateway("the MCP server did not answer")
	errServerRefused   = badGateway("the MCP server answered 401: the guard has no credential that it accepts")
	errBrokenReply     = badGateway("the MCP server stopped before it had answered")
	errUnreadableReply = badGateway("the MCP server's reply could not be read, so it could not be filtered")
	// This is no 502, which clients take for a passing fault and whose body they do not show.
	errOldTransport = &denial{
		status: http.StatusNotImplemented,
		Kind:   "bad_gateway",
		Code:   "UNSUPPORTED_TRANSPORT",
		Message: "the MCP server speaks the old HTTP+SSE transport (2024-11-05), and the guard needs streamable HTTP: " +
			"point it at the server's streamable endpoint, often /mcp",
	}
)
