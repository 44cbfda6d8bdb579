package guard_test

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

const callSearch = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"search"}}`

func (s *scene) request(method, passport, body string, headers ...string) *http.Request {
	request := must(http.NewRequestWithContext(s.t.Context(), method, s.url+"/anywhere", strings.NewReader(body)))
	if passport != "" {
		request.Header.Set("Authorization", "Bearer "+passport)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
		if headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	return request
}

func (s *scene) send(request *http.Request) (status int, header http.Header, body string) {
	s.t.Helper()
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	content, _ := io.ReadAll(response.Body) // a stream that was cut off gives what came before
	return response.StatusCode, response.Header, string(content)
}

func TestNothingThatIsRefusedReachesTheUpstream(t *testing.T) {
	s := setUp(t, http.NotFoundHandler())
	good := s.passport("good", "", "tool:search")
	revoked := s.passport("revoked", "", "*")
	s.revoke("revoked")
	post := func(body string, headers ...string) *http.Request { return s.request("POST", good, body, headers...) }
	for _, c := range []struct {
		request *http.Request
		status  int
		says    string
	}{
		{s.request("POST", "", callSearch), 401, "MISSING_PASSPORT"},
		{s.request("GET", "", ""), 401, "MISSING_PASSPORT"},
		{s.request("DELETE", good[:len(good)-12]+"AAAAAAAAAAAA", ""), 401, "SIGNATURE_INVALID"},
		{s.request("POST", `"`+good+`"`, callSearch), 401, "MALFORMED_TOKEN"},
		{s.request("POST", revoked, callSearch), 401, "PASSPORT_REVOKED"},
		{s.request("POST", s.passport("bound", strings.Repeat("0", 64), "*"), callSearch), 401, "REQUEST_MISMATCH"},
		{post(callSearch, "Authorization", "Bearer other"), 401, "one header"},
		{post(`{"method":"tools/call","params":{"name":"delete"}}`), 403, "SCOPE_DENIED"},
		{post(`{"method":"tools\/c\u0061ll","params":{"n\u0061me":"delete"}}`), 403, "SCOPE_DENIED"},
		{post(`{"method":"resources/read","params":{"uri":"file:///x"}}`), 403, "resource:read"},
		{post(callSearch, "Host", "rebound.example"), 403, "HOST_NOT_ALLOWED"},
		{post(`[` + callSearch + `]`), 400, "batch"},
		{post(callSearch + callSearch), 400, "not acceptable JSON"},
		{post("\ufeff" + callSearch), 400, "not a JSON object"},
		{post(``), 400, "not a JSON object"},
		{post(`{"method":"ping","method":"tools/call"}`), 400, "duplicate name"},
		{post(`{"method":"tools/call","params":{"name":"search"},"params":{"name":"delete"}}`), 400, "duplicate name"},
		{post(`{"method":"tools/call","params":{"name":"search","name":"delete"}}`), 400, "duplicate name"},
		{post(`{"method":"ping","Method":"tools/call"}`), 400, "Method"},
		{post(`{"result":{},"METHOD":"tools/call"}`), 400, "METHOD"},
		{post(`{"method":"tools/call","params":{"name":"search"},"paramſ":{"name":"delete"}}`), 400, "paramſ"},
		{post(`{"method":"tools/call","params":{"name":"search","Name":"delete"}}`), 400, "Name"},
		{post(`{"method":"Tools/Call","params":{"name":"delete"}}`), 400, "Tools/Call"},
		{post(`{"method":["tools/call"],"params":{"name":"delete"}}`), 400, "not a string"},
		{post(`{"method":"tools/call","params":["delete"]}`), 400, "params is not"},
		{post(`{"method":"tools/call","params":{"name":["delete"]}}`), 400, "name as a string"},
		{post(`{"method":"tools/call"}`), 400, "name as a string"},
		{post(`{"method":"ping","params":{"a":` + strings.Repeat("[", 127) + strings.Repeat("]", 127) + `}}`), 400, "depth limit"},
		{post(callSearch, "Content-Encoding", "gzip"), 400, "encoded"},
		{post(callSearch, "Content-Type", "application/json; charset=utf-7"), 400, "encoded"},
		{post(callSearch, "Mcp-Method", "ping"), 400, "Mcp-Method"},
		{post(callSearch, "Mcp-Name", "search", "Mcp-Name", "delete"), 400, "Mcp-Name"},
		{post(callSearch, "Mcp-Name", "=?base64?ZGVsZXRl?="), 400, "delete"},
		{s.request("GET", good, "", "Mcp-Method", "tools/call"), 400, "Mcp-Method"},
		{s.request("GET", good, "", "Connection", "Upgrade", "Upgrade", "websocket"), 400, "upgrade"},
		{s.request("PUT", good, callSearch), 400, "only a POST"},
		{post(strings.Repeat(" ", 16<<20) + callSearch), 413, "16 MiB"},
	} {
		status, header, body := s.send(c.request)
		var reply struct {
			Error   string `json:"error"`
			Code    string `json:"code"`
			Message string `json:"message"`
		}
		challenged := status == 401 || strings.Contains(body, "SCOPE_DENIED")
		if json.Unmarshal([]byte(body), &reply) != nil || status != c.status || !strings.Contains(body, c.says) ||
			reply.Error == "" || reply.Code == "" || reply.Message == "" || challenged != (header.Get("WWW-Authenticate") != "") {
			t.Errorf("got %d %s, want %d saying %s", status, body, c.status, c.says)
		}
	}
	if reached := s.reached.Load(); reached != 0 {
		t.Errorf("%d refused requests reached the upstream", reached)
	}
}

func TestWhatTheUpstreamIsSent(t *testing.T) {
	s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "%s%s|%s|%q|%q|%s|%s", r.Host, r.URL.Path, r.Header.Get("Origin"),
			r.Header.Get("Authorization"), r.Header.Get("X_vane_receipt"), must(io.ReadAll(r.Body)),
			must(base64.RawURLEncoding.DecodeString(strings.Join(r.Header.Values(guard.ReceiptHeader), ","))))
	}))
	bound := s.passport("p", verify.RequestHash("POST", "http://mcp.example/anywhere", []byte(callSearch)), "tool:*")
	_, _, got := s.send(s.request("POST", bound, callSearch, "Host", "mcp.example",
		"Origin", "https://app.example", "Mcp-Method", "tools/call", "Mcp-Name", "search",
		guard.ReceiptHeader, "forged", "X_Vane_Receipt", "forged", "Connection", guard.ReceiptHeader))
	want := strings.TrimPrefix(s.upstream.URL, "http://") + `/mcp|https://app.example|""|""|` +
		callSearch + `|{"v":1,"type":"VaneAttestationReceipt","passportId":"p"`
	if !strings.HasPrefix(got, want) || !strings.Contains(got, `"tool":"search","scopeGranted":"tool:*"`) {
		t.Errorf("got  %s\nwant %s…", got, want)
	}
	for _, body := range []string{`{"jsonrpc":"2.0","id":7,"result":{}}`, `{"method":"resources/read","params":{"uri":"file:///x"}}`} {
		if status, _, got := s.send(s.request("POST", s.passport("p", "", "resource:read"), body)); status != 200 {
			t.Errorf("%s: got %d %s", body, status, got)
		}
	}
}

func TestToolListsAreFilteredOrWithheld(t *testing.T) {
	const list, filtered = `{"id":1,"result":{"tools":[{"name":"delete"},{"name":"search","n":9007199254740993},{"Name":"delete"}]}}`,
		`{"id":1,"result":{"tools":[{"name":"search","n":9007199254740993}]}}`
	for _, c := range []struct{ method, contentType, encoding, sent, want string }{
		{"POST", "application/json", "", list, filtered},
		{"POST", "text/plain", "", list, filtered},
		{"POST", "text/event-stream", "", ": hi\n\nid: 1\ndata:\n\nevent: message\ndata: " + list + "\n\n", ": hi\n\nid: 1\ndata: \n\nevent: message\ndata: " + filtered + "\n\n"},
		{"POST", "text/event-stream", "", "\ufeffdata:" + strings.Replace(list, ",", ",\r\ndata:", 1) + "\r\n\r\n", "data: " + filtered + "\n\n"},
		{"GET", "text/event-stream", "", "data: " + list + "\r\r", "data: " + filtered + "\n\n"},
		{"POST", "text/event-stream", "", "data: [" + list + "]\n\n", ""},
		{"POST", "application/json", "", list[:40], "UPSTREAM_FAILED"},
		{"POST", "application/json", "br", list, "UPSTREAM_FAILED"},
	} {
		s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", c.contentType)
			w.Header().Set("Content-Encoding", c.encoding)
			for i := range len(c.sent) {
				fmt.Fprint(w, c.sent[i:i+1])
				w.(http.Flusher).Flush()
			}
		}))
		request := s.request(c.method, s.passport("p", "", "tool:search"),
			map[string]string{"POST": `{"method":"tools/list"}`}[c.method])
		if _, _, got := s.send(request); !strings.Contains(got, c.want) || strings.Contains(got, "delete") {
			t.Errorf("%q: got %q, want %q", c.sent, got, c.want)
		}
	}
}

func TestAnOpenStreamIsCutOff(t *testing.T) {
	for name, end := range map[string]func(*scene){
		"revoked": func(s *scene) { s.revoke("p") },
		"expired": func(s *scene) { s.secondsPassed.Add(3600); s.tick() },
	} {
		s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "text/event-stream")
			fmt.Fprint(w, "data: {}\n\n")
			w.(http.Flusher).Flush()
			<-r.Context().Done()
		}))
		response, err := http.DefaultClient.Do(s.request("GET", s.passport("p", "", "*"), ""))
		if err != nil {
			t.Fatal(err)
		}
		stream := bufio.NewReader(response.Body)
		first := must(stream.ReadString('\n'))
		end(s)
		if _, err := io.ReadAll(stream); first != "data: {}\n" || err == nil || response.Body.Close() != nil {
			t.Errorf("%s: got %q, then %v", name, first, err)
		}
	}
}

func TestARemoteSourceDeniesOnceItIsStale(t *testing.T) {
	s := setUp(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	s.down = true
	for _, c := range []struct{ after, status int }{{299, 200}, {1, 503}} {
		s.secondsPassed.Add(int64(c.after))
		if status, _, body := s.send(s.request("POST", s.passport("p", "", "*"), callSearch)); status != c.status ||
			s.remote.Refresh(t.Context()) == nil {
			t.Errorf("got %d %s, want %d", status, body, c.status)
		}
	}
	s.down = false
	s.tick()
	if status, _, body := s.send(s.request("POST", s.passport("p", "", "*"), callSearch)); status != 200 {
		t.Errorf("with the authority back: got %d %s", status, body)
	}
	wrong := &guard.Remote{Authority: s.remote.Authority, CompanyID: "globex", APIKey: "key"}
	if err := wrong.Refresh(t.Context()); err == nil || !strings.Contains(err.Error(), `belongs to "acme"`) {
		t.Errorf("with another company's key: %v", err)
	}
}

func TestRequire(t *testing.T) {
	s := setUp(t, nil)
	handler := s.guard.Require("report:read", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, guard.ReceiptOf(r.Context()).ScopeGranted, " ", string(must(io.ReadAll(r.Body))))
	}))
	for scope, want := range map[string]string{"report:*": "200 report:* any body", "tool:*": "403 "} {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, s.request("PUT", s.passport("p", "", scope), "any body"))
		if got := fmt.Sprint(response.Code, " ", response.Body); !strings.HasPrefix(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
