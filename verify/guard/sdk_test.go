package guard_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// tokenSource sends whichever passport it holds.
type tokenSource struct{ passport atomic.Value }

func (w *tokenSource) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+w.passport.Load().(string))
	return http.DefaultTransport.RoundTrip(r)
}

// conversation is one connection of the official SDK's client to its server, through the guard.
type conversation struct {
	*scene
	tokenSource
	session                    *mcp.ClientSession
	progress, waiting, stopped chan struct{}
}

type tenant struct {
	ID string `json:"tenant_id"`
}

func (c *conversation) server() *mcp.Server {
	server := mcp.NewServer(&mcp.Implementation{Name: "upstream"}, &mcp.ServerOptions{
		SubscribeHandler:   func(context.Context, *mcp.SubscribeRequest) error { return nil },
		UnsubscribeHandler: func(context.Context, *mcp.UnsubscribeRequest) error { return nil },
	})
	add := func(name string, run func(context.Context, *mcp.CallToolRequest)) {
		handler := func(ctx context.Context, r *mcp.CallToolRequest, _ struct{}) (*mcp.CallToolResult, any, error) {
			run(ctx, r)
			return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: "done"}}}, nil, nil
		}
		mcp.AddTool(server, &mcp.Tool{Name: name}, handler)
	}
	add("search", func(context.Context, *mcp.CallToolRequest) {})
	add("delete", func(context.Context, *mcp.CallToolRequest) { c.t.Error("the forbidden tool ran") })
	// This cannot end until the client has seen its progress, so that must be streamed as it happens.
	add("report", func(ctx context.Context, r *mcp.CallToolRequest) {
		_ = r.Session.NotifyProgress(ctx, &mcp.ProgressNotificationParams{ProgressToken: r.Params.GetProgressToken()})
		select {
		case <-c.progress:
		case <-c.t.Context().Done():
		}
	})
	add("wait", func(ctx context.Context, _ *mcp.CallToolRequest) {
		close(c.waiting)
		select {
		case <-ctx.Done():
			close(c.stopped)
		case <-c.t.Context().Done():
		}
	})
	const schema = `{"type":"object","properties":{"tenant_id":{"type":"string","x-mcp-header":"tenant_id"}}}`
	mcp.AddTool(server, &mcp.Tool{Name: "tenant", InputSchema: jsontext.Value(schema)},
		func(_ context.Context, _ *mcp.CallToolRequest, in tenant) (*mcp.CallToolResult, any, error) {
			return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: in.ID}}}, nil, nil
		})
	server.AddResource(&mcp.Resource{URI: "file:///secret", Name: "secret"},
		func(context.Context, *mcp.ReadResourceRequest) (*mcp.ReadResourceResult, error) {
			return &mcp.ReadResourceResult{Contents: []*mcp.ResourceContents{{Text: "hush"}}}, nil
		})
	return server
}

func (c *conversation) renew(jti string, scopes ...string) {
	scopes = append(scopes, "tool:search", "tool:report", "tool:wait", "tool:tenant")
	c.tokenSource.passport.Store(c.scene.passport(jti, "", scopes...))
}

func (c *conversation) call(tool string) string {
	params := &mcp.CallToolParams{Name: tool}
	params.SetProgressToken("progress")
	if tool == "tenant" {
		params.Arguments = tenant{"acme"}
	}
	result, err := c.session.CallTool(c.t.Context(), params)
	if failure, ok := errors.AsType[*jsonrpc.Error](err); ok {
		return fmt.Sprint(failure.Code, " ", failure.Message)
	}
	if err != nil {
		return "no JSON-RPC error: " + err.Error()
	}
	return result.Content[0].(*mcp.TextContent).Text
}

// converse runs a test on both revisions, with replies in both forms. The server redirects every request.
func converse(t *testing.T, test func(*testing.T, *conversation)) {
	for _, version := range []string{modern, legacy} {
		for _, inJSON := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s,json=%v", version, inJSON), func(t *testing.T) {
				mux := http.NewServeMux()
				c := &conversation{
					scene:    setUp(t, mux),
					progress: make(chan struct{}),
					waiting:  make(chan struct{}),
					stopped:  make(chan struct{}),
				}
				server := c.server()
				opts := &mcp.StreamableHTTPOptions{Stateless: version == modern, JSONResponse: inJSON}
				mux.Handle("/mcp/", mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, opts))
				client := mcp.NewClient(&mcp.Implementation{Name: "agent"}, &mcp.ClientOptions{
					ProgressNotificationHandler: func(context.Context, *mcp.ProgressNotificationClientRequest) {
						close(c.progress)
					},
				})
				if inJSON && version == modern { // there is no stream for it to come by
					close(c.progress)
				}
				// The standing GET keeps this passport. Were it revoked, the GET's return would race with each renewal.
				c.renew("first")
				transport := &mcp.StreamableClientTransport{Endpoint: c.url, HTTPClient: &http.Client{Transport: &c.tokenSource}}
				c.session = must(client.Connect(t.Context(), transport, &mcp.ClientSessionOptions{ProtocolVersion: version}))
				t.Cleanup(func() { _ = c.session.Close() })
				want(t, c.session.InitializeResult().ProtocolVersion, version)
				test(t, c)
			})
		}
	}
}

func TestOneConnectionOutlivesEveryRefusal(t *testing.T) {
	converse(t, func(t *testing.T, c *conversation) {
		var listed string
		for _, tool := range must(c.session.ListTools(t.Context(), nil)).Tools {
			listed += tool.Name + " "
		}
		want(t, listed, "search", "!delete")
		want(t, c.call("report"), "done")
		want(t, c.call("tenant"), "acme")
		want(t, c.call("delete"), "403 SCOPE_DENIED: tool:delete is not covered")
		want(t, c.call("search"), "done")

		secret := &mcp.ReadResourceParams{URI: "file:///secret"}
		_, err := c.session.ReadResource(t.Context(), secret)
		want(t, fmt.Sprint(err), "resource:read is not covered")
		if resources := must(c.session.ListResources(t.Context(), nil)).Resources; len(resources) != 0 {
			t.Errorf("listed %s", resources[0].URI)
		}
		c.log.take()
		_ = c.session.Subscribe(t.Context(), &mcp.SubscribeParams{URI: secret.URI}) // under 2026-07-28 it hides a refusal
		want(t, c.log.take(), "status=403 code=SCOPE_DENIED")

		c.renew("second")
		c.revoke("second")
		want(t, c.call("search"), "401 PASSPORT_REVOKED")
		c.tokenSource.passport.Store("junk")
		want(t, c.call("search"), "401 MALFORMED_TOKEN")
		c.tokenSource.passport.Store(c.passportOf("b", "of-b", "", "*"))
		if c.session.ID() != "" {
			want(t, c.call("search"), "404 SESSION_NOT_FOUND")
		}
		c.renew("third", "resource:read")
		want(t, c.call("search"), "done")
		want(t, must(c.session.ReadResource(t.Context(), secret)).Contents[0].Text, "hush")
	})
}

func TestACallThatIsCutOffGetsAnError(t *testing.T) {
	converse(t, func(t *testing.T, c *conversation) {
		c.renew("second")
		outcome := make(chan string)
		go func() { outcome <- c.call("wait") }()
		<-c.waiting
		c.revoke("second")
		want(t, <-outcome, "401 PASSPORT_REVOKED")
		if c.session.ID() != "" {
			<-c.stopped
		}
		c.renew("third")
		want(t, c.call("search"), "done")
		want(t, c.log.take(), `msg="cut off" code=PASSPORT_REVOKED agent=a jti=second tool=wait`, "!ERROR")
	})
}

func TestTheOldTransportIsNamed(t *testing.T) {
	server := mcp.NewServer(&mcp.Implementation{Name: "old"}, nil)
	s := setUp(t, mcp.NewSSEHandler(func(*http.Request) *mcp.Server { return server }, nil))
	var holder tokenSource
	passport := s.passport("p", "", "*")
	holder.passport.Store(passport)
	transport := &mcp.StreamableClientTransport{Endpoint: s.url, HTTPClient: &http.Client{Transport: &holder}}
	_, err := mcp.NewClient(&mcp.Implementation{Name: "agent"}, nil).Connect(t.Context(), transport, nil)
	want(t, fmt.Sprint(err), "HTTP+SSE")

	status, _, body := s.send(s.request("GET", passport, ""))
	want(t, fmt.Sprint(status, body), "501", "HTTP+SSE", "!sessionid")
	_, _, body = s.send(s.request("GET", passport, "", "Mcp-Protocol-Version", legacy))
	want(t, body, "HTTP+SSE", "!sessionid")

	s = setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Key") != "own" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		mcp.NewSSEHandler(func(*http.Request) *mcp.Server { return server }, nil).ServeHTTP(w, r)
	}))
	s.guard.UpstreamHeader = http.Header{"X-Key": {"own"}}
	want(t, s.post(s.passport("p", "", "*"), callSearch), "HTTP+SSE")

	s = setUp(t, http.NotFoundHandler())
	want(t, s.post(s.passport("p", "", "*"), callSearch), "404 404 page not found")
}
