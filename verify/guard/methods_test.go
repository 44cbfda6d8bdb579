package guard_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestWhatEachMethodNeeds(t *testing.T) {
	s := setUp(t, answerWith("application/json", `{"id":7,"result":{}}`))
	narrow := s.passport("narrow", "", "tool:search")
	reader := s.passport("reader", "", "resource:read")
	const listen, complete = "subscriptions/listen", "completion/complete"
	for _, c := range []struct{ method, params, ofNarrow, ofReader string }{
		{"initialize", `{}`, "200", "200"},
		{"server/discover", `{}`, "200", "200"},
		{"ping", `null`, "200", "200"},
		{"logging/setLevel", `{}`, "200", "200"},
		{"prompts/list", `{}`, "200", "200"},
		{"prompts/get", `{"name":"a"}`, "200", "200"},
		{"vendor/own", `{"meta":1}`, "200", "200"},
		{"tools/call", `{"name":"search"}`, "200", "403"},
		{"resources/read", `{"uri":"x"}`, "403", "200"},
		{"resources/subscribe", `{"uri":"x"}`, "403", "200"},
		{"resources/unsubscribe", `{"uri":"x"}`, "403", "200"},
		{"resources/write", `{"uri":"x"}`, "403", "200"},
		{"Resources/Subscribe", `{"uri":"x"}`, "400", "400"},
		{"resources/List", `{}`, "400", "400"},
		{listen, `{"notifications":{"toolsListChanged":true,"resourcesListChanged":true}}`, "200", "200"},
		{listen, `{"notifications":{"resourceSubscriptions":[ ]}}`, "200", "200"},
		{listen, `{"notifications":{"resourceSubscriptions":["x"]}}`, "403", "200"},
		{listen, `{"notifications":{"resourceSubscriptions":"x"}}`, "403", "200"},
		{listen, `{"notifications":{"resource_subscriptions":["x"]}}`, "400", "400"},
		{listen, `{"Notifications":{"resourceSubscriptions":["x"]}}`, "400", "400"},
		{complete, `{"ref":{"type":"ref/prompt","name":"a"}}`, "200", "200"},
		{complete, `{"ref":{"type":"ref/resource","uri":"x"}}`, "403", "200"},
		{complete, `{"ref":{"type":"ref/prompt","Type":"ref/resource"}}`, "400", "400"},
		{"tasks/get", `{}`, "400", "400"},
		{"Tasks/Get", `{"taskId":"t"}`, "400", "400"},
	} {
		body := rpc(c.method, c.params)
		got := s.post(narrow, body)[:3] + " " + s.post(reader, body)[:3]
		if got != c.ofNarrow+" "+c.ofReader {
			t.Errorf("%s: got %s, want %s %s", body, got, c.ofNarrow, c.ofReader)
		}
	}
}

func TestResourcesAreHiddenWithoutTheirScope(t *testing.T) {
	for method, member := range map[string]string{"list": "resources", "templates/list": "resourceTemplates"} {
		list := `{"id":7,"result":{"cacheScope":"public","nextCursor":"secret","` + member + `":[{"name":"secret"}]}}`
		s := setUp(t, answerWith("application/json", list))
		ask := rpc("resources/"+method, `{}`)
		want(t, s.post(s.passport("p", "", "tool:*"), ask), `"`+member+`":[]`, `"private"`, "!secret")
		want(t, s.post(s.passport("p", "", "resource:read"), ask), list)
	}
	const updated = `data: {"method":"notifications/resources/updated","params":{"uri":"secret"}}` + "\n\n"
	s := setUp(t, answerWith("text/event-stream", updated))
	for scope, expected := range map[string]string{"tool:*": "!secret", "resource:read": updated} {
		_, _, got := s.send(s.request("GET", s.passport("p", "", scope), ""))
		want(t, got, expected)
		want(t, s.post(s.passport("p", "", scope), rpc("ping", `{}`)), expected)
	}
}

func TestARefusalIsJSONRPCForWhoeverDeclaresAVersion(t *testing.T) {
	s := setUp(t, nil)
	const released = `{"error":"invalid_token","code":"MISSING_PASSPORT","message":"send a passport`
	const failure = `"error":{"code":401,"message":"MISSING_PASSPORT: send`
	const meta = `{"_meta":{"io.modelcontextprotocol/protocolVersion":"2026-07-28"}`
	for body, expected := range map[string]string{
		callSearch: released,
		rpc("ping", `{"protocolVersion":"2025-11-25"}`):             released,
		rpc("initialize", `{"protocolVersion":"2025-11-25"}`):       `{"jsonrpc":"2.0","id":7,` + failure,
		`{"params":` + meta + `},"id":"a\"b"}`:                      `"id":"a\"b",` + failure,
		`{"params":` + meta + `},"id":9007199254740993}`:            `"id":9007199254740993,` + failure,
		`{"params":` + meta + `},"id":{}}`:                          `{"jsonrpc":"2.0",` + failure,
		rpc("ping", meta+`,"a":"`+strings.Repeat("a", 99_000)+`"}`): `"id":7,` + failure,
	} {
		status, header, got := s.send(s.request("POST", "", body))
		want(t, fmt.Sprint(status, header, got), "401", "Www-Authenticate",
			expected, `,"code":"MISSING_PASSPORT","message":"`)
	}
	good := s.passport("p", "", "*")
	want(t, s.post("", callSearch), "401", `"id":1,`+failure)
	want(t, s.post(good, callSearch, "Mcp-Name", "other"), "400", `"id":1,"error":{"code":-32020`)
	want(t, s.post(good, rpc("tools/call", `{}`)), "400", `"id":7,"error":{"code":-32600`)
	want(t, s.post(good, callSearch, "Host", "rebound.example"), "403", `"id":1,"error":{`)

	// A stranger who never finishes a body is answered all the same.
	endless, writer := io.Pipe()
	defer writer.Close()
	request := s.request("POST", "", "", "Mcp-Protocol-Version", legacy)
	request.Body = io.NopCloser(io.MultiReader(strings.NewReader(`{"id":3,"a":"`+strings.Repeat("a", 400_000)), endless))
	request.ContentLength = -1
	_, _, got := s.send(request)
	want(t, got, `"id":3,`+failure)
}

func TestWhichHeadersCount(t *testing.T) {
	s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Header) }))
	one := s.passport("one", "", "*")
	other := s.passport("other", "", "*")
	want(t, s.post("", callSearch, "Vane-Passport", one), "200 ", "!"+one)
	want(t, s.post(one, callSearch, "Vane-Passport", one), "200 ", "!"+one)
	want(t, s.post("", callSearch, "Vane-Passport", one, "Authorization", "Basic eDp5"), "200 ", "!eDp5")
	want(t, s.post(one, callSearch, "Vane-Passport", other), "401 ", "two different")
	want(t, s.post("", callSearch, "Vane-Passport", one, "Vane-Passport", other), "401 ", "two different")
	got := s.post(one, callSearch, "Mcp-Param-tenant_id", "acme", "Mcp_Session_Id", "forged", "Mcp_Param-A", "forged")
	want(t, got, "Mcp-Param-Tenant_id:[acme]", "!forged")
}
