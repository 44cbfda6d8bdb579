// Package bearer reads the token of an HTTP request.
package bearer

import (
	"net/http"
	"strings"
)

// Token returns the token of the one Authorization header, exactly as it was sent, or "".
func Token(r *http.Request) string {
	values := r.Header.Values("Authorization")
	if len(values) != 1 {
		return ""
	}
	scheme, token, _ := strings.Cut(values[0], " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimLeft(token, " ")
}
