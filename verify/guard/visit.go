package guard

import (
	"bytes"
	"context"
	"encoding/base64"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/bearer"
	"vane.local/console/verify/text"
)

// visit is one request on its way through the guard.
type visit struct {
	*Guard
	request *http.Request
	token   string
	opts    verify.Options
	body    []byte // nil until it is read
	result  *verify.Result
	receipt *verify.Receipt
}

func (g *Guard) now() time.Time { return readClock(g.Now) }

func (v *visit) check(at time.Time) (*verify.Result, *denial) {
	result, err := v.Source.Verify(v.request.Context(), v.token, at, v.opts)
	if err != nil {
		v.log(slog.LevelError, "the source failed", slog.String("error", err.Error()))
		return nil, denialOf(&verify.Refusal{Code: verify.RevocationUnavailable, Message: "the keys and revocations cannot be read now"})
	}
	if !result.Valid() {
		return nil, denialOf(result.Refusal)
	}
	return result, nil
}

// identify checks the passport before anything else is read, so that a stranger cannot make the guard hold a body.
func (g *Guard) identify(r *http.Request) (v *visit, denied *denial) {
	v = &visit{Guard: g, request: r, token: bearer.Token(r), opts: verify.Options{Kind: verify.KindPassport, Audience: g.Audience, Leeway: g.Leeway}}
	if v.token == "" {
		return v, &denial{http.StatusUnauthorized, "invalid_token", "MISSING_PASSPORT", "send a passport in one header: Authorization: Bearer <passport>"}
	}
	if v.result, denied = v.check(g.now()); denied == nil || denied.Code != verify.RequestMismatch {
		return v, denied
	}
	if denied = v.readBody(); denied != nil {
		return v, denied
	}
	scheme := "http://"
	if r.TLS != nil {
		scheme = "https://"
	}
	v.opts.RequestHash = verify.RequestHash(r.Method, scheme+r.Host+r.URL.RequestURI(), v.body)
	v.result, denied = v.check(g.now())
	return v, denied
}

func (v *visit) readBody() *denial {
	if v.body != nil {
		return nil
	}
	tooLarge := &denial{http.StatusRequestEntityTooLarge, "invalid_request", "BODY_TOO_LARGE", "the body is over the limit of 16 MiB"}
	if v.request.ContentLength > maxBody {
		return tooLarge
	}
	body, err := io.ReadAll(io.LimitReader(v.request.Body, maxBody+1))
	switch v.body = body; {
	case len(body) > maxBody:
		return tooLarge
	case err != nil:
		return badRequest("the body was cut short")
	}
	return nil
}

// authorise settles the receipt for a scope, which may be empty.
func (v *visit) authorise(scope string) (denied *denial) {
	// A body can be slow to arrive, so after one the passport is checked afresh.
	tool, isTool := strings.CutPrefix(scope, "tool:")
	if isTool {
		v.opts.Tool = tool
	}
	if isTool || len(v.body) > 0 {
		if v.result, denied = v.check(v.now()); denied != nil {
			return denied
		}
	}
	if v.receipt = v.result.Receipt(); scope == "" {
		return nil
	}
	var covered bool
	if v.receipt.ScopeGranted, covered = v.result.Claims.Scopes.Match(scope); !covered {
		return denialOf(&verify.Refusal{Code: verify.ScopeDenied, Message: text.Clip(scope) + " is not covered by " + text.Clip(v.result.Claims.Scopes.String())})
	}
	return nil
}

type receiptKey struct{}

// ReceiptOf returns the receipt of the request that a guarded handler is serving, or nil.
func ReceiptOf(ctx context.Context) *verify.Receipt {
	receipt, _ := ctx.Value(receiptKey{}).(*verify.Receipt)
	return receipt
}

// forward hands the request on with its receipt in place of its passport, and ends it if the passport is revoked.
func (v *visit) forward(w http.ResponseWriter, next http.Handler) {
	v.log(slog.LevelInfo, "allowed", slog.String("agent", text.Clip(v.receipt.AgentID)), slog.String("jti", text.Clip(v.receipt.PassportID)),
		slog.String("tool", text.Clip(v.receipt.Tool)))
	ctx, cancel := context.WithCancel(context.WithValue(v.request.Context(), receiptKey{}, v.receipt))
	defer cancel()
	go v.watch(ctx, cancel)

	r := v.request.Clone(ctx)
	if v.body != nil {
		r.Body, r.ContentLength, r.TransferEncoding, r.Trailer = io.NopCloser(bytes.NewReader(v.body)), int64(len(v.body)), nil, nil
	}
	for name := range r.Header {
		// Some servers read "_" in a header's name as "-". A proxy drops whatever Connection names.
		plain := http.CanonicalHeaderKey(strings.ReplaceAll(name, "_", "-"))
		if plain == ReceiptHeader || plain == "Authorization" || plain == "Vane-Passport" || (plain != name && strings.HasPrefix(plain, "Mcp-")) ||
			(plain == "Connection" && r.Header.Get("Upgrade") == "") {
			delete(r.Header, name)
		}
	}
	receipt, _ := json.Marshal(v.receipt) // its strings all came from valid JSON
	r.Header.Set(ReceiptHeader, base64.RawURLEncoding.EncodeToString(receipt))
	next.ServeHTTP(w, r)
}

// watch cuts off a request that outlasts its passport's standing. A call that began in time may run past the
// passport's expiry, but a stream that only listens may not.
func (v *visit) watch(ctx context.Context, cutOff func()) {
	var ticks <-chan time.Time
	if v.Recheck != nil {
		ticks = v.Recheck()
	} else {
		ticks = time.Tick(time.Second)
	}
	for at := v.now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		if v.request.Method == http.MethodGet {
			at = v.now()
		}
		if _, denied := v.check(at); denied != nil && ctx.Err() == nil {
			v.log(slog.LevelWarn, "cut off", slog.String("code", string(denied.Code)))
			cutOff()
		}
	}
}

func (v *visit) deny(w http.ResponseWriter, denied *denial) {
	v.log(slog.LevelWarn, "refused", slog.Int("status", denied.status), slog.String("code", string(denied.Code)), slog.String("tool", text.Clip(v.opts.Tool)))
	denied.write(w)
}

func (v *visit) log(level slog.Level, message string, attrs ...slog.Attr) {
	if v.Logger != nil {
		v.Logger.LogAttrs(v.request.Context(), level, message, append(attrs, slog.String("remote", v.request.RemoteAddr))...)
	}
}
