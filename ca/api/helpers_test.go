package api_test

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/assets"
	"vane.local/console/ca"
	"vane.local/console/ca/api"
	"vane.local/console/store/pgtest"
)

var (
	ctx         = context.Background()
	description = must(openapi3.NewLoader().LoadFromData(assets.OpenAPI))
	described   = must(legacy.NewRouter(description))
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type lockedBuffer struct {
	sync.Mutex
	bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.Buffer.Write(p)
}

// world is a real server on loopback, with acme and globex. The companies are held as another process would hold them.
type world struct {
	t             *testing.T
	config        ca.Config
	server        *api.Server
	acme, globex  ca.NewCompany
	log           lockedBuffer
	secondsPassed atomic.Int64
}

func setUp(t *testing.T, rateLimit int) *world {
	t.Helper()
	w := &world{t: t}
	w.config = ca.Config{
		Home:   filepath.Join(t.TempDir(), "home"),
		DB:     pgtest.URL(t),
		Create: true,
		Now:    func() time.Time { return time.Unix(1_800_000_000+w.secondsPassed.Load(), 0) },
	}
	operator := w.open()
	w.acme = must(operator.CreateCompany(ctx, "acme", ""))
	w.globex = must(operator.CreateCompany(ctx, "globex", ""))
	must(w.acme.AddHost(ctx, "box", nil))
	for _, agent := range []string{"a", "b"} {
		must(w.acme.RegisterAgent(ctx, ca.AgentRequest{AgentID: agent, Host: "box"}))
	}
	handler := api.NewHandler(
		w.open(),
		api.Options{RateLimit: rateLimit, Logger: slog.New(slog.NewJSONHandler(&w.log, nil))},
	)
	w.server = must(api.Listen(ctx, "127.0.0.1:0", handler, nil, nil))
	t.Cleanup(func() {
		http.DefaultClient.CloseIdleConnections()
		_ = w.server.Stop()
		if log := w.log.String(); strings.Contains(log, "eyJ") || strings.Contains(log, "vane_") {
			t.Errorf("the server logged a token or a key:\n%s", log)
		}
	})
	return w
}

func (w *world) open() *ca.Authority {
	authority := must(ca.Open(ctx, w.config))
	w.t.Cleanup(func() { _ = authority.Close() })
	return authority
}

type reply struct {
	t      *testing.T
	asked  string
	status int
	header http.Header
	body   string
}

// ask sends "METHOD /path" with acme's key, as curl does by default. Headers are name and value pairs that replace its own.
// Every reply is held to the OpenAPI description.
func (w *world) ask(line, body string, headers ...string) reply {
	w.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request := must(http.NewRequestWithContext(ctx, method, w.server.URL+path, strings.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+w.acme.APIKey)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		w.t.Fatal(err)
	}
	defer response.Body.Close()
	r := reply{w.t, line, response.StatusCode, response.Header, strings.TrimSpace(string(must(io.ReadAll(response.Body))))}
	if !jsontext.Value(r.body).IsValid() || r.header.Get("Cache-Control") != "no-store" ||
		r.header.Get("X-Request-Id") == "" {
		w.t.Fatalf("%s: got %v %s", line, r.header, r.body)
	}
	if route, params, err := described.FindRoute(request); err == nil {
		err = openapi3filter.ValidateResponse(ctx, (&openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: route, PathParams: params},
			Status:                 r.status, Header: r.header,
		}).SetBodyBytes([]byte(r.body)))
		if err != nil {
			w.t.Errorf("%s departs from the description: %v", line, err)
		}
	} else if r.status < 400 {
		w.t.Errorf("%s is not in the description", line)
	}
	return r
}

// gives wants the status, and each phrase somewhere in the body.
func (r reply) gives(status int, phrases ...string) reply {
	r.t.Helper()
	for _, phrase := range append(phrases, "") {
		if r.status != status || !strings.Contains(r.body, phrase) {
			r.t.Fatalf("%s: got %d %.400s, want %d with %s", r.asked, r.status, r.body, status, phrase)
		}
	}
	return r
}

// is wants the status and the whole body.
func (r reply) is(status int, body string) {
	r.t.Helper()
	if r.status != status || r.body != body {
		r.t.Errorf("%s: got %d %.400s, want %d %s", r.asked, r.status, r.body, status, body)
	}
}

func decoded[T any](r reply) (v T) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.body), &v); err != nil {
		r.t.Fatal(err)
	}
	return v
}

func (r reply) text(member string) string {
	return strings.Trim(string(decoded[map[string]jsontext.Value](r)[member]), `"`)
}

// object writes name and value pairs of strings as JSON.
func object(pairs ...string) string {
	members := map[string]string{}
	for i := 0; i < len(pairs); i += 2 {
		members[pairs[i]] = pairs[i+1]
	}
	return string(must(json.Marshal(members)))
}

const (
	grantType = "urn:ietf:params:oauth:grant-type:token-exchange"
	jwtType   = "urn:ietf:params:oauth:token-type:jwt"
)

// exchange is an RFC 8693 request, with any members replaced.
func exchange(subject, actor string, changes ...string) string {
	return object(
		append(
			[]string{
				"grant_type",
				grantType,
				"subject_token",
				subject,
				"subject_token_type",
				jwtType,
				"actor_token",
				actor,
				"actor_token_type",
				jwtType,
			},
			changes...)...)
}
