//go:build unix

package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vane.local/console/ca"
)

// echoing guards a server that notes each request's headers, and repeats its credential in a header of the reply.
func echoing(t *testing.T, remote bool) *guarded {
	g := newGuarded(t, setting{remote: remote})
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		appendLine(filepath.Join(g.folder, "calls"), fmt.Sprint(r.Method, r.Header, len(must(io.ReadAll(r.Body)))))
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("X-Debug", "saw "+r.Header.Get("Authorization"))
		fmt.Fprint(w, `{"jsonrpc":"2.0","id":1,"result":{"tools":[{"name":"read"}]}}`)
	}))
	t.Cleanup(upstream.Close)
	g.upstream = upstream.URL + "/mcp"
	return g
}

func (g *guarded) passport(resource string) string {
	return must(g.company.Gate().SignIn(g.t.Context(), "bot", ca.SignInRequest{Resource: resource})).Token
}

// exchange gives a reply's status, headers and body. Headers are pairs of a name and a value.
func (g *guarded) exchange(method, url, passport, body string, headers ...string) string {
	request := must(http.NewRequestWithContext(g.t.Context(), method, url, strings.NewReader(body)))
	request.Header.Set("Authorization", "Bearer "+passport)
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	return fmt.Sprint(response.Status, " ", response.Header, string(must(io.ReadAll(response.Body))))
}

func callOf(tool string) string { return request(1, "tools/call", `{"name":"`+tool+`"}`) }

func TestRefusalsOverHTTPKeepTheirStatusAndAreOnRecord(t *testing.T) {
	t.Parallel()
	for _, remote := range []bool{false, true} {
		g := echoing(t, remote)
		guard := g.startGuard()
		url := guard.url + "/mcp"
		metadata := guard.url + "/.well-known/oauth-protected-resource"
		passport := g.passport("")
		send := func(passport, body string, headers ...string) string {
			return g.exchange("POST", url, passport, body, headers...)
		}
		wantParts(t, g.exchange("GET", metadata, "", ""), `"resource":"`+guard.url+`"`, `["`+g.issuer()+`"]`)
		wantParts(t, g.exchange("GET", metadata+"/mcp", "", ""), `"resource":"`+url+`"`)
		wantParts(t, send("", callOf("read")), "401 ", `resource_metadata="`+metadata+`/mcp"`)
		wantParts(t, send(passport[:len(passport)-4]+"AAAA", callOf("read")), "401 ", "SIGNATURE_INVALID")
		wantParts(t, send(passport, callOf("delete")), "403 ", `scope="tool:delete"`, "resource_metadata")
		wantParts(t, send(passport, callOf(`a\" b`)), "403 ", `!scope="`)
		wantParts(t, send(passport, callOf("read"), "Mcp-Session-Id", "another's"), "404 ", "SESSION_NOT_FOUND")
		wantParts(t, send(g.passport("https://elsewhere.example"), callOf("read")), "401 ", "AUDIENCE_MISMATCH")
		wantText(t, g.seen(), "")

		huge := request(1, "tools/call", `{"name":"pay","arguments":{"a":"`+strings.Repeat("x", 16<<20-200)+`"}}`)
		wantParts(t, send(passport, huge), "200 ")
		g.vane("ca", "rotate")
		rotated := g.passport("")
		eventually(t, "the new key", func() bool { return strings.HasPrefix(send(rotated, request(1, "ping", "{}")), "200") })
		expired := g.vane("passport", "issue", "bot", "--ttl", "1s")
		g.awaitText(func() string { return send(expired, request(1, "ping", "{}")) }, "TOKEN_EXPIRED")
		wantParts(t, send(expired, callOf("read")), "401 ", "TOKEN_EXPIRED")
		g.cutOff()
		wantParts(t, send(passport, request(1, "ping", "{}")), "401 ", "PASSPORT_REVOKED", "task done")
		wantParts(t, send(passport, callOf("read")), "401 ", "PASSPORT_REVOKED")
		guard.stop(t)
		wantText(t, g.calls(), `bot bank delete {} SCOPE_DENIED
bot bank a" b {} SCOPE_DENIED
bot bank read {} SESSION_NOT_FOUND
bot bank read {} AUDIENCE_MISMATCH
bot bank pay null ok
bot bank read {} TOKEN_EXPIRED
bot bank read {} PASSPORT_REVOKED
`)
		if got := must(g.company.CallStats(t.Context())).Strangers; got < 2 || (got > 2 && !remote) {
			t.Errorf("%d strangers were counted, want 2, and any that came before a remote guard knew the new key", got)
		}
	}
}

func TestARecipientIsComparedAsAURL(t *testing.T) {
	t.Parallel()
	g := echoing(t, false)
	url := g.startGuard("--public-url", "https://tools.example/mcp").url
	for recipient, want := range map[string]string{
		"https://tools.example/mcp":      "200 ",
		"HTTPS://Tools.Example:443/mcp/": "200 ",
		"https://tools.example":          "401 ",
		"https://tools.example/mcp2":     "401 ",
		"https://tools.example/MCP":      "401 ",
		"http://tools.example/mcp":       "401 ",
		"https://tools.example:8443/mcp": "401 ",
		"urn:tools":                      "401 ",
		url:                              "401 ",
	} {
		passport := g.passport(recipient)
		for _, body := range []string{callOf("read"), callOf("read"), request(1, "ping", "{}")} {
			if got := g.exchange("POST", url, passport, body); !strings.HasPrefix(got, want) {
				t.Errorf("for %s: got %s, want %s", recipient, got, want)
			}
		}
	}
	wantParts(t, g.exchange("POST", url, "", ""), `"https://tools.example/.well-known/oauth-protected-resource/mcp"`)
	wantParts(t, g.exchange("GET", url+"/.well-known/oauth-protected-resource/other", "", ""), "404 ")
}

func TestTheServersOwnHeadersAndAllowedOrigins(t *testing.T) {
	t.Parallel()
	g := echoing(t, false)
	file := filepath.Join(g.folder, "headers")
	appendLine(file, "\ufeff# the bank's\r\nauthorization:  Bearer the-banks-secret \r\n\r")
	passport := g.passport("")
	flags := []string{"--upstream-header=@" + file, "--upstream-header=X-Team: a", "--allow-origin=https://app.example/"}
	url := g.startGuard(flags...).url
	reply := g.exchange("POST", url, passport, callOf("read"), "X_team", "b", "Origin", "https://app.example")
	wantParts(t, reply, "200 ", "Access-Control-Allow-Origin:[https://app.example]", "!secret")
	wantParts(t, g.seen(), "Authorization:[Bearer the-banks-secret]", "X-Team:[a]", "!X_team", "!Origin")
	wantParts(t, g.exchange("TRACE", url, passport, ""), "400 ")
	wantParts(t, g.exchange("POST", url, passport, callOf("pay"), "Origin", "https://other.example"), "403 ", "ORIGIN_NOT")
	preflight := []string{"Origin", "https://app.example", "Access-Control-Request-Method", "POST"}
	wantParts(t, g.exchange("OPTIONS", url, "", "", preflight...), "204 ", "Access-Control-Allow-Methods")
	wantParts(t, g.log(), "!secret")

	wantParts(t, g.exchange("POST", g.startGuard().url, passport, callOf("read"), "Origin", "https://any.example"), "200 ")
	wantParts(t, g.seen(), "Origin:[https://any.example]", "!other.example")
}

func TestAHeldCallCanBeCancelledOnlyByItsOwnClient(t *testing.T) {
	t.Parallel()
	g := echoing(t, false)
	g.setMode("pay", ca.ModeAsk)
	url := g.startGuard("--hold", "5m").url
	own := g.passport("")
	hold := func(amount string) <-chan string {
		answer := make(chan string, 1)
		call := request(1, "tools/call", `{"name":"pay","arguments":{"amount":`+amount+`}}`)
		go func() { answer <- g.exchange("POST", url, own, call) }()
		return answer
	}
	const cancel = `{"method":"notifications/cancelled","params":{"requestId":1}}`

	answer := hold("1")
	asked := g.asked()
	g.exchange("POST", url, g.passport(""), cancel)
	g.exchange("POST", url, own, cancel, "User-Agent", "another program")
	g.exchange("POST", url, own, cancel, "Mcp-Protocol-Version", modern)
	g.approve(asked)
	wantParts(t, <-answer, "200 ", "!CANCELLED")

	// Of two calls that look alike, the cancelled one must not be made, and the other can be made again.
	first, second := hold("2"), hold("3")
	eventually(t, "two requests", func() bool { return must(g.company.Waiting(t.Context())) == 2 })
	g.exchange("POST", url, own, cancel)
	wantParts(t, <-first, "200 ", "CANCELLED", "make the call again")
	wantParts(t, <-second, "200 ", "CANCELLED", "make the call again")

	alone := hold("4")
	eventually(t, "a third request", func() bool { return must(g.company.Waiting(t.Context())) == 3 })
	g.exchange("POST", url, own, cancel)
	wantParts(t, <-alone, "200 ", "CANCELLED")
	wantParts(t, g.calls(), `pay {"amount":4} CANCELLEDcancelled`)
}

func TestNothingPassesWhileTheAuthorityIsDown(t *testing.T) {
	t.Parallel()
	g := echoing(t, true)
	url := g.startGuard().url
	passport := g.passport("")
	wantParts(t, g.exchange("POST", url, passport, request(1, "tools/list", "{}")), `"read"`)
	before := g.seen()
	g.authority.kill()
	wantParts(t, g.exchange("POST", url, passport, callOf("read")), "503 ", "DECISION_UNAVAILABLE")
	wantParts(t, g.exchange("POST", url, passport, request(1, "tools/list", "{}")), "503 ")
	wantParts(t, g.exchange("GET", url+"/healthz", "", ""), "503 ")
	wantText(t, g.seen(), before)
}

func TestAFullKeyOrAnOlderAuthorityOnlyChecksPassports(t *testing.T) {
	t.Parallel()
	g := echoing(t, true)
	g.setMode("read", ca.ModeBlocked)
	g.guardKey = g.vane("apikey", "create")
	authority := g.authority.url
	older := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/v1/guard/") {
			http.NotFound(w, r)
			return
		}
		reply := g.exchange("GET", authority+r.URL.RequestURI(), g.guardKey, "")
		_, body, _ := strings.Cut(reply, "{")
		fmt.Fprint(w, "{"+body)
	}))
	defer older.Close()
	for address, why := range map[string]string{authority: "does not have the role guard", older.URL: "too old"} {
		flags := []string{"--upstream", g.upstream, "--listen", "127.0.0.1:0", "--company", "acme", "--authority", address}
		wantParts(t, g.exchange("POST", g.launch(g.guardCommand(flags...)).url, g.passport(""), callOf("read")), "200 ")
		wantParts(t, g.log(), "neither records calls nor applies the operator's rules", why)
		if g.guardCommand(append(flags, "--pin")...).Run() == nil {
			t.Error("--pin was passed over")
		}
	}
	wantParts(t, g.log(), "--pin needs calls to be decided")
	wantText(t, g.calls(), "")
}

func TestAGuardRefusesWhatItCannotDo(t *testing.T) {
	t.Parallel()
	g := echoing(t, false)
	g.vane("agent", "add", "idle")
	g.env = append(g.env, "VANE_CLIENT_SECRET="+g.vane("agent", "secret", "idle"), "VANE_API_KEY="+g.secret)
	keys := filepath.Join(g.folder, "keys")
	appendLine(keys, g.vane("ca", "show"))
	if err := os.WriteFile(filepath.Join(g.folder, "bare"), []byte("hunter2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	fill := strings.NewReplacer("UP", "--upstream "+g.upstream, "AT", "--authority "+g.authority.url, "DIR", g.folder)
	for args, want := range map[string]string{
		"--agent bot":                          "2 a server on stdio needs --agent, and its command",
		"-- cat":                               "2 a server on stdio needs --agent",
		"--agent bot cat":                      `2 too many arguments`,
		"--agent bot -- no-such-server":        "2 cannot start the MCP server",
		"--agent bot UP":                       "2 --agent is for a server on stdio",
		"--agent bot --key DIR/keys -- cat":    "2 --key is for a server on HTTP",
		"--agent bot --read-only -- cat":       "2 --read-only cannot sign an agent in",
		"--agent bot --hold 11m -- cat":        "2 --hold must be from 0 to 10m",
		"--agent idle -- cat":                  "1 idle has no live delegation",
		"--agent idle AT -- cat":               "1 idle has no live delegation",
		"--agent bot --delegation x -- cat":    `1 "x" is not a live delegation`,
		"--agent bot AT -- cat":                `2 VANE_CLIENT_SECRET is not the secret of "bot"`,
		"UP AT":                                "2 VANE_API_KEY holds an agent's secret",
		"UP AT --company globex":               `2 the credential belongs to "acme"`,
		"UP --key DIR/keys --hold 1s":          "2 --hold needs calls to be decided",
		"UP --allow-origin *":                  "2 --allow-origin needs one origin",
		"UP --issuer acme":                     "2 --issuer needs a URL",
		"UP --upstream-header hunter2":         "2 --upstream-header is not of the form",
		"UP --upstream-header Host:hunter2":    "2 --upstream-header sets Host",
		"UP --upstream-header A:hunter2\u200b": "2 --upstream-header has a value that is not plain ASCII",
		"UP --upstream-header @DIR/bare":       "2 line 1 is not of the form",
	} {
		command := g.command(binary, strings.Fields("guard "+fill.Replace(args))...)
		output, _ := command.CombinedOutput()
		status, sentence, _ := strings.Cut(want, " ")
		wantParts(t, fmt.Sprint(args[:2], command.ProcessState, string(output)), "status "+status, sentence, "!hunter2")
	}
}
