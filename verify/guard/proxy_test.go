package guard_test

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"vane.local/console/verify"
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
