package guard_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// stalling opens a stream, and sends half an event.
func stalling(w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	w.Header().Set("Mcp-Session-Id", "s")
	answerWith("text/event-stream", ": from "+r.Header.Get("Last-Event-ID")+"\n\ndata: {\"half")(w, r)
	<-r.Context().Done()
}

// open returns once the reply's first line has come. The function gives all of it.
func (s *scene) open(request *http.Request) (http.Header, func() string) {
	response := must(http.DefaultClient.Do(request)) //nolint:bodyclose // the function does
	first := make([]byte, len(": from "))
	must(io.ReadFull(response.Body, first))
	return response.Header, func() string {
		defer response.Body.Close()
		rest, _ := io.ReadAll(response.Body) // a stream that was cut off gives what came before
		return string(first) + string(rest)
	}
}

func TestHowLongARequestMayLast(t *testing.T) {
	const hour = 3600
	for _, c := range []struct {
		body    string
		seconds int64
		end     string
	}{
		{rpc("subscriptions/listen", `{}`), hour, "TOKEN_EXPIRED"},
		{rpc("vendor/watch", `{}`), hour, "TOKEN_EXPIRED"},
		{rpc("tools/call", `{"name":"a"}`), 24 * hour, "PASSPORT_REVOKED"},
		{rpc("tools/call", `{"name":"a"}`), 25 * hour, "TOKEN_EXPIRED"},
	} {
		s := setUp(t, http.HandlerFunc(stalling))
		ticks := make(chan time.Time)
		s.guard.Recheck = func() <-chan time.Time { return ticks }
		_, read := s.open(s.request("POST", s.passport("p", "", "*"), c.body))
		// Expiry is checked before revocation, so the code tells whether it was forgiven.
		s.secondsPassed.Add(c.seconds)
		s.revoke("p")
		ticks <- time.Time{}
		want(t, read(), `data: {"jsonrpc":"2.0","id":7,"error":{"code":401,"message":"`+c.end, "!half")
	}
}

func TestARunningCallOutlastsARotationAndABriefOutage(t *testing.T) {
	s := setUp(t, http.HandlerFunc(stalling))
	ticks := make(chan time.Time)
	s.guard.Recheck = func() <-chan time.Time { return ticks }
	stillRuns := func() { // the second is taken only if the first check has let it go on
		ticks <- time.Time{}
		ticks <- time.Time{}
	}
	passport := s.passport("p", "", "*")
	_, read := s.open(s.request("POST", passport, callSearch))
	s.change(func() { s.revoked = []verify.Revocation{{ID: "p", Rotated: true}} })
	s.tick()
	stillRuns()
	want(t, s.post(passport, callSearch), "PASSPORT_REVOKED")

	s.secondsPassed.Add(int64(guard.StaleAfter.Seconds())) // from now on the source fails
	stillRuns()
	s.secondsPassed.Add(29)
	stillRuns()
	s.secondsPassed.Add(1)
	cut := make(chan string)
	go func() { cut <- read() }()
	for {
		select {
		case ticks <- time.Time{}:
		case got := <-cut:
			want(t, got, "REVOCATION_UNAVAILABLE")
			return
		}
	}
}

func TestNoLeewayOutlastsTheListOfRevocations(t *testing.T) {
	s := setUp(t, nil)
	s.guard.Leeway = 48 * time.Hour
	passport := s.passport("p", "", "*")
	s.secondsPassed.Add(25 * 3600)
	s.tick()
	want(t, s.post(passport, callSearch), "TOKEN_EXPIRED")
}

func TestARunningCallSeesAKeysGraceEnd(t *testing.T) {
	s := setUp(t, http.HandlerFunc(stalling))
	key := s.publicKey()
	key.TokensUntil = s.now().Add(time.Minute)
	s.guard.Source = guard.Offline{key}
	_, read := s.open(s.request("POST", s.passport("p", "", "*"), callSearch))
	s.secondsPassed.Add(60)
	s.tick()
	want(t, read(), "grace ended")
}

func TestASessionsStreamResumesUnderEachNewPassport(t *testing.T) {
	for _, place := range []string{"", "stream:4"} {
		s := setUp(t, http.HandlerFunc(stalling))
		ticks := make(chan time.Time)
		s.guard.Recheck = func() <-chan time.Time { return ticks }
		session := ""
		last := place
		for round := range 3 {
			request := s.request("GET", s.passport("p", "", "*"), "", "Mcp-Session-Id", session, "Last-Event-ID", last)
			header, read := s.open(request)
			session = header.Get("Mcp-Session-Id")
			s.secondsPassed.Add(3600)
			s.tick()
			ticks <- time.Time{}
			got := read()
			want(t, got, ": from "+place+"\n")
			if round == 0 { // it had no session yet
				continue
			}
			_, id, _ := strings.Cut(strings.TrimSpace(got), "id: ")
			if id == "" || id == last {
				t.Errorf("the stream ended with no new ID: %q", got)
			}
			last = id
		}
	}
}

func TestAServerThatStopsShortIsAnError(t *testing.T) {
	const failure = `{"jsonrpc":"2.0","id":1,"error":{"code":502,"message":"UPSTREAM_FAILED`
	const answer = `data: {"id":1,"result":{}}`
	huge := strings.Repeat("a", 17<<20)
	for _, c := range []struct {
		contentType, sent string
		dies              bool
		want              []string
	}{
		{"", "", true, []string{"502 " + failure}},
		{"application/json", `{"half`, true, []string{"502 " + failure, "!half"}},
		{"text/event-stream", "id: 1\n\ndata: {\"half", true, []string{"data: " + failure, "!half"}},
		{"text/event-stream", "data: {\"half", false, []string{"data: " + failure, "!half"}},
		{"text/event-stream", "id: 1\n\n", false, []string{"id: 1", "!error"}},
		{"text/event-stream", answer + "\n\n", true, []string{answer, "!error"}},
		{"text/event-stream", answer, false, []string{answer, "!error"}},
		{"text/event-stream", "id: 1\ndata: " + huge + "\n\n", false, []string{"200 id: 1\ndata: " + huge + "\n\n"}},
		{"application/json", huge, false, []string{"200 " + huge}},
	} {
		s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if c.contentType != "" {
				answerWith(c.contentType, c.sent)(w, r)
			}
			if c.dies {
				panic(http.ErrAbortHandler)
			}
		}))
		want(t, s.post(s.passport("p", "", "*"), callSearch), c.want...)
	}
}

func TestAnUnknownKeyRefreshesARemoteAtALimitedRate(t *testing.T) {
	s := setUp(t, answerWith("text/plain", "reached"))
	rotate := func() { s.change(func() { _, s.key, _ = ed25519.GenerateKey(nil) }) }
	retired := s.passport("p", "", "*")
	rotate()
	s.change(func() { s.revoked = []verify.Revocation{{ID: "revoked"}} })
	want(t, s.post(s.passport("revoked", "", "*"), callSearch), "PASSPORT_REVOKED")
	want(t, s.post(s.passport("p", "", "*"), callSearch), "200 reached")
	s.secondsPassed.Add(1)
	for range 20 {
		want(t, s.post(retired, callSearch), "SIGNATURE_INVALID")
	}
	s.change(func() { want(t, fmt.Sprint(s.keyRequests, " requests"), "3 requests") })
	rotate()
	s.secondsPassed.Add(1)
	want(t, s.post(s.passport("p", "", "*"), callSearch), "200 reached")
}

func TestTheLogNamesWhoeverTheSignatureVouchesFor(t *testing.T) {
	s := setUp(t, nil)
	good := s.passport("good", "", "tool:other")
	s.revoke("revoked")
	for passport, expected := range map[string]string{
		good:                                 "code=SCOPE_DENIED agent=a jti=good tool=search",
		s.passport("revoked", "", "*"):       "code=PASSPORT_REVOKED agent=a jti=revoked",
		s.passport("bound", "00", "*"):       "code=REQUEST_MISMATCH agent=a jti=bound",
		good[:len(good)-12] + "AAAAAAAAAAAA": "!jti",
	} {
		s.post(passport, callSearch)
		want(t, s.log.take(), "refused", expected, "!eyJ")
	}
	s.secondsPassed.Add(3600)
	s.tick()
	s.post(good, callSearch)
	want(t, s.log.take(), "code=TOKEN_EXPIRED agent=a jti=good")
}

// slowSource answers at once until it is told to stall.
type slowSource struct {
	guard.Source
	stalls  atomic.Bool
	stalled func()
}

func (s *slowSource) Verify(
	ctx context.Context,
	token string,
	at time.Time,
	opts verify.Options,
) (*verify.Result, error) {
	if s.stalls.Load() {
		s.stalled()
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return s.Source.Verify(ctx, token, at, opts)
}

func TestACancelledRequestIsNoError(t *testing.T) {
	for _, inSource := range []bool{false, true} {
		ctx, cancel := context.WithCancel(t.Context())
		s := setUp(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			cancel()
			<-r.Context().Done()
		}))
		source := &slowSource{Source: s.remote, stalled: cancel}
		source.stalls.Store(inSource)
		s.guard.Source = source
		response, err := http.DefaultClient.Do(s.request("GET", s.passport("p", "", "*"), "").WithContext(ctx))
		if err == nil {
			response.Body.Close()
		}
		s.front.Close() // it waits for the guard
		want(t, s.log.take(), "remote=", "!ERROR")
	}
}

func TestANewKeyCountsAtOnceThoughAStrangerHasJustNamedAnother(t *testing.T) {
	s := setUp(t, answerWith("text/plain", "reached"))
	rotate := func() { s.change(func() { _, s.key, _ = ed25519.GenerateKey(nil) }) }
	rotate()
	neverPublished := s.passport("p", "", "*")
	rotate()
	want(t, s.post(neverPublished, callSearch), "SIGNATURE_INVALID")
	rotate()
	want(t, s.post(s.passport("p", "", "*"), callSearch), "200 reached")
}
