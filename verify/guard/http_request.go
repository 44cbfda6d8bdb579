package guard

import (
	"bytes"
	"context"
	"encoding/base64"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/bearer"
	"vane.local/console/verify/guard/internal/message"
)

const passportHeader = "Vane-Passport"

// httpRequest is one HTTP request on its way through the guard.
type httpRequest struct {
	requestState
	request *http.Request
	isMCP   bool
	body    []byte // nil until it is read
	// isCall marks a call of a tool or a read of a resource, and repeatable a message that may be delivered twice.
	isCall, repeatable bool
}

func (g *Guard) httpRequestBy(r *http.Request) httpRequest {
	return httpRequest{
		requestState: requestState{Guard: g, ctx: r.Context(), remote: r.RemoteAddr, path: r.URL.Path},
		request:      r,
	}
}

func passportOf(r *http.Request) (string, *denial) {
	if len(r.Header["Authorization"]) > 1 {
		return "", errNoPassport
	}
	token := bearer.Token(r)
	for _, other := range r.Header[passportHeader] {
		if token == "" {
			token = other
		}
		if other != "" && other != token {
			return "", errTwoPassports
		}
	}
	if token == "" {
		return "", errNoPassport
	}
	return token, nil
}

// identify checks the passport before anything else is read, so that a stranger cannot make the guard hold a body.
func (v *httpRequest) identify() (denied *denial) {
	r := v.request
	v.opts = v.options()
	v.token, denied = passportOf(r)
	if denied != nil {
		return denied
	}
	if v.recall() {
		return nil
	}
	denied = v.check()
	if denied == nil || denied.Code != verify.RequestMismatch {
		return denied
	}
	if denied := v.readBody(); denied != nil {
		return denied
	}
	scheme := "http://"
	public := v.resourceAt("")
	if r.TLS != nil || (public.Scheme == "https" && strings.EqualFold(public.Host, r.Host)) { // as behind a proxy
		scheme = "https://"
	}
	v.opts.RequestHash = verify.RequestHash(r.Method, scheme+r.Host+r.URL.RequestURI(), v.body)
	return v.check()
}

func (v *httpRequest) readBody() *denial {
	if v.body != nil {
		return nil
	}
	if v.request.ContentLength > maxBody {
		return errTooLarge
	}
	body, err := io.ReadAll(io.LimitReader(v.request.Body, maxBody+1))
	v.body = body
	v.current = v.current && len(body) == 0 // a body can be slow to arrive
	switch {
	case len(body) > maxBody:
		return errTooLarge
	case err != nil:
		return badRequest(message.InvalidRequest, "the body was cut short")
	}
	return nil
}

type httpRequestKey struct{}

func httpRequestOf(ctx context.Context) *httpRequest {
	v, _ := ctx.Value(httpRequestKey{}).(*httpRequest)
	return v
}

// ReceiptOf returns the receipt of the request that a guarded handler is serving, or nil.
func ReceiptOf(ctx context.Context) *verify.Receipt {
	if v := httpRequestOf(ctx); v != nil {
		return v.receipt
	}
	return nil
}

// outbound is the request to hand on, with its receipt in place of its passport. A nil body leaves the request's own.
func (v *httpRequest) outbound(ctx context.Context, body []byte) *http.Request {
	r := v.request.Clone(context.WithValue(ctx, httpRequestKey{}, v))
	if body != nil {
		r.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil }
		r.Body = io.NopCloser(bytes.NewReader(body))
		r.ContentLength = int64(len(body))
		r.TransferEncoding = nil
		r.Trailer = nil
	}
	for name := range r.Header {
		if withheld(name) {
			delete(r.Header, name)
		}
	}
	if r.Header.Get("Upgrade") == "" { // a proxy drops whatever Connection names
		r.Header.Del("Connection")
	}
	receipt, _ := json.Marshal(v.receipt) // its strings all came from valid JSON
	r.Header.Set(ReceiptHeader, base64.RawURLEncoding.EncodeToString(receipt))
	return r
}

// withheld reports whether a header must not reach the server. Some servers read "_" in a header's name as "-".
func withheld(name string) bool {
	plain := http.CanonicalHeaderKey(strings.ReplaceAll(name, "_", "-"))
	if plain == ReceiptHeader || plain == "Authorization" || plain == passportHeader {
		return true
	}
	return plain != name && strings.HasPrefix(plain, "Mcp-") && !strings.HasPrefix(name, "Mcp-Param-")
}

// envelope says how to address an error to the sender.
func (v *httpRequest) envelope() message.Envelope {
	if v == nil || !v.isMCP {
		return message.Envelope{}
	}
	to := message.Glance(v.body)
	to.Versioned = to.Versioned || v.request.Header.Get(versionHeader) != ""
	return to
}

func (v *httpRequest) deny(w http.ResponseWriter, denied *denial) {
	v.logRefusal(denied)
	if denied.status == http.StatusUnauthorized && !v.signed {
		v.Oversight.countStranger(v.Logger)
	}
	if v.isMCP && v.body == nil && v.request.ContentLength != 0 {
		v.skimBody(w)
	}
	v.challenge(w, denied)
	denied.write(w, v.envelope())
}

// skimBody reads enough of a refused request to find its ID. The sender may be a stranger, so it gets little of
// the guard's memory and time.
func (v *httpRequest) skimBody(w http.ResponseWriter) {
	const maxDrained, drainTimeout = 64 << 10, 2 * time.Second
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(drainTimeout)) // failing that, the server's own holds
	v.body, _ = io.ReadAll(io.LimitReader(v.request.Body, maxDrained))              // what came before a fault will do
}
