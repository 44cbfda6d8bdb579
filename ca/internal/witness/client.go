// Package witness asks a witness to cosign a checkpoint, by C2SP's tlog-witness protocol.
package witness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/ca/internal/outbound"
	"vane.local/console/ca/internal/webhook"
	"vane.local/console/verify/text"
)

// TimeLimit is how long a witness has for all the requests of one sync.
const TimeLimit = 10 * time.Second

// maxReplyBytes has room for 16 post-quantum signatures.
const maxReplyBytes = 128 << 10

const route = "/add-checkpoint"

// Prefix checks a witness's URL, and returns it without its route or a last slash.
func Prefix(address string) (string, error) {
	address = strings.TrimSpace(address)
	if _, err := webhook.Origin(address); err != nil {
		return "", err
	}
	parsed, err := url.Parse(address)
	if err != nil || parsed.User != nil || strings.ContainsAny(address, "?#") {
		return "", errors.New("the URL goes in the log, so it may have no user, password, query or fragment")
	}
	prefix := strings.TrimRight(address, "/")
	if strings.HasSuffix(strings.TrimRight(parsed.Path, "/"), route) {
		prefix = strings.TrimSuffix(prefix, route)
	}
	return prefix, nil
}

// Request is a signed checkpoint, and the proof that it extends the one of size Old.
type Request struct {
	Old   int64
	Proof tlog.TreeProof
	Note  string
}

// Body is the request as it is sent.
func (r Request) Body() string {
	var body strings.Builder
	fmt.Fprintf(&body, "old %d\n", r.Old)
	for _, hash := range r.Proof {
		fmt.Fprintln(&body, hash)
	}
	return body.String() + "\n" + r.Note
}

// ConflictError is a witness's answer that the last checkpoint it cosigned has another size than Request.Old.
type ConflictError struct{ Size int64 }

func (e ConflictError) Error() string {
	return "the witness says that it last saw " + text.Count(e.Size, "record")
}

// ErrInconsistent is a witness's answer that the proof does not lead from the checkpoint that it last cosigned.
var ErrInconsistent = errors.New("the witness answered 422 to a sound proof")

// Submit returns the signature lines with which the witness answers, unchecked.
func Submit(ctx context.Context, prefix string, r Request) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, prefix+route, strings.NewReader(r.Body()))
	if err != nil {
		return "", errors.New("the URL is malformed")
	}
	request.Header.Set("User-Agent", "vane")
	// This is not sent. It lets the transport retry on a kept connection that the witness had closed.
	request.Header["Idempotency-Key"] = nil
	response, err := outbound.Send(request)
	if err != nil {
		return "", unreachable(ctx, err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	if err != nil {
		return "", unreachable(ctx, err)
	}
	return readReply(response.StatusCode, body)
}

func readReply(status int, body []byte) (string, error) {
	switch {
	case len(body) > maxReplyBytes:
		return "", errors.New("the witness's answer is over the limit of 128 KiB")
	case status == http.StatusOK:
		return string(body), nil
	case status == http.StatusConflict:
		return "", readConflict(body)
	case status == http.StatusUnprocessableEntity:
		return "", ErrInconsistent
	case status == http.StatusForbidden || status == http.StatusNotFound:
		return "", fmt.Errorf("the witness answered %d: it does not know this log's key, or the URL is wrong", status)
	case status/100 == 3:
		return "", fmt.Errorf("the witness answered %d, and redirects are not followed", status)
	}
	return "", fmt.Errorf("the witness answered %d", status)
}

func readConflict(body []byte) error {
	digits, whole := bytes.CutSuffix(body, []byte("\n"))
	size, err := strconv.ParseInt(string(digits), 10, 54) // which a JSON number holds exactly
	if !whole || err != nil || size < 0 || strconv.FormatInt(size, 10) != string(digits) {
		return errors.New("the witness answered 409 without a size")
	}
	return ConflictError{size}
}

func unreachable(ctx context.Context, err error) error {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return errors.New("the witness did not answer in time")
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return fmt.Errorf("the witness cannot be reached: %w", failure.Err)
	}
	return fmt.Errorf("the witness gave no answer: %s", text.Clip(err.Error()))
}
