//go:build clients

package main

import (
	"cmp"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// model is a scripted model on loopback. Whenever a client asks it to go on, it reports the last tool's result to the
// test, and answers with the call that the test gives it next.
type model struct {
	*httptest.Server
	results chan string
	// calls is closed to end the conversation.
	calls chan modelCall
	turns atomic.Int64
}

type modelCall struct {
	// Codex groups an MCP server's tools under a namespace, and takes a patch as text in place of JSON.
	namespace, tool string
	args            any
	patch           string
	id              string
}

type object = map[string]any

// wire is one provider's API. It gets the call to make or, given nil, says that it is done.
type wire func(call *modelCall) (events []object)

func newModel(t *testing.T) *model {
	m := &model{results: make(chan string, 1), calls: make(chan modelCall)}
	m.Server = httptest.NewServer(m)
	t.Cleanup(m.Close)
	return m
}

func (m *model) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Tools    []jsontext.Value `json:"tools"`
		Messages []jsontext.Value `json:"messages"`
		Input    []jsontext.Value `json:"input"`
		Contents []jsontext.Value `json:"contents"`
	}
	_, route, _ := strings.Cut(path.Base(r.URL.Path), ":")
	answer := map[string]wire{
		"messages": anthropicEvents, "responses": responsesEvents, "completions": chatEvents, "streamGenerateContent": geminiEvents,
	}[cmp.Or(route, path.Base(r.URL.Path))]
	if answer == nil || json.UnmarshalRead(r.Body, &request) != nil {
		http.NotFound(w, r)
		return
	}
	var call *modelCall
	if len(request.Tools) > 0 { // a request with none is for a title, or the like
		var result string
		for _, message := range slices.Concat(request.Messages, request.Input, request.Contents) {
			if isToolResult.Match(message) {
				result = string(message)
			}
		}
		m.results <- result
		select {
		case next, more := <-m.calls:
			if more {
				next.id = fmt.Sprint("call_", m.turns.Add(1))
				call = &next
			}
		case <-r.Context().Done():
			return
		}
	}
	w.Header().Set("Content-Type", "text/event-stream")
	for _, event := range answer(call) {
		if name, named := event["type"]; named {
			fmt.Fprintf(w, "event: %s\n", name)
		}
		fmt.Fprintf(w, "data: %s\n\n", must(json.Marshal(event)))
	}
}

var isToolResult = regexp.MustCompile(`"type":"(tool_result|\w+_call_output)"|"role":"tool"|"functionResponse"`)

func (c *modelCall) argsText() string { return string(must(json.Marshal(c.args))) }

func anthropicEvents(call *modelCall) []object {
	usage := object{"input_tokens": 1, "output_tokens": 1}
	id, stop := "msg_last", "end_turn"
	block, delta := object{"type": "text", "text": ""}, object{"type": "text_delta", "text": "Done."}
	if call != nil {
		id, stop = "msg_"+call.id, "tool_use"
		block = object{"type": "tool_use", "id": call.id, "name": call.tool, "input": object{}}
		delta = object{"type": "input_json_delta", "partial_json": call.argsText()}
	}
	message := object{
		"type":    "message",
		"id":      id,
		"role":    "assistant",
		"model":   "scripted",
		"content": []any{},
		"usage":   usage,
	}
	return []object{
		{"type": "message_start", "message": message},
		{"type": "content_block_start", "index": 0, "content_block": block},
		{"type": "content_block_delta", "index": 0, "delta": delta},
		{"type": "content_block_stop", "index": 0},
		{"type": "message_delta", "delta": object{"stop_reason": stop}, "usage": usage},
		{"type": "message_stop"},
	}
}

func responsesEvents(call *modelCall) []object {
	item := object{"type": "message", "role": "assistant", "content": []object{{"type": "output_text", "text": "Done."}}}
	switch {
	case call == nil:
	case call.patch != "":
		item = object{"type": "custom_tool_call", "call_id": call.id, "name": call.tool, "input": call.patch}
	default:
		item = object{"type": "function_call", "call_id": call.id, "name": call.tool, "arguments": call.argsText()}
		if call.namespace != "" {
			item["namespace"] = call.namespace
		}
	}
	return []object{
		{"type": "response.output_item.done", "item": item},
		{"type": "response.completed", "response": object{"id": "response"}},
	}
}

func chatEvents(call *modelCall) []object {
	delta, finish := object{"role": "assistant", "content": "Done."}, "stop"
	if call != nil {
		function := object{"name": call.tool, "arguments": call.argsText()}
		delta = object{
			"role":       "assistant",
			"tool_calls": []object{{"index": 0, "id": call.id, "type": "function", "function": function}},
		}
		finish = "tool_calls"
	}
	return []object{{"id": "chat", "choices": []object{{"index": 0, "delta": delta, "finish_reason": finish}}}}
}

func geminiEvents(call *modelCall) []object {
	part := object{"text": "Done."}
	if call != nil {
		part = object{"functionCall": object{"name": call.tool, "args": call.args}}
	}
	return []object{
		{"candidates": []object{{"content": object{"role": "model", "parts": []object{part}}, "finishReason": "STOP"}}},
	}
}
