package call_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"

	"vane.local/console/verify"
	"vane.local/console/verify/call"
)

type payment struct {
	Amount   int64  `json:"amount"`
	Currency string `json:"currency"`
}

// setUp registers an agent that may pay up to 500 euros.
func setUp() (*call.Agent, *call.Verifier) {
	agent := must(call.NewAgent("billing-bot", nil,
		call.Host{Name: "build-1", Thumbprint: "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k"}))
	registry := new(call.MemoryRegistry)
	registry.Register(agent.ID(), agent.Caller())
	registry.Grant(agent.ID(), "pay", verify.Grant{
		Status:      verify.GrantActive,
		Required:    []string{"amount"},
		Constraints: must(verify.ParseConstraints([]byte(`{"amount": {"max": 500}, "currency": "EUR"}`))),
	})
	return agent, &call.Verifier{Registry: registry}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func ExampleWrap() {
	agent, verifier := setUp()
	pay := call.Wrap(verifier, agent, "pay", func(_ context.Context, p payment) (string, error) {
		return fmt.Sprint("paid ", p.Amount), nil
	})

	fmt.Println(pay(context.Background(), payment{120, "EUR"}))
	_, err := pay(context.Background(), payment{9000, "USD"})
	fmt.Println(err)
	fmt.Println(verifier.Stats().Allowed, "allowed,", verifier.Stats().Denied, "denied")
	// Output:
	// paid 120 <nil>
	// amount is 9000, expected at most 500; currency is "USD", expected equal to "EUR"
	// 1 allowed, 1 denied
}

func ExampleTransport() {
	agent, verifier := setUp()
	server := httptest.NewServer(verifier.Middleware("pay", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		entry, _ := call.EntryOf(r.Context())
		fmt.Fprint(w, "paid by ", entry.AgentID)
	})))
	defer server.Close()

	client := &http.Client{
		Transport: &call.Transport{Agent: agent, Capability: func(*http.Request) string { return "pay" }},
	}
	request := must(
		http.NewRequestWithContext(context.Background(), http.MethodPost, server.URL, strings.NewReader(`{"amount": 120}`)),
	)
	response, err := client.Do(request)
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	fmt.Println(response.StatusCode, string(must(io.ReadAll(response.Body))))
	// Output: 200 paid by billing-bot
}

func ExampleVerifier_Middleware() {
	_, verifier := setUp()
	guarded := verifier.Middleware(
		"pay",
		http.HandlerFunc(func(http.ResponseWriter, *http.Request) { fmt.Println("never reached") }),
	)

	response := httptest.NewRecorder()
	guarded.ServeHTTP(
		response,
		httptest.NewRequestWithContext(context.Background(), http.MethodPost, "/pay", strings.NewReader(`{"amount": 120}`)),
	)
	fmt.Println(response.Code, response.Body)
	// Output: 401 {"valid":false,"error":"found 1 segment, expected 3 separated by dots","code":"token_invalid"}
}

func ExampleVerifier_audit() {
	agent, verifier := setUp()
	verifier.Audit = func(_ context.Context, entry call.Entry) error {
		fmt.Println(entry.AgentID, entry.Capability, entry.Allowed, entry.ArgsDigest[:8], entry.AuthOverheadMs >= 0)
		return nil
	}
	pay := call.Wrap(verifier, agent, "pay", func(context.Context, payment) (struct{}, error) { return struct{}{}, nil })
	must(pay(context.Background(), payment{120, "EUR"}))
	// Output: billing-bot pay true c3386117 true
}
