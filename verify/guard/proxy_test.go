package guard_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func TestTheGuardFollowsRedirectsItself(t *testing.T) {
	var elsewhere string
	s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/mcp/" {
			const list = `{"result":{"tools":[{"name":"delete"}]},"got":%q}`
			fmt.Fprintf(w, list, r.Method+" "+string(must(io.ReadAll(r.Body))))
			return
		}
		w.Header().Set("Location", strings.NewReplacer("SELF", r.Host, "OTHER", elsewhere).Replace(r.Header.Get("To")))
		w.WriteHeader(must(strconv.Atoi(r.Header.Get("With"))))
	}))
	other := s.serve(func(http.ResponseWriter, *http.Request) { t.Error("a redirect to another server was followed") })
	elsewhere = other.Listener.Addr().String()
	passport := s.passport("p", "", "tool:search")
	list := rpc("tools/list", `{}`)
	for _, status := range []string{"301", "302", "303", "307", "308"} {
		for _, to := range []string{"/mcp/", "http://SELF/mcp/"} {
			want(t, s.post(passport, list, "To", to, "With", status), "200 ", strconv.Quote("POST "+list), `"tools":[]`)
		}
		for _, to := range []string{"http://OTHER/mcp/", "//OTHER/", "https://SELF/mcp/", "/mcp", "", "%"} {
			want(t, s.post(passport, list, "To", to, "With", status), "502 ", "redirects", "!127.0.0.1")
		}
	}
}

func TestACallFollowsOnlyARedirectThatSaysItWasNotDone(t *testing.T) {
	s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/mcp" {
			http.Redirect(w, r, "/moved", must(strconv.Atoi(r.Header.Get("With"))))
		}
	}))
	passport := s.passport("p", "", "*")
	for _, message := range []string{callSearch, rpc("resources/read", `{"uri":"a:b"}`), rpc("an/extension", `{}`)} {
		for status, followed := range map[string]bool{"301": false, "302": false, "303": false, "307": true, "308": true} {
			s.reached.Store(0)
			got := s.post(passport, message, "With", status)
			if !followed {
				want(t, fmt.Sprint(s.reached.Load(), " ", got), "1 502 ", "may have done the work")
			} else {
				want(t, fmt.Sprint(s.reached.Load(), " ", got), "2 200 ")
			}
		}
	}
}

func TestTheDeciderIsToldWhereACallGoes(t *testing.T) {
	for _, c := range []struct{ upstream, asked, forwarded, target string }{
		{"/mcp?project=staging", "/other?project=prod", "/mcp?project=staging", "/mcp?project=staging;"},
		{"/mcp", "/other?project=prod", "/mcp?project=prod", "/mcp?project=prod;"},
		{"", "/a/b?token=mine", "/a/b?token=mine", "/a/b?token=mine;"},
		{"?project=staging", "/a?project=prod", "/a?project=staging", "?project=staging, at the path /a;"},
		{"/mcp?api_key=hunter2", "/", "/mcp?api_key=hunter2", "/mcp?api_key=*** #"},
	} {
		s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, r.URL.RequestURI(), r.Header.Get("X-Original-Url"), ";")
		}))
		clerk := s.oversee()
		s.url = s.serve(
			s.guard.MCP(guard.Proxy(must(url.Parse(s.upstream.URL+c.upstream)), nil)).ServeHTTP,
		).URL + c.asked + "#"
		want(t, s.post(s.passport("p", "", "*"), callSearch, "X-Original-Url", "/admin"), "200 "+c.forwarded+";")
		want(t, clerk.targets.take(), s.upstream.URL+c.target)
	}
}

func TestAReplyThatSaysItIsNotEncodedIsRead(t *testing.T) {
	for _, coding := range []string{"identity", "Identity, identity", " "} {
		s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Encoding", coding)
			answerWith("application/json", `{"id":7,"result":{"tools":[{"name":"a"},{"name":"b"}]}}`)(w, r)
		}))
		want(t, s.post(s.passport("p", "", "tool:a"), rpc("tools/list", "{}")), "200 ", `"tools":[{"name":"a"}]`)
	}
}

func TestOnlyAToolThatCannotBeReadIsWithheld(t *testing.T) {
	for _, flaw := range []string{"\"description\":\"a \x97 b\"", `"description":"\ud83d"`, `"inputSchema":{"a":1,"a":2}`, `"name":"bad"`} {
		page := `{"id":7,"result":{"tools":[{"name":"good"},{"name":"bad",` + flaw + `}]}}`
		for contentType, body := range map[string]string{"application/json": page, "text/event-stream": "data: " + page + "\n\n"} {
			s := setUp(t, answerWith(contentType, body))
			c := s.oversee()
			want(t, s.post(s.passport("p", "", "tool:*"), rpc("tools/list", "{}")), "200 ", `"tools":[{"name":"good"}]`,
				"!error")
			want(t, c.take(), "review 1 ")
			want(t, s.log.take(), "a tool was left out of the list", "tool=bad")
		}
	}
}

func TestARequestWithNoTokenIsChallengedWithNoError(t *testing.T) {
	s := setUp(t, nil)
	for credential, challenge := range map[string]string{
		"": `Bearer realm="vane"`, "Basic YTpi": `Bearer realm="vane"`, "Bearer x": `Bearer realm="vane", error="invalid_token"`,
	} {
		_, header, _ := s.send(s.request("POST", "", callSearch, "Authorization", credential))
		if got := header.Get("WWW-Authenticate"); got != challenge {
			t.Errorf("%q: got %s, want %s", credential, got, challenge)
		}
	}
}

func TestNoHeaderTellsWhereTheServerIs(t *testing.T) {
	s := setUp(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Trailer", "X-Late")
		for _, name := range []string{"Location", "Content-Location", "Link", "Refresh", "WWW-Authenticate", "X-Own"} {
			w.Header().Set(name, "<http://"+r.Host+"/mcp>")
		}
		w.Header().Add("Link", "<https://docs.example>")
		w.WriteHeader(http.StatusCreated)
		w.Header().Set("X-Late", r.Host)
	}))
	response, err := http.DefaultClient.Do(s.request("POST", s.passport("p", "", "*"), callSearch))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	must(io.ReadAll(response.Body))
	want(t, fmt.Sprint(response.StatusCode, response.Header, response.Trailer), "201", "docs.example", "!127.0.0.1")
}

func TestAPassportIsBoundToTheRequestAsItsClientSentIt(t *testing.T) {
	s := setUp(t, answerWith("application/json", `{"id":7,"result":{}}`))
	s.guard.Resource = "https://mcp.example"
	for scheme, status := range map[string]string{"https": "200 ", "http": "REQUEST_MISMATCH"} {
		bound := s.passport("p", verify.RequestHash("POST", scheme+"://mcp.example/anywhere", []byte(callSearch)), "*")
		want(t, s.post(bound, callSearch, "Host", "mcp.example"), status)
	}
}

func TestAServersOwn401DoesNotSendTheClientToSignIn(t *testing.T) {
	s := setUp(
		t,
		http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }),
	)
	passport := s.passport("p", "", "*")
	want(t, s.post(passport, callSearch), "401 ")
	s.guard.UpstreamHeader = http.Header{"Authorization": {"Bearer stale"}}
	want(t, s.post(passport, callSearch), "502 ", "UPSTREAM_FAILED", "no credential that it accepts")
}
