package ca_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	standard "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

const secretPath = "/T0/hush"

// delivery is a request that a receiver has yet to answer.
type delivery struct {
	Type, Text string
	Data       verify.Record
	id         string
	answer     chan int
}

// inbox is a receiver that verifies each request, and answers when the test says.
type inbox struct {
	ca.NewWebhook
	t          *testing.T
	server     *httptest.Server
	deliveries chan delivery
}

func (f *fixture) inbox(t *testing.T, events ...string) *inbox {
	in := &inbox{t: t, deliveries: make(chan delivery, 100)}
	in.server = httptest.NewUnstartedServer(in)
	in.NewWebhook = must(f.AddWebhook(ctx, "http://"+in.server.Listener.Addr().String()+secretPath, events))
	in.server.Start()
	t.Cleanup(in.server.Close)
	return in
}

func (in *inbox) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	if err := must(standard.NewWebhook(in.Secret)).Verify(body, r.Header); err != nil || r.URL.Path != secretPath {
		in.t.Errorf("%s: %v", r.URL, err)
	}
	d := delivery{id: r.Header.Get("webhook-id"), answer: make(chan int, 1)}
	check(json.Unmarshal(body, &d, json.MatchCaseInsensitiveNames(true)))
	in.deliveries <- d
	select {
	case status := <-d.answer:
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
	case <-r.Context().Done():
	}
}

func (in *inbox) next() delivery {
	in.t.Helper()
	select {
	case d := <-in.deliveries:
		return d
	case <-time.After(time.Minute):
		in.t.Fatal("nothing was delivered")
		return delivery{}
	}
}

// take accepts the next delivery, which must be of one record.
func (in *inbox) take(index int64) delivery {
	in.t.Helper()
	d := in.next()
	d.answer <- http.StatusNoContent
	if d.Data.Index != index {
		in.t.Fatalf("got record %d (%s), want %d", d.Data.Index, d.Type, index)
	}
	return d
}

// serve delivers as a process of its own would.
func (f *fixture) serve() (stop func()) {
	stop = f.open().DeliverWebhooks(ctx, nil)
	f.t.Cleanup(stop)
	return stop
}

// awaitWebhook waits for the first webhook to be in some state.
func (f *fixture) awaitWebhook(reached func(ca.Webhook) bool) ca.Webhook {
	f.t.Helper()
	for ticks, end := time.Tick(5*time.Millisecond), time.Now().Add(time.Minute); ; {
		hook := must(f.Webhooks(ctx))[0]
		if reached(hook) {
			return hook
		}
		if (<-ticks).After(end) {
			f.t.Fatalf("the webhook stays at %+v", hook)
		}
	}
}

func caughtUp(hook ca.Webhook) bool { return hook.Backlog() == "" && hook.Failures == 0 }

// alarm makes a record that a webhook is sent by default.
func (f *fixture) alarm() int64 {
	must(f.Revoke(ctx, verify.KindPassport, f.passport("a", "").ID, ""))
	return f.size() - 1
}

func (f *fixture) lateWebhooks() []ca.Webhook { return must(f.Summary(ctx, 5)).LateWebhooks }
