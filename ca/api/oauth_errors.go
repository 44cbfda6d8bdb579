package api

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"vane.local/console/ca"
)

// oauthError is an error as RFC 6749 section 5.2 writes it.
type oauthError struct {
	status      int
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

func (e *oauthError) Error() string { return e.Description }

func refuse(code, format string, args ...any) *oauthError {
	sentence := strings.Map(inDescription, fmt.Sprintf(format, args...))
	return &oauthError{status: http.StatusBadRequest, Code: code, Description: sentence}
}

func (e *oauthError) withStatus(status int) *oauthError {
	e.status = status
	return e
}

func invalidRequest(format string, args ...any) error {
	return refuse("invalid_request", format, args...)
}

// inDescription keeps to what error_description may hold: printable ASCII, less the double quote and the backslash.
func inDescription(r rune) rune {
	switch {
	case r == '"':
		return '\''
	case r == '→':
		return '>'
	case r == '…':
		return '.'
	case r < ' ' || r > '~' || r == '\\':
		return '?'
	}
	return r
}

func describeOAuth(err error) (status int, reply any) {
	if own, ok := errors.AsType[*oauthError](err); ok {
		return own.status, own
	}
	if refusal, ok := errors.AsType[*ca.Error](err); ok && refusal.Kind != ca.Unusable {
		sentence := refusal.Error()
		if refusal.Hint != "" {
			sentence += ". " + refusal.Hint
		}
		own := refuse(oauthCode(refusal), "%s", sentence)
		if refusal.Field == "" { // the home is at fault, as when it is read-only
			own.status = http.StatusServiceUnavailable
		}
		return own.status, own
	}
	status, reply = describe(err)
	plain, ok := reply.(*httpError)
	switch {
	case !ok:
		return status, reply
	case status >= http.StatusInternalServerError:
		return status, refuse("temporarily_unavailable", "%s", plain.Message)
	}
	return status, refuse("invalid_request", "%s", plain.Message)
}

func oauthCode(refusal *ca.Error) string {
	switch {
	case refusal.Field == "":
		return "temporarily_unavailable"
	case refusal.Field == "scope":
		return "invalid_scope"
	case refusal.Field == "resource":
		return "invalid_target"
	case refusal.Field == "agentId":
		return "unauthorized_client"
	case refusal.Field == "redirect_uris":
		return "invalid_redirect_uri"
	case refusal.Field == "code":
		return "access_denied"
	case refusal.Field == "grant" || (refusal.Field == "delegation" && refusal.Kind != ca.Invalid):
		return "invalid_grant"
	}
	return "invalid_request" // which RFC 8693 also prescribes for a subject token that will not do
}
