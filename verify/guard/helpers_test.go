package guard_test

import (
	"crypto/ed25519"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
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

// scene is an authority's two routes, a guard that polls them, and an upstream, each a real server on loopback.
type scene struct {
	t        *testing.T
	url      string
	upstream *httptest.Server
	remote   *guard.Remote
	guard    *guard.Guard
	reached  atomic.Int32

	key           ed25519.PrivateKey
	secondsPassed atomic.Int64
	lock          sync.Mutex
	revoked       []verify.Revocation
	down          bool
	watchers      []chan time.Time
}

func (s *scene) now() time.Time { return time.Unix(1_800_000_000+s.secondsPassed.Load(), 0) }

func setUp(t *testing.T, upstream http.Handler) *scene {
	t.Helper()
	public, private, _ := ed25519.GenerateKey(nil)
	s := &scene{t: t, key: private}
	serve := func(handler http.HandlerFunc) *httptest.Server {
		server := httptest.NewServer(handler)
		t.Cleanup(func() {
			server.CloseClientConnections()
			server.Close()
		})
		return server
	}
	authority := serve(func(w http.ResponseWriter, r *http.Request) {
		s.lock.Lock()
		defer s.lock.Unlock()
		if s.down || r.Header.Get("Authorization") != "Bearer key" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprintf(w, `{"companyId":"acme","pem":%q,"revoked":%s}`, must(verify.NewKey(public)).PEM(), must(json.Marshal(s.revoked)))
	})
	s.upstream = serve(func(w http.ResponseWriter, r *http.Request) {
		s.reached.Add(1)
		upstream.ServeHTTP(w, r)
	})
	s.remote = &guard.Remote{Authority: must(url.Parse(authority.URL)), CompanyID: "acme", APIKey: "key", Now: s.now}
	s.guard = &guard.Guard{Source: s.remote, Now: s.now, AllowedHosts: []string{"mcp.example"}, Recheck: func() <-chan time.Time {
		s.lock.Lock()
		defer s.lock.Unlock()
		s.watchers = append(s.watchers, make(chan time.Time, 1))
		s.watchers[len(s.watchers)-1] <- time.Time{} // in case the tick that it waits for has passed
		return s.watchers[len(s.watchers)-1]
	}}
	s.url = serve(s.guard.MCP(guard.Proxy(must(url.Parse(s.upstream.URL+"/mcp")), nil)).ServeHTTP).URL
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
	const agent = "spiffe://vane.local/company/acme/agent/a"
	object := jwt.MapClaims{"v": 1, "agentId": "a", "scopes": scopes, "delegationChain": []string{agent}}
	if requestHash != "" {
		object["requestHash"] = requestHash
	}
	token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{
		"iss": "spiffe://vane.local/ca", "sub": agent, "aud": "vane:passport:v1", "jti": jti, "exp": s.now().Unix() + 3600, "vane": object,
	})
	token.Header["typ"] = verify.PassportType
	return must(token.SignedString(s.key))
}
