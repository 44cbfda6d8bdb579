package guard_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

type withPassport string

func (p withPassport) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+string(p))
	return http.DefaultTransport.RoundTrip(r)
}

func TestTheOfficialSDKThroughTheGuard(t *testing.T) {
	for _, opts := range []mcp.StreamableHTTPOptions{{}, {Stateless: true}, {JSONResponse: true}} {
		t.Run(fmt.Sprintf("stateless=%v,json=%v", opts.Stateless, opts.JSONResponse), func(t *testing.T) {
			// The tool cannot end until the client has seen its progress, so that must be streamed as it happens.
			seen := make(chan struct{})
			server := mcp.NewServer(&mcp.Implementation{Name: "upstream"}, nil)
			mcp.AddTool(server, &mcp.Tool{Name: "search"}, func(ctx context.Context, r *mcp.CallToolRequest, _ struct{}) (*mcp.CallToolResult, any, error) {
				err := r.Session.NotifyProgress(ctx, &mcp.ProgressNotificationParams{ProgressToken: r.Params.GetProgressToken(), Progress: 1})
				select {
				case <-seen:
				case <-ctx.Done():
				}
				return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: "found"}}}, nil, err
			})
			mcp.AddTool(server, &mcp.Tool{Name: "delete"}, func(context.Context, *mcp.CallToolRequest, struct{}) (*mcp.CallToolResult, any, error) {
				t.Error("the forbidden tool ran")
				return nil, nil, nil
			})
			s := setUp(t, mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, &opts))
			client := mcp.NewClient(&mcp.Implementation{Name: "agent"}, &mcp.ClientOptions{
				ProgressNotificationHandler: func(context.Context, *mcp.ProgressNotificationClientRequest) { close(seen) },
			})
			connect := func() *mcp.ClientSession {
				transport := &mcp.StreamableClientTransport{Endpoint: s.url, HTTPClient: &http.Client{Transport: withPassport(s.passport("p", "", "tool:search"))}}
				session := must(client.Connect(t.Context(), transport, nil))
				t.Cleanup(func() { _ = session.Close() })
				return session
			}

			session := connect()
			if tools := must(session.ListTools(t.Context(), nil)).Tools; len(tools) != 1 || tools[0].Name != "search" {
				t.Errorf("listed %d tools, want only search", len(tools))
			}
			search := &mcp.CallToolParams{Name: "search"}
			search.SetProgressToken("progress")
			if got := must(session.CallTool(t.Context(), search)).Content[0].(*mcp.TextContent).Text; got != "found" {
				t.Errorf("got %q", got)
			}
			if _, err := session.CallTool(t.Context(), &mcp.CallToolParams{Name: "delete"}); err == nil || !strings.Contains(err.Error(), "Forbidden") {
				t.Errorf("calling a tool that is not allowed: %v", err)
			}

			session = connect()
			s.revoke("p")
			if _, err := session.CallTool(t.Context(), search); err == nil || !strings.Contains(err.Error(), "Unauthorized") {
				t.Errorf("after the revocation: %v", err)
			}
		})
	}
}
