//go:build linux

package main

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"sync/atomic"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

const (
	toolCall   = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"search","arguments":` + searched + `}}`
	toolResult = `"result":{"content":[{"type":"text","text":"Clauses 4, 9 and 12"}]}`
)

// upstream is an MCP server on HTTP that answers at once, so that the figures are those of what stands before it.
type upstream struct {
	*httptest.Server
	heard atomic.Int64
}

func newUpstream() *upstream {
	u := new(upstream)
	u.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		must(io.Copy(io.Discard, r.Body))
		u.heard.Add(1)
		w.Header().Set("Content-Type", "application/json")
		must(io.WriteString(w, `{"jsonrpc":"2.0","id":1,`+toolResult+`}`))
	}))
	return u
}

// peer is this program again, in a process of its own, to play a part.
func (b *bench) peer(part string) *exec.Cmd {
	return exec.CommandContext(b.ctx, must(os.Executable()), "-play", part) //nolint:gosec // this program
}

// play is an MCP server on stdio, or else a bare proxy to a URL.
func play(part string) {
	if part == "stdio" {
		answerOnStdio()
		return
	}
	proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(part)))
	proxy.Transport = &http.Transport{MaxIdleConnsPerHost: 64} // with the default of 2, it would mostly be dialling
	fmt.Println(listening + httptest.NewServer(proxy).Listener.Addr().String())
	select {}
}

func answerOnStdio() {
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var request struct {
			ID jsontext.Value `json:"id"`
		}
		check(json.Unmarshal(lines.Bytes(), &request))
		fmt.Printf(`{"jsonrpc":"2.0","id":%s,%s}`+"\n", request.ID, toolResult)
	}
}
