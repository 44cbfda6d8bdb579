package api

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// httpError is an error that already has its status.
type httpError struct {
	status  int
	Message string      `json:"error"`
	Code    verify.Code `json:"code,omitzero"`
}

func (e *httpError) Error() string { return e.Message }

func failure(status int, format string, args ...any) *httpError {
	return &httpError{status: status, Message: fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) error {
	return failure(http.StatusBadRequest, format, args...)
}

// errCutShort is wrapped when a stream fails after it has begun, and so can no longer be answered with a status.
var errCutShort = errors.New("the reply was cut short")

// statusClientGone is only ever logged.
const statusClientGone = 499

func (r *route) describe(err error) (status int, reply any) {
	if r.oauth {
		return describeOAuth(err)
	}
	return describe(err)
}

func describe(err error) (status int, reply any) {
	if own, ok := errors.AsType[*httpError](err); ok {
		return own.status, own
	}
	if refusal, ok := errors.AsType[*ca.Error](err); ok && refusal.Kind != ca.Unusable {
		own := describeRefusal(refusal)
		return own.status, own
	}
	switch {
	case errors.Is(err, context.Canceled):
		return statusClientGone, nil
	case errors.Is(err, errCutShort):
		return http.StatusServiceUnavailable, nil
	}
	// The first clause names the cause. The rest, which may tell of paths and hosts, is for the log.
	cause, _, _ := strings.Cut(err.Error(), ": ")
	return http.StatusServiceUnavailable, &httpError{Message: "Service unavailable: " + cause}
}

func describeRefusal(refusal *ca.Error) *httpError {
	own := &httpError{status: http.StatusBadRequest, Message: refusal.Error(), Code: refusal.Code}
	switch {
	case refusal.Kind == ca.NotFound && refusal.Field == "delegation":
		own.Message = "Invalid delegation: it is neither a token nor the jti of a delegation"
	case refusal.Kind == ca.NotFound:
		own.status = http.StatusNotFound
	case refusal.Kind == ca.Conflict:
		own.status = http.StatusConflict
	case refusal.Kind == ca.BadToken && refusal.Field == "passport":
		own.status = http.StatusUnauthorized
	case refusal.Kind == ca.Denied && refusal.Code == "":
		own.status = http.StatusForbidden
	}
	return own
}

const writeTimeout = 30 * time.Second

// allowWriting gives the client time to take what follows, however long the work before it took.
func (x *exchange) allowWriting() {
	deadline := time.Now().Add(writeTimeout)
	_ = http.NewResponseController(x.w).SetWriteDeadline(deadline) // a test's recorder has no deadline
}

func (x *exchange) send(reply any) {
	body, err := json.Marshal(reply)
	if err != nil { // only damaged data fails to marshal
		x.status = http.StatusServiceUnavailable
		body = []byte(`{"error":"Service unavailable: the stored data is damaged"}`)
	}
	x.allowWriting()
	x.w.WriteHeader(x.status)
	_, _ = x.w.Write(append(body, '\n')) // the client has gone
}

// stream sends {"member": […]} as the rows come, in memory that does not grow with them.
func stream[T any](x *exchange, member string, rows iter.Seq2[T, error]) (any, error) {
	out := bufio.NewWriterSize(x.w, 32<<10)
	lead := `{"` + member + `":[`
	for row, err := range rows {
		var encoded []byte
		if err == nil {
			encoded, err = json.Marshal(row)
		}
		if err == nil {
			x.allowWriting()
			_, err = fmt.Fprintf(out, "%s%s", lead, encoded)
		}
		if err != nil && lead == "," {
			return nil, fmt.Errorf("%w: %w", errCutShort, err)
		}
		if err != nil {
			return nil, err
		}
		lead = ","
	}
	_, _ = out.WriteString(strings.TrimPrefix(lead, ",") + "]}\n")
	_ = out.Flush() // the client has gone
	return nil, nil
}
