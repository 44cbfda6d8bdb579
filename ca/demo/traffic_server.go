package demo

import (
	"bytes"
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

type request struct {
	Version string         `json:"jsonrpc"`
	ID      jsontext.Value `json:"id"`
	Method  string         `json:"method"`
	Params  callParams     `json:"params,omitzero"`
}

type callParams struct {
	Name      string         `json:"name"`
	Arguments jsontext.Value `json:"arguments"`
}

type reply struct {
	Version string         `json:"jsonrpc"`
	ID      jsontext.Value `json:"id"`
	Result  result         `json:"result"`
}

type result struct {
	Tools   []tool         `json:"tools,omitzero"`
	Content jsontext.Value `json:"content,omitzero"`
}

// sampleServer is an MCP server whose tools do nothing.
type sampleServer struct {
	story   serverStory
	changed atomic.Bool
}

func (s *sampleServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var asked request
	if err := json.UnmarshalRead(r.Body, &asked); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	answer := result{Content: jsontext.Value(`[{"type":"text","text":"Done."}]`)}
	if asked.Method == "tools/list" {
		answer = result{Tools: s.tools()}
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.MarshalWrite(w, reply{Version: asked.Version, ID: asked.ID, Result: answer}) // the caller has gone
}

func (s *sampleServer) tools() []tool {
	tools := slices.Clone(s.story.Tools)
	for i := range tools {
		if s.changed.Load() && tools[i].Name == s.story.Changed.Name {
			tools[i] = s.story.Changed
		}
	}
	return tools
}

// response takes a handler's reply in memory, so that the demo opens no port.
type response struct {
	bytes.Buffer
	header http.Header
	status int
}

func (r *response) Header() http.Header { return r.header }

func (r *response) WriteHeader(status int) { r.status = status }

func (r *response) Flush() {}
