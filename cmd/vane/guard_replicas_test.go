//go:build unix

package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestReplicasOfAGuardAgreeOnWhoOwnsATask(t *testing.T) {
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprint(w, `{"id":1,"result":{"taskId":"t1"}}`)
	}))
	defer upstream.Close()
	h := newHome(t)
	h.env = append(h.env, "VANE_SESSION_KEY=", "VANE_API_KEY="+h.vane("company", "create", "acme"))
	h.vane("agent", "add", "a")
	h.vane("agent", "add", "b")
	keys := filepath.Join(t.TempDir(), "keys.pem")
	if err := os.WriteFile(keys, []byte(h.vane("ca", "show")), 0o600); err != nil {
		t.Fatal(err)
	}
	start := func(flags ...string) *server {
		return h.start(append([]string{"guard", "--upstream", upstream.URL}, flags...)...)
	}
	agree := func(one, other *server, warned bool) {
		t.Helper()
		_, created, _ := post(t.Context(), one.url, h.vane("passport", "issue", "a"), `{"id":1,"method":"ping"}`)
		get := `{"id":1,"method":"tasks/get","params":` + regexp.MustCompile(`{"taskId":"[^"]*"}`).FindString(created) + `}`
		for agent, want := range map[string]int{"a": 200, "b": 404} {
			if status, reply, _ := post(t.Context(), other.url, h.vane("passport", "issue", agent), get); status != want {
				t.Errorf("%s got %d %s, want %d", agent, status, reply, want)
			}
		}
		health, err := http.DefaultClient.Do(must(http.NewRequestWithContext(t.Context(), "GET", other.url+"/healthz", nil)))
		if err != nil {
			t.Fatal(err)
		}
		defer health.Body.Close()
		if body := string(must(io.ReadAll(health.Body))); body != `{"status":"ok"}` {
			t.Errorf("its health is %s", body)
		}
		if log := other.stop(t); strings.Contains(log, "no session key") != warned {
			t.Errorf("it logged:\n%s", log)
		}
	}
	agree(start(), start("--authority", h.start("serve").url, "--company", "acme"), false)
	agree(start("--key", keys), start("--key", keys), true)
	h.env = append(h.env, "VANE_SESSION_KEY="+strings.Repeat("k", 32))
	agree(start(), start("--key", keys), false)
}

// This alone runs the guard on its own clock, as a user does.
func TestAListenerEndsWithItsPassport(t *testing.T) {
	t.Parallel()
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Type", "text/event-stream")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}))
	defer upstream.Close()
	h := newHome(t)
	h.vane("company", "create", "acme")
	h.vane("agent", "add", "a")
	guard := h.start("guard", "--upstream", upstream.URL)
	passport := h.vane("passport", "issue", "a", "--ttl", "3s")
	_, reply, err := post(t.Context(), guard.url, passport, `{"id":1,"method":"subscriptions/listen"}`)
	if err != nil || !strings.Contains(reply, "TOKEN_EXPIRED") {
		t.Errorf("got %s, %v", reply, err)
	}
}
