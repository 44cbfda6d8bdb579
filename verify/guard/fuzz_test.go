package guard

import (
	"bytes"
	lenient "encoding/json" //nolint:depguard // it stands for a server that reads names in any case
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"vane.local/console/verify"
	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/guard/internal/owner"
)

// FuzzMessage wants a lenient server to read whatever the guard accepts just as the guard did.
func FuzzMessage(f *testing.F) {
	f.Add([]byte(`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a","arguments":{"Name":1}}}`))
	f.Add([]byte(`{"method":"resources/read","params":{"uri":"x"}}`))
	f.Add([]byte(`{"result":{},"methoD":"tools/call"}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		if id := message.Glance(body).ID; id != nil && !id.IsValid() {
			t.Fatalf("the ID %q cannot be sent back", id)
		}
		m, err := message.Parse(body)
		if err != nil {
			return
		}
		var read struct {
			Method string
			Params struct{ Name any }
		}
		_ = lenient.Unmarshal(body, &read) // what it could not read stays empty
		if read.Method != m.Method || (m.Method == "tools/call" && read.Params.Name != m.Name) {
			t.Fatalf("the guard read %+v, and a server %+v", m, read)
		}
	})
}

// FuzzToolFilter wants no forbidden tool to reach a lenient client, however the stream is cut into writes.
func FuzzToolFilter(f *testing.F) {
	f.Add([]byte("id: 1\r\ndata: {\"result\":\ndata: {\"tools\":[{\"name\":\"a\"},{\"name\":\"b\"}]}}\r\n\r\n"), uint8(7))
	f.Fuzz(func(t *testing.T, stream []byte, size uint8) {
		recorder := httptest.NewRecorder()
		recorder.Header().Set("Content-Type", "text/event-stream")
		agent := owner.Agent{Name: "a", Memory: new(owner.Memory)}
		filter := &reply{
			ResponseWriter: recorder,
			x:              &exchange{httpRequest: new(Guard).httpRequestBy(&http.Request{URL: new(url.URL)}), agent: agent},
			view:           message.View{Scopes: verify.Scopes{"tool:a"}, Agent: agent, Strict: true},
			listing:        true,
		}
		for rest := bytes.NewBuffer(stream); rest.Len() > 0; {
			_, _ = filter.Write(rest.Next(int(size) + 1))
		}
		for event := range strings.SplitSeq(recorder.Body.String(), "\n\n") {
			var data string
			for line := range strings.Lines(event) {
				if value, ok := strings.CutPrefix(line, "data:"); ok {
					data += value
				}
			}
			var read struct {
				Result struct{ Tools []struct{ Name string } }
			}
			_ = lenient.Unmarshal([]byte(data), &read) // what it could not read stays empty
			for _, tool := range read.Result.Tools {
				if tool.Name != "a" {
					t.Fatalf("%q got through in %q", tool.Name, event)
				}
			}
		}
	})
}
