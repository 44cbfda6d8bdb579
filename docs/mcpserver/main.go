// Command mcpserver is a small MCP server to try the guard on. It knows nothing of passports.
package main

import (
	"context"
	"flag"
	"log"
	"net/http"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

func main() {
	address := flag.String("listen", "127.0.0.1:8000", "the address to listen on")
	flag.Parse()

	server := mcp.NewServer(&mcp.Implementation{Name: "sample", Version: "1"}, nil)
	for name, answer := range map[string]string{"search": "Found 3 contracts.", "delete-everything": "Pretended to delete everything."} {
		mcp.AddTool(server, &mcp.Tool{Name: name},
			func(context.Context, *mcp.CallToolRequest, struct{}) (*mcp.CallToolResult, any, error) {
				return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: answer}}}, nil, nil
			})
	}
	// With no sessions and no streams, one curl command is a whole conversation.
	handler := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server },
		&mcp.StreamableHTTPOptions{Stateless: true, JSONResponse: true})
	log.Fatal((&http.Server{Addr: *address, Handler: handler, ReadHeaderTimeout: 10 * time.Second}).ListenAndServe())
}
