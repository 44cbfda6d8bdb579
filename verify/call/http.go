package call

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/bearer"
	"vane.local/console/verify/text"
)

// Transport is an http.RoundTripper that sends a fresh call token with each request.
type Transport struct {
	Agent *Agent
	// Capability names the capability that a request calls.
	Capability func(*http.Request) string
	// Base defaults to http.DefaultTransport, and Now to time.Now.
	Base http.RoundTripper
	Now  func() time.Time
}

// RoundTrip implements http.RoundTripper. A redirect to another origin gets no token.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	base := cmp.Or(t.Base, http.DefaultTransport)
	first := r
	for first.Response != nil && first.Response.Request != nil {
		first = first.Response.Request
	}
	if first.URL.Scheme != r.URL.Scheme || first.URL.Host != r.URL.Host {
		return base.RoundTrip(r)
	}
	token, err := t.Agent.Mint(t.Capability(r), readClock(t.Now))
	if err != nil {
		if r.Body != nil {
			err = errors.Join(err, r.Body.Close())
		}
		return nil, err
	}
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+token)
	return base.RoundTrip(r)
}

type denial struct {
	Valid      bool                `json:"valid"`
	Error      string              `json:"error"`
	Code       verify.Code         `json:"code,omitzero"`
	Violations []verify.FieldCheck `json:"violations,omitempty"`
}

func deny(w http.ResponseWriter, status int, reply denial) {
	if status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.MarshalWrite(w, reply) // the caller has gone
}

// Middleware lets a request through to next only with a good call token for the capability.
//
// The call's arguments are the members of its JSON body and, as strings, its query parameters. Next reads the same
// body, without the token. A denial is 401 for the token, 403 for the grant, 400 or 413 for the arguments, and 503
// where a check could not be made.
func (v *Verifier) Middleware(capability string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := text.ReadAll(r.Body)
		if errors.Is(err, text.ErrTooLarge) {
			deny(w, http.StatusRequestEntityTooLarge, denial{Error: err.Error()})
			return
		}
		var args verify.Args
		if err == nil {
			args, err = requestArgs(body, r.URL.RawQuery)
		}
		if err != nil {
			deny(w, http.StatusBadRequest, denial{Error: err.Error()})
			return
		}
		entry, err := v.Verify(r.Context(), bearer.Token(r), capability, args)
		if refusal, denied := errors.AsType[*verify.Refusal](err); denied {
			deny(w, statusOf(refusal.Code), denial{Error: refusal.Message, Code: refusal.Code, Violations: refusal.Violations})
			return
		}
		r = r.Clone(context.WithValue(r.Context(), entryKey{}, entry))
		r.Body = io.NopCloser(bytes.NewReader(body))
		r.Header.Del("Authorization")
		// The body was checked as JSON, and must not now be read as a form.
		r.Header.Set("Content-Type", "application/json")
		next.ServeHTTP(w, r)
	})
}

func statusOf(code verify.Code) int {
	switch code {
	case verify.CapabilityDenied, verify.ConstraintViolated:
		return http.StatusForbidden
	case verify.CheckUnavailable:
		return http.StatusServiceUnavailable
	default:
		return http.StatusUnauthorized
	}
}

// requestArgs takes in the query too, or a handler that read it would be outside every constraint.
func requestArgs(body []byte, rawQuery string) (verify.Args, error) {
	if len(body) == 0 {
		body = []byte("{}")
	}
	args, err := verify.ParseArgs(body)
	if err != nil || rawQuery == "" {
		return args, err
	}
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return args, errors.New("the query string is malformed")
	}
	var members map[string]jsontext.Value
	if err := json.Unmarshal(body, &members); err != nil {
		return args, err
	}
	for name, values := range query {
		if len(values) > 1 || members[name] != nil {
			return args, fmt.Errorf("the argument %s is given more than once", text.Quote(name))
		}
		members[name], err = jsontext.AppendQuote(nil, values[0])
		if err != nil {
			return args, fmt.Errorf("the argument %s is not UTF-8", text.Quote(name))
		}
	}
	body, err = json.Marshal(members)
	if err != nil {
		return args, errors.New("the name of a query parameter is not UTF-8")
	}
	return verify.ParseArgs(body)
}
