package api_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

type presenting string

func (token presenting) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+string(token))
	return http.DefaultTransport.RoundTrip(r)
}

type gatekeeper interface {
	guard.Source
	guard.Decider
}

// guardedTools serves search and pay behind a guard, and counts the calls that reach them.
func (w *world) guardedTools(gate gatekeeper) (address string, served *atomic.Int64) {
	served = new(atomic.Int64)
	server := mcp.NewServer(&mcp.Implementation{Name: "tools"}, nil)
	for _, name := range []string{"search", "pay"} {
		run := func(context.Context, *mcp.CallToolRequest, struct{}) (*mcp.CallToolResult, any, error) {
			served.Add(1)
			return &mcp.CallToolResult{}, nil, nil
		}
		mcp.AddTool(server, &mcp.Tool{Name: name}, run)
	}
	g := &guard.Guard{Source: gate, Oversight: &guard.Oversight{Decider: gate, Server: "tools"}, Now: w.config.Now}
	tools := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, nil)
	front := httptest.NewServer(g.MCP(tools))
	w.t.Cleanup(func() {
		front.CloseClientConnections()
		front.Close()
		_ = g.Oversight.Flush(ctx)
	})
	return front.URL, served
}

func TestTwoHomesBecomePartners(t *testing.T) {
	t.Parallel()
	for name, open := range map[string]func(*world) gatekeeper{
		"a guard on the home": func(w *world) gatekeeper { return w.globex.Gate() },
		"a remote guard": func(w *world) gatekeeper {
			key := must(w.globex.CreateAPIKeyWithRole(ctx, "", ca.GuardRole)).Secret
			return must(guard.Connect(ctx, must(url.Parse(w.server.URL)), key))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			here := setUp(t, 0)
			there := setUp(t, 0)
			address, served := there.guardedTools(open(there))
			testPartnership(here, there.globex.Company, address, served)
		})
	}
}

func testPartnership(here *world, globex *ca.Company, address string, served *atomic.Int64) {
	t := here.t
	wantRefused := func(err error, says string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want a refusal that says %q", err, says)
		}
	}
	issued := here.ask("POST /v1/token/cross-org", `{"agentId":"a","targetOrg":"globex","scopes":["tool:*"]}`).gives(201)
	connect := func() (*mcp.ClientSession, error) {
		client := &http.Client{Transport: presenting(issued.text("token"))}
		transport := &mcp.StreamableClientTransport{Endpoint: address, HTTPClient: client, DisableStandaloneSSE: true}
		return mcp.NewClient(&mcp.Implementation{Name: "agent"}, nil).Connect(ctx, transport, nil)
	}
	_, err := connect()
	wantRefused(err, "not a partner")

	keys := must(verify.ParseKeys([]byte(here.ask("GET /v1/ca/public-keys?companyId=acme", "").body)))
	must(globex.AddPartner(ctx, "acme", keys, verify.Scopes{"tool:search"}))
	session := must(connect())
	defer session.Close()
	call := func(tool string) error {
		_, err := session.CallTool(ctx, &mcp.CallToolParams{Name: tool})
		return err
	}
	if tools := must(session.ListTools(ctx, nil)).Tools; len(tools) != 1 || tools[0].Name != "search" {
		t.Errorf("the list has %d tools", len(tools))
	}
	must(0, call("search"))
	wantRefused(call("pay"), "does not cover tool:pay")
	must(0, globex.RemovePartner(ctx, "acme", ""))
	wantRefused(call("search"), "not a partner")
	_, err = session.ListTools(ctx, nil)
	wantRefused(err, "not a partner")
	if served.Load() != 1 {
		t.Errorf("%d calls reached the server", served.Load())
	}

	calls := must(globex.Calls(ctx, ca.CallFilter{AgentID: "a@acme", OldestFirst: true}, ca.Page{}))
	if len(calls) != 2 || !calls[0].Allowed || calls[1].Code != verify.ScopeDenied {
		t.Fatalf("got %+v", calls)
	}
	if record := must(here.acme.Credential(ctx, "", calls[0].TokenID)); record.TargetOrg != "globex" {
		t.Errorf("the call's token is %+v at its origin", record)
	}
	for _, company := range []*ca.Company{here.acme.Company, globex} {
		if audit := must(company.Audit(ctx, nil, nil)); !audit.Valid {
			t.Errorf("%s: %s", company.ID, audit.Error)
		}
	}
}
