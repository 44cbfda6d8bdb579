package call_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"vane.local/console/verify"
	"vane.local/console/verify/call"
)

func TestPlainGolangJWTReadsACallToken(t *testing.T) {
	agent, _ := setUp()
	now := time.Unix(1_800_000_000, 0)
	parsed := must(
		jwt.Parse(must(agent.Mint("pay", now)), func(*jwt.Token) (any, error) { return agent.Caller().Key.Public(), nil },
			jwt.WithTimeFunc(func() time.Time { return now })),
	)
	claims := parsed.Claims.(jwt.MapClaims)
	want := fmt.Sprintf(
		"map[alg:EdDSA typ:agent+jwt] map[agentName:billing-bot aud:pay exp:1.80000006e+09 hostThumbprint:%s hostname:build-1 iat:1.8e+09 iss:%s jti:%.22s sub:billing-bot]",
		agent.Caller().HostThumbprint,
		agent.Caller().Key.Thumbprint(),
		claims["jti"],
	)
	if got := fmt.Sprint(parsed.Header, claims); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestADeniedCallNeverReachesTheFunction(t *testing.T) {
	agent, verifier := setUp()
	reached := func(context.Context, any) (int, error) {
		t.Error("the function ran")
		return 0, nil
	}
	pay := call.Wrap(verifier, agent, "pay", reached)
	for says, input := range map[string]any{"at most 500": payment{501, "EUR"}, "must be a JSON object": 5, "at /c": map[string]any{"c": make(chan int)}} {
		if _, err := pay(t.Context(), input); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want an error saying %q", err, says)
		}
	}
	if _,
		err := call.Wrap(verifier, agent, "refund", reached)(t.Context(), payment{}); !errors.As(err, new(*verify.Refusal)) {
		t.Errorf("got %v, want a refusal", err)
	}
	verifier.Audit = func(context.Context, call.Entry) error { return errors.New("disk full") }
	_, err := pay(t.Context(), payment{1, "EUR"})
	if err == nil || verifier.Stats().Allowed != 0 || verifier.Stats().Denied != 3 {
		t.Errorf("with a failing audit: got %v and %+v", err, verifier.Stats())
	}
}

func TestStats(t *testing.T) {
	var stats call.Stats
	for _, entry := range []call.Entry{{Allowed: true, AuthOverheadMs: 1}, {AuthOverheadMs: 6}, {Allowed: true, AuthOverheadMs: 2}} {
		stats.Add(entry)
	}
	if want := (call.Stats{Allowed: 2, Denied: 1, AuthOverhead: call.Overhead{AvgMs: 3, MaxMs: 6}}); stats != want {
		t.Errorf("got %+v, want %+v", stats, want)
	}
}

func TestMiddleware(t *testing.T) {
	agent, verifier := setUp()
	guarded := verifier.Middleware("pay", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "reached: %q %q %s", r.Header.Get("Authorization"),
			r.PostFormValue("amount"), must(io.ReadAll(r.Body)))
	}))
	spent := must(agent.Mint("pay", time.Now()))
	for _, c := range []struct {
		token, query, body string
		status             int
		says               string
	}{
		{spent, "", `{"amount":5,"x":"&amount=999&"}`, 200, `reached: "" "" {"amount":5,"x":"&amount=999&"}`},
		{spent, "", `{"amount":5}`, 401, "token_replayed"},
		{must(agent.Mint("refund", time.Now())), "", `{"amount":5}`, 403, "capability_denied"},
		{"", "", `{"amount":501}`, 403, `"violations":[{"field":"amount","value":501,"expected":"at most 500"}]`},
		{"", "", ``, 403, "amount is missing"},
		{"", "", `{"amount":5,"Currency":"USD"}`, 403, "the spelling"},
		{"", "?currency=USD", `{"amount":5}`, 403, "currency is"},
		{"", "?amount=999", `{"amount":5}`, 400, "more than once"},
		{"", "", `{"amount":5,"amount":999}`, 400, "duplicate name at /amount"},
		{"", "", `amount=999`, 400, "JSON object"},
		{"", "", strings.Repeat(" ", 1<<20+1), 413, "1 MiB"},
	} {
		if c.token == "" {
			c.token = must(agent.Mint("pay", time.Now()))
		}
		request := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/"+c.query, strings.NewReader(c.body))
		response := httptest.NewRecorder()
		request.Header.Set("Authorization", "bearer "+c.token)
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		guarded.ServeHTTP(response, request)
		if body := response.Body.String(); response.Code != c.status || !strings.Contains(body, c.says) ||
			(c.status != 200 && strings.Contains(body, "reached")) {
			t.Errorf("%.40s: got %d %s, want %d saying %s", c.query+c.body, response.Code, body, c.status, c.says)
		}
	}
}

func TestARedirectElsewhereGetsNoToken(t *testing.T) {
	agent, _ := setUp()
	elsewhere := httptest.NewServer(
		http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, len(r.Header.Get("Authorization"))) }),
	)
	defer elsewhere.Close()
	server := httptest.NewServer(http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect))
	defer server.Close()
	client := &http.Client{
		Transport: &call.Transport{Agent: agent, Capability: func(*http.Request) string { return "pay" }},
	}
	response, err := client.Do(must(http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if got := string(must(io.ReadAll(response.Body))); got != "0" {
		t.Errorf("the other server got an Authorization header of %s bytes", got)
	}
}
