package ca_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// receiver passes on each body, and answers with what reply returns for it.
func (f *fixture) receiver(
	format string,
	reply func(body string, header http.Header) int,
	events ...string,
) (ca.Webhook, <-chan string) {
	bodies := make(chan string, 100)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body := string(must(io.ReadAll(r.Body)))
		w.WriteHeader(reply(body, w.Header()))
		bodies <- body
	}))
	f.t.Cleanup(server.Close)
	return must(f.AddWebhookWithFormat(ctx, server.URL, events, format)).Webhook, bodies
}

func accept(string, http.Header) int { return http.StatusNoContent }

func TestEachChatServiceGetsItsOwnForm(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	for format, form := range map[string]string{
		"slack":   `{"text":"%s"}`,
		"discord": `{"content":"%s","allowed_mentions":{"parse":[]}}`,
		"teams": `{"type":"message","attachments":[{"contentType":"application/vnd.microsoft.card.adaptive","content":` +
			`{"type":"AdaptiveCard","version":"1.2","body":[{"type":"TextBlock","text":"%s","wrap":true}]}}]}`,
	} {
		hook, bodies := f.receiver(format, accept)
		check(f.TestWebhook(ctx, hook.ID))
		if got, want := <-bodies, fmt.Sprintf(form, "In acme, an operator is testing webhook "+hook.ID+"."); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	for url, format := range map[string]string{
		"https://discord.com/api/webhooks/1/x":          "discord",
		"https://discord.com/api/webhooks/1/x/slack":    "slack",
		"https://acme.webhook.office.com/x":             "teams",
		"https://prod-1.westus.LOGIC.azure.com:443/x":   "teams",
		"https://hooks.slack.com/services/x":            "slack",
		"https://notdiscord.com/api/webhooks/discord.x": "json",
	} {
		if got := must(f.AddWebhook(ctx, url, nil)).Format; got != format {
			t.Errorf("%s: got %s, want %s", url, got, format)
		}
	}
	wantError(t, errorOf(f.AddWebhookWithFormat(ctx, "https://a.example", nil, "irc")), ca.Invalid, "expected json")
}

func TestARecordThatAReceiverRefusesIsCutDownOrSkipped(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	hook, bodies := f.receiver("", func(body string, _ http.Header) int {
		switch {
		case len(body) > 2000:
			return http.StatusRequestEntityTooLarge
		case strings.Contains(body, "unwelcome"):
			return http.StatusBadRequest
		}
		return http.StatusOK
	}, "tool.call")
	attest := func(payload string) verify.Record {
		return must(
			f.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: "tool.call", Payload: []byte(`"` + payload + `"`)}),
		)
	}
	large := attest(strings.Repeat("x", 5000))
	unwelcome := attest("unwelcome")
	attest("fine")
	f.serve()
	<-bodies
	if got := <-bodies; !strings.Contains(got, `"truncated":true`) || !strings.Contains(got, large.Hash) ||
		strings.Contains(got, "payload") {
		t.Errorf("got %s", got)
	}
	if stuck := f.awaitWebhook(func(w ca.Webhook) bool { return w.Failures > 0 }); stuck.NextRecord != unwelcome.Index {
		t.Errorf("got %+v", stuck)
	}
	wantError(t, f.SkipWebhookRecord(ctx, hook.ID, large.Index), ca.Conflict, "no longer the next")
	check(f.SkipWebhookRecord(ctx, hook.ID, unwelcome.Index))
	<-bodies
	if got := <-bodies; !strings.Contains(got, "fine") {
		t.Errorf("got %s", got)
	}
	f.awaitWebhook(caughtUp)
	wantError(t, f.SkipWebhookRecord(ctx, hook.ID, 0), ca.Conflict, "No record waits")
	f.wantSoundLog()
}

func TestAReceiverIsLeftAloneForAsLongAsItAsks(t *testing.T) {
	t.Parallel()
	for retryAfter, wait := range map[string]time.Duration{
		"20": 20 * time.Second, "600": 10 * time.Minute, "1e9": time.Hour, "Mon, 01 Jan 2001 00:02:00 GMT": 2 * time.Minute,
	} {
		f := setUp(t)
		_, limited := f.receiver("", func(_ string, header http.Header) int {
			header.Set("Date", "Mon, 01 Jan 2001 00:00:00 GMT")
			header.Set("Retry-After", retryAfter)
			return http.StatusTooManyRequests
		})
		_, other := f.receiver("", accept)
		f.alarm()
		f.serve()
		<-limited
		<-other
		f.awaitWebhook(func(w ca.Webhook) bool { return w.Failures == 1 })
		f.advance(wait - time.Second)
		for range 2 { // each delivery to the other shows that the deliverer has looked again
			f.alarm()
			<-other
		}
		if len(limited) > 0 {
			t.Errorf("Retry-After: %s was not waited for", retryAfter)
		}
		f.advance(time.Second)
		<-limited
	}
}
