package guard_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// clerk is a Decider that notes what it is asked, blocks the tool "b", and can be made to fail.
type clerk struct {
	journal
	targets journal
	down    atomic.Bool
}

func (c *clerk) failure() error {
	if c.down.Load() {
		return errors.New("the disk is full")
	}
	return nil
}

func (c *clerk) Decide(_ context.Context, call guard.Call) (guard.Decision, error) {
	fmt.Fprintf(c, "decide %s %s %s;", call.Tool, call.Args, call.Refused)
	fmt.Fprintf(&c.targets, "%s;", call.Target)
	if call.Tool == "b" {
		return guard.Decision{Code: guard.ToolBlocked, Message: "blocked", Hint: "Stop."}, c.failure()
	}
	return guard.Decision{Allowed: true, Index: 1}, c.failure()
}

func (c *clerk) Review(_ context.Context, list guard.ToolList) ([]string, error) {
	fmt.Fprintf(c, "review %d last=%v;", len(list.Tools), list.Last)
	return []string{"b"}, c.failure()
}

func (c *clerk) Report(_ context.Context, report guard.Report) error {
	if err := c.failure(); err != nil {
		return err
	}
	for _, outcome := range report.Outcomes {
		fmt.Fprintf(c, "ended %s;", outcome.Ending)
	}
	return nil
}

func (s *scene) oversee() *clerk {
	c := new(clerk)
	s.guard.Oversight = &guard.Oversight{Decider: c, Server: "s"}
	return c
}

func TestAListIsReviewedWholeOrWithheld(t *testing.T) {
	const page = `{"id":7,"result":{"nextCursor":"2","tools":[{"name":"a"},{"name":"b"},{"name":"c"}]}}`
	for contentType, body := range map[string]string{"application/json": page, "text/event-stream": "data: " + page + "\n\n"} {
		s := setUp(t, answerWith(contentType, body))
		c := s.oversee()
		passport := s.passport("p", "", "tool:a", "tool:b")
		want(t, s.post(passport, rpc("tools/list", "{}")), `"tools":[{"name":"a"}]`)
		want(t, c.take(), "review 3 last=false;")
		c.down.Store(true)
		want(t, s.post(passport, rpc("tools/list", "{}")), "DECISION_UNAVAILABLE", `!"a"`, "!disk")
	}
}

type countedSource struct {
	guard.Source
	checks atomic.Int32
}

func (s *countedSource) Verify(
	ctx context.Context,
	token string,
	at time.Time,
	o verify.Options,
) (*verify.Result, error) {
	s.checks.Add(1)
	return s.Source.Verify(ctx, token, at, o)
}

func TestEachRoundOfACallIsDecidedAndNotVerifiedAgain(t *testing.T) {
	s := setUp(t, answerWith("application/json", `{"id":7,"result":{"resultType":"input_required","requestState":"x"}}`))
	c := s.oversee()
	source := &countedSource{Source: s.remote}
	s.guard.Source = source
	s.guard.Recheck = func() <-chan time.Time { return nil }
	passport := s.passport("p", "", "tool:*")
	for _, more := range []string{``, `,"requestState":"x","inputResponses":{}`, `,"task":{}`} {
		want(t, s.post(passport, rpc("tools/call", `{"name":"a","arguments":{"n":1}`+more+`}`)), "200 ")
		want(t, c.take(), `decide a {"n":1} ;`)
	}
	if checks := source.checks.Load(); checks != 1 {
		t.Errorf("the source was asked %d times, want once", checks)
	}
	want(t, s.post(passport, rpc("tools/call", `{"name":"b"}`)),
		"200 ", `"TOOL_BLOCKED: blocked. Stop."`, `"isError":true`)
	want(t, s.post(passport, rpc("tools/call", `{"name":"b","task":{}}`)), "200 ", `"error"`, "blocked. Stop.", "!isError")
	want(t, s.post(passport, `{"method":"tools/call","params":{"name":"b"}}`), "403 ")
	want(t, s.post(passport, rpc("resources/read", `{"uri":"a","URI":"b"}`)), "400 ")
	c.down.Store(true)
	want(t, s.post(passport, rpc("tools/call", `{"name":"a"}`)), "503 ", "DECISION_UNAVAILABLE")
	if reached := s.reached.Load(); reached != 3 {
		t.Errorf("the server was reached %d times, want 3", reached)
	}
}

func TestTheMiddlewareHasAToolsRouteDecided(t *testing.T) {
	s := setUp(t, http.NotFoundHandler())
	c := s.oversee()
	passport := s.passport("p", "", "tool:*", "report:read")
	for _, step := range []struct{ scope, query, body, reply, asked string }{
		{"tool:a", "", `{"n": 1}`, "200 a tool:*", `decide a {"n":1} ;ended ok;`},
		{"tool:b", "", "", `403 {"error":"access_denied","code":"TOOL_BLOCKED"`, "decide b {} ;"},
		{"tool:a", "?n=2", "", "400 ", "decide a null BAD_REQUEST;"},
		{"tool:a", "", "n=2", "400 ", "decide a null BAD_REQUEST;"},
		{"report:read", "?n=2", "", "200 ", ""},
	} {
		served := make(chan struct{})
		handler := s.guard.Require(step.scope, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, guard.ReceiptOf(r.Context()).Tool, " ", guard.ReceiptOf(r.Context()).ScopeGranted)
		}))
		s.url = s.serve(func(w http.ResponseWriter, r *http.Request) {
			defer close(served)
			handler.ServeHTTP(w, r)
		}).URL + step.query
		got := s.post(passport, step.body)
		<-served
		if err := s.guard.Oversight.Flush(t.Context()); err != nil {
			t.Fatal(err)
		}
		if asked := c.take(); !strings.HasPrefix(got, step.reply) || asked != step.asked {
			t.Errorf("%+v: got %s, and asked %s", step, got, asked)
		}
	}
}

func TestAListIsFilteredWhateverRequestItAnswers(t *testing.T) {
	const page = `{"id":7,"result":{"tools":[{"name":"a"},{"name":"b"},{"name":"c"}],"resources":[{"uri":"x:y"}]}}`
	for contentType, body := range map[string]string{"application/json": page, "text/event-stream": "data: " + page + "\n\n"} {
		s := setUp(t, answerWith(contentType, body))
		c := s.oversee()
		passport := s.passport("p", "", "tool:a", "tool:b")
		want(t, s.post(passport, rpc("ping", "{}")), `"tools":[{"name":"a"}]`, "!x:y")
		want(t, c.take(), "last=false")
		want(t, s.post(passport, `{"jsonrpc":"2.0","ID":7,"method":"tools/list"}`), "400 ")
	}
}

func TestABodyThatWasDecidedAsJSONIsNoForm(t *testing.T) {
	s := setUp(t, http.NotFoundHandler())
	s.oversee()
	s.url = s.serve(s.guard.Require("tool:a", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "amount=%s.", r.FormValue("amount"))
	})).ServeHTTP).URL
	const twoFaced = `{"amount":1,"n":"&amount=9999&"}`
	got := s.post(s.passport("p", "", "tool:a"), twoFaced, "Content-Type", "application/x-www-form-urlencoded")
	want(t, got, "200 amount=.")
}
