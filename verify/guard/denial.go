package guard

import (
	"net/http"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
)

// denial is a refused request.
type denial struct {
	status int
	// Kind is an OAuth error, such as invalid_token.
	Kind    string      `json:"error"`
	Code    verify.Code `json:"code"`
	Message string      `json:"message"`
}

func (d *denial) write(w http.ResponseWriter) {
	if d.status == http.StatusUnauthorized || d.Kind == "insufficient_scope" {
		w.Header().Set("WWW-Authenticate", `Bearer realm="vane", error="`+d.Kind+`"`)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(d.status)
	_ = json.MarshalWrite(w, d) // the caller has gone
}

func badRequest(message string) *denial {
	return &denial{http.StatusBadRequest, "invalid_request", "BAD_REQUEST", message}
}

func denialOf(refusal *verify.Refusal) *denial {
	switch refusal.Code {
	case verify.ScopeDenied:
		return &denial{http.StatusForbidden, "insufficient_scope", refusal.Code, refusal.Message}
	case verify.RevocationUnavailable:
		return &denial{http.StatusServiceUnavailable, "temporarily_unavailable", refusal.Code, refusal.Message}
	default:
		return &denial{http.StatusUnauthorized, "invalid_token", refusal.Code, refusal.Message}
	}
}
