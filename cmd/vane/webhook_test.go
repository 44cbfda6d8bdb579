//go:build unix

package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	standard "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"vane.local/console/ca"
)

func TestServeDeliversWhatWasRecordedBeforeAndAfterItStarted(t *testing.T) {
	t.Parallel()
	type delivery struct {
		header http.Header
		body   []byte
	}
	deliveries := make(chan delivery, 10)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		deliveries <- delivery{r.Header, must(io.ReadAll(r.Body))}
	}))
	defer receiver.Close()
	h := newHome(t)
	h.vane("company", "create", "acme")
	var hook ca.NewWebhook
	must(0, json.Unmarshal([]byte(h.vane("webhook", "add", receiver.URL, "--event", "agent.*", "--json")), &hook))
	want := func(says string) {
		t.Helper()
		select {
		case d := <-deliveries:
			err := must(standard.NewWebhook(hook.Secret)).Verify(d.body, d.header)
			if err != nil || !strings.Contains(string(d.body), says) {
				t.Errorf("got %s (%v), want %q", d.body, err, says)
			}
		case <-time.After(time.Minute):
			t.Fatalf("%q was not delivered", says)
		}
	}
	h.vane("webhook", "test", hook.ID)
	want(`"type":"vane.webhook.test"`)
	h.vane("agent", "add", "bot")
	server := h.start("serve")
	want("registered bot")
	h.vane("agent", "suspend", "bot")
	want("suspended bot")
	server.stop(t)
}
