package guard_test

import (
	"crypto/ed25519"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/golang-jwt/jwt/v5"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// journal is a log that may be read while it is written.
type journal struct {
	lock  sync.Mutex
	lines strings.Builder
}

func (j *journal) Write(p []byte) (int, error) {
	j.lock.Lock()
	defer j.lock.Unlock()
	return j.lines.Write(p)
}

// take returns what was logged since it was last called.
func (j *journal) take() string {
	j.lock.Lock()
	defer j.lock.Unlock()
	defer j.lines.Reset()
	return j.lines.String()
}

func (s *scene) serve(handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	s.t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return server
}

// restart puts a guard that remembers nothing in place of the last.
func (s *scene) restart() {
	proxy := guard.Proxy(must(url.Parse(s.upstream.URL+"/mcp")), s.guard.Logger)
	s.front = s.serve(s.guard.MCP(proxy).ServeHTTP)
	s.url = s.front.URL
}

// change alters the authority, which may be serving a request.
func (s *scene) change(alter func()) {
	s.lock.Lock()
	defer s.lock.Unlock()
	alter()
}

func (s *scene) publicKey() verify.Key {
	return must(verify.NewKey(s.key.Public().(ed25519.PublicKey)))
}

// scene is an authority's routes, a guard that polls them, and an upstream, each a real server on loopback.
type scene struct {
	t               *testing.T
	url             string
	front, upstream *httptest.Server
	remote          *guard.Remote
	guard           *guard.Guard
	reached         atomic.Int32

	key           ed25519.PrivateKey
	secondsPassed atomic.Int64
	lock          sync.Mutex
	revoked       []verify.Revocation
	down          bool
	watchers      []chan time.Time
	sessionKey    string // the authority's, in hex; it answers 404 if there is none
	keyRequests   int
	log           journal
}

func (s *scene) now() time.Time { return time.Unix(1_800_000_000+s.secondsPassed.Load(), 0) }

func setUp(t *testing.T, upstream http.Handler) *scene {
	t.Helper()
	_, private, _ := ed25519.GenerateKey(nil)
	s := &scene{t: t, key: private}
	authority := s.serve(func(w http.ResponseWriter, r *http.Request) {
		s.lock.Lock()
		defer s.lock.Unlock()
		if r.URL.Path == "/v1/ca/public-key" {
			s.keyRequests++
		}
		if r.URL.Path == "/v1/guard/session-key" && s.sessionKey == "" {
			http.NotFound(w, r)
			return
		}
		if s.down || r.Header.Get("Authorization") != "Bearer key" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprintf(w, `{"companyId":"acme","pem":%q,"key":%q,"revoked":%s}`,
			s.publicKey().PEM(), s.sessionKey, must(json.Marshal(s.revoked)))
	})
	s.upstream = s.serve(func(w http.ResponseWriter, r *http.Request) {
		s.reached.Add(1)
		upstream.ServeHTTP(w, r)
	})
	s.remote = &guard.Remote{Authority: must(url.Parse(authority.URL)), CompanyID: "acme", APIKey: "key", Now: s.now}
	s.guard = &guard.Guard{
		Source:       s.remote,
		Now:          s.now,
		Logger:       slog.New(slog.NewTextHandler(&s.log, nil)),
		AllowedHosts: []string{"mcp.example"},
		Recheck: func() <-chan time.Time {
			s.lock.Lock()
			defer s.lock.Unlock()
			s.watchers = append(s.watchers, make(chan time.Time, 1))
			s.watchers[len(s.watchers)-1] <- time.Time{} // in case the tick that it waits for has passed
			return s.watchers[len(s.watchers)-1]
		},
	}
	s.restart()
	s.tick()
	return s
}

// tick polls the authority, and then has every request under way checked again.
func (s *scene) tick() {
	if err := s.remote.Refresh(s.t.Context()); err != nil {
		s.t.Fatal(err)
	}
	s.lock.Lock()
	defer s.lock.Unlock()
	for _, watcher := range s.watchers {
		select {
		case watcher <- time.Time{}:
		default:
		}
	}
}

func (s *scene) revoke(jti string) {
	s.lock.Lock()
	s.revoked = append(s.revoked, verify.Revocation{ID: jti})
	s.lock.Unlock()
	s.tick()
}

func (s *scene) passport(jti, requestHash string, scopes ...string) string {
	return s.passportOf("a", jti, requestHash, scopes...)
}

func (s *scene) passportOf(name, jti, requestHash string, scopes ...string) string {
	agent := "spiffe://vane.local/company/acme/agent/" + name
	object := jwt.MapClaims{"v": 1, "agentId": name, "scopes": scopes, "delegationChain": []string{agent}}
	if requestHash != "" {
		object["requestHash"] = requestHash
	}
	token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{
		"iss":  "spiffe://vane.local/ca",
		"sub":  agent,
		"aud":  "vane:passport:v1",
		"jti":  jti,
		"exp":  s.now().Unix() + 3600,
		"vane": object,
	})
	token.Header["typ"] = verify.PassportType
	token.Header["kid"] = s.publicKey().ID()
	return must(token.SignedString(s.key))
}

const modern, legacy = "2026-07-28", "2025-11-25"

func rpc(method, params string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":7,"method":%q,"params":%s}`, method, params)
}

// post sends a message that declares its version, and gives the status and the body.
func (s *scene) post(passport, body string, headers ...string) string {
	s.t.Helper()
	status, _, reply := s.send(s.request("POST", passport, body, append(headers, "Mcp-Protocol-Version", legacy)...))
	return fmt.Sprint(status, " ", reply)
}

// want checks that each part is in got, or is not if it starts with "!".
func want(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		text, banned := strings.CutPrefix(part, "!")
		if strings.Contains(got, text) == banned {
			t.Errorf("got %.600s\nwant %s", got, part)
		}
	}
}

func answerWith(contentType, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		fmt.Fprint(w, body)
		w.(http.Flusher).Flush()
	}
}
