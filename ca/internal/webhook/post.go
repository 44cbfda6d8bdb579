// Package webhook posts messages, signed as Standard Webhooks says. A receiver's URL is a secret, so no error has it.
package webhook

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	standard "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"vane.local/console/ca/internal/outbound"
)

// TimeLimit is how long a receiver has to answer.
const TimeLimit = 10 * time.Second

const maxURLLength = 2048

// NewSecret returns a signing secret.
func NewSecret() string {
	key := make([]byte, 32)
	rand.Read(key)
	return "whsec_" + base64.StdEncoding.EncodeToString(key)
}

// Origin checks a receiver's URL, and returns the part that may be shown: its scheme and host.
func Origin(address string) (string, error) {
	if len(address) > maxURLLength {
		return "", fmt.Errorf("the URL is over the limit of %d bytes", maxURLLength)
	}
	unseen := func(r rune) bool { return r == ' ' || r == utf8.RuneError || !unicode.IsPrint(r) }
	if strings.ContainsFunc(address, unseen) {
		return "", errors.New("the URL has a space or an invisible character")
	}
	parsed, err := url.Parse(address)
	if err != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") || parsed.Hostname() == "" {
		return "", errors.New("the URL is malformed, expected http:// or https:// and a host")
	}
	if port := parsed.Port(); port != "" {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil || number == 0 {
			return "", errors.New("the URL's port is not from 1 to 65535")
		}
	}
	return parsed.Scheme + "://" + parsed.Host, nil
}

// Post sends one message. Only a status of 2xx counts as delivered.
func Post(ctx context.Context, address, secret, id string, body []byte) error {
	ctx, cancel := context.WithTimeout(ctx, TimeLimit)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return errors.New("the URL is malformed")
	}
	if err := sign(request.Header, secret, id, body); err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "vane")
	if user := request.URL.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	response, err := outbound.Send(request)
	if err != nil {
		return explain(err)
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, min(max(response.ContentLength, 0), 4096)) // to keep the connection
	switch status := response.StatusCode; status / 100 {
	case 2:
		return nil
	case 3:
		return fmt.Errorf("the receiver answered %d, and redirects are not followed", status)
	default:
		return refusal{status, readRetryAfter(response.Header)}
	}
}

// refusal is a receiver's answer that it did not take a message.
type refusal struct {
	status     int
	retryAfter time.Duration
}

func (r refusal) Error() string { return fmt.Sprintf("the receiver answered %d", r.status) }

// IsTooLarge reports whether Post failed because of the message's size.
func IsTooLarge(err error) bool {
	refused, _ := errors.AsType[refusal](err)
	return refused.status == http.StatusRequestEntityTooLarge
}

// RetryAfter returns how long the receiver that made Post fail asked to be left alone, up to an hour, or 0.
func RetryAfter(err error) time.Duration {
	refused, _ := errors.AsType[refusal](err)
	return refused.retryAfter
}

// readRetryAfter holds a date against the receiver's own clock. Discord may send a fraction of a second.
func readRetryAfter(header http.Header) time.Duration {
	given := header.Get("Retry-After")
	seconds, _ := strconv.ParseFloat(given, 64) // anything else counts as none, unless it is a date
	if until, err := http.ParseTime(given); err == nil {
		now, err := http.ParseTime(header.Get("Date"))
		if err != nil {
			now = time.Now()
		}
		seconds = until.Sub(now).Seconds()
	}
	if math.IsNaN(seconds) {
		return 0
	}
	return time.Duration(min(max(seconds, 0), time.Hour.Seconds()) * float64(time.Second))
}

func sign(header http.Header, secret, id string, body []byte) error {
	signer, err := standard.NewWebhook(secret)
	if err != nil {
		return err
	}
	now := time.Now()
	signature, err := signer.Sign(id, now, body)
	if err != nil {
		return err
	}
	header.Set(standard.HeaderWebhookID, id)
	header.Set(standard.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	header.Set(standard.HeaderWebhookSignature, signature)
	return nil
}

// explain repeats nothing that the receiver sent, which might echo the URL.
func explain(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("the receiver did not answer in time")
	}
	if errors.As(err, new(*tls.CertificateVerificationError)) {
		return errors.New("the receiver's TLS certificate is not trusted, has expired, or is for another host")
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return fmt.Errorf("the receiver cannot be reached: %w", failure.Err)
	}
	return errors.New("the receiver hung up, or did not answer in HTTP")
}
