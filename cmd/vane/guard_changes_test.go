//go:build unix

package main

import (
	"bufio"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// awaitTools lists the tools at each notification, and only then, until they are these.
func (a *agent) awaitTools(want string) {
	a.t.Helper()
	for got := ""; !strings.HasPrefix(got, want) || (got != want && want != "failed"); got = a.tools() {
		select {
		case <-a.toolsChanged:
		case <-time.After(30 * time.Second):
			a.t.Fatalf("no notification came, and the tools were last %q, want %q", got, want)
		}
	}
}

func TestAClientIsToldWhenTheOperatorChangesItsTools(t *testing.T) {
	t.Parallel()
	inEverySetting(t, []string{modern, legacy}, func(t *testing.T, g *guarded) {
		g.listens = true
		if g.stdio {
			appendLine(filepath.Join(g.folder, "static"), "")
		}
		a := g.connect()
		wantText(t, a.tools(), "fail pay read upgrade wait")
		g.setMode("pay", ca.ModeBlocked)
		a.awaitTools("fail read upgrade wait")
		g.setMode("pay", ca.ModeOpen)
		a.awaitTools("fail pay read upgrade wait")
		if !g.stdio {
			return
		}
		g.cutOff()
		a.awaitTools("failed")
		g.delegate("tool:delete")
		a.awaitTools("delete fail pay read upgrade wait")
	})
}

func TestAClientIsToldWhenAPinnedToolIsAccepted(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true, revision: legacy})
	g.listens = true
	a := g.connect("--pin")
	a.tools()
	a.call("upgrade", `{}`)
	a.awaitTools("fail read upgrade wait")
	<-a.toolsChanged // the guard's own, once it has seen the change
	g.vane("tool", "accept", "pay")
	a.awaitTools("fail pay read upgrade wait")
}

func TestAGuardWithNoDelegationStaysUpAndSaysWhy(t *testing.T) {
	t.Parallel()
	for _, s := range []setting{{true, false, legacy}, {true, false, modern}, {true, true, legacy}} {
		g := newGuarded(t, s)
		g.listens = true
		g.cutOff()
		a := g.connect()
		status := must(a.ListTools(t.Context(), nil)).Tools[0]
		const fix = "vane delegation create bot --scope 'tool:*'"
		wantParts(t, status.Name+status.Description, "vane_status", "bot has no live delegation", fix)
		wantParts(t, a.call("read", `{}`), "isError SIGN_IN_FAILED", fix)
		if refused := must(g.company.Summary(t.Context(), 5)).RefusedSignIns; len(refused) != 1 {
			t.Errorf("the Overview has %+v", refused)
		}
		unserved := g.connect()
		_ = unserved.Close()
		wantText(t, unserved.guard.ProcessState.String(), "exit status 1")
		wantText(t, g.seen(), "")

		g.delegate()
		a.awaitTools("fail pay read upgrade wait")
		wantText(t, a.call("read", `{}`), "done")
		_ = a.Close()
		wantText(t, a.guard.ProcessState.String(), "exit status 0")
	}
}

func TestAGuardStartsWhileItsAuthorityIsDown(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{true, true, legacy})
	g.listens = true
	g.authority.kill()
	a := g.connect()
	wantParts(t, a.call("read", `{}`), "SIGN_IN_FAILED", "cannot use the authority")
	g.startAuthority()
	a.awaitTools("fail pay read upgrade wait")
}

func TestAGuardWithNoPassportWithholdsAResourceUpdate(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true, remote: true})
	g.authority.kill()
	const update = `echo '{"jsonrpc":"2.0","method":"notifications/resources/updated","params":{"uri":"file:///a"}}'; `
	command := g.guardCommand("--agent", "bot", "--", "sh", "-c", `read _; `+update+answerOne)
	p := &piped{guarded: g, in: must(command.StdinPipe()), out: bufio.NewReader(must(command.StdoutPipe()))}
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	defer command.Wait() //nolint:errcheck // only its answer matters
	defer p.in.Close()
	wantParts(t, p.ask(request(1, "initialize", `{"protocolVersion":"`+legacy+`"}`)), `"result"`, "!updated")
}

func TestListsShowWhatAnyLiveDelegationAllows(t *testing.T) {
	t.Parallel()
	for _, remote := range []bool{false, true} {
		g := newGuarded(t, setting{true, remote, legacy})
		narrow := must(g.company.Delegate(t.Context(), ca.DelegationRequest{AgentID: "bot", Scopes: []string{"tool:slow"}}))
		a := g.connect()
		wantText(t, a.tools(), "fail pay read slow upgrade wait")
		if resources := must(a.ListResources(t.Context(), nil)).Resources; len(resources) != 1 {
			t.Errorf("the resources are %v", resources)
		}
		wantText(t, must(a.ReadResource(t.Context(), &mcp.ReadResourceParams{URI: "file:///terms"})).Contents[0].Text,
			"be good")
		wantText(t, g.connect("--delegation", narrow.ID).tools(), "slow")
	}
}

func TestALongCallOutlastsARotationAndARestartOfTheAuthority(t *testing.T) {
	t.Parallel()
	inEverySetting(t, []string{legacy}, func(t *testing.T, g *guarded) {
		g.delegate("tool:slow")
		a := g.connect()
		answer := a.begin(t.Context(), "slow", `{}`)
		g.awaitText(g.seen, "slow")
		passport := must(g.company.LiveCredentials(t.Context(), verify.KindPassport, "bot", 1))[0]
		must(g.company.RotatePassport(t.Context(), passport.ID))
		if g.remote {
			g.authority.kill()
			g.awaitText(g.log, "a request under way could not be checked")
			wantParts(t, a.call("read", `{}`), "!done")
			g.startAuthority()
		}
		// By the time that a later call has been cut off, the first has been checked too.
		g.delegate()
		cut := g.connect().begin(t.Context(), "wait", `{}`)
		g.awaitText(g.seen, "wait")
		g.cutOff()
		wantParts(t, <-cut, "PASSPORT_REVOKED")
		appendLine(filepath.Join(g.folder, "finish"), "")
		wantText(t, <-answer, "done")
	})
}

func TestAnApprovalIsForOneCommandAndItsEnvironment(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true})
	g.setMode("pay", ca.ModeAsk)
	usual := g.env
	pay := func(database string, env ...string) string {
		g.env = append(slices.Clone(usual), env...)
		command := g.guardCommand("--agent", "bot", "--hold", "0", "--", "sh", "-c", `read _; `+answerOne, database)
		p := &piped{guarded: g, in: must(command.StdinPipe()), out: bufio.NewReader(must(command.StdoutPipe()))}
		if err := command.Start(); err != nil {
			t.Fatal(err)
		}
		defer command.Wait() //nolint:errcheck // only its answer matters
		defer p.in.Close()
		return p.ask(callOf("pay"))
	}
	const staging = "postgres://app:hunter2@staging/db"
	wantParts(t, pay(staging), "APPROVAL_PENDING")
	wantParts(t, g.vane("approval", "list"), "postgres://app:***@staging/db", "!hunter2")
	g.approve(g.asked())
	wantParts(t, pay("postgres://app:hunter2@prod/db"), "APPROVAL_PENDING")
	wantParts(t, pay("postgres://app:other@staging/db"), "APPROVAL_PENDING")
	for _, variable := range []string{"PROJECT_ID", "DB_SOCKET", "APP_SESSION_ID", "CODEX_API_KEY"} {
		wantParts(t, pay(staging, variable+"=prod"), "APPROVAL_PENDING")
	}
	anew := []string{"TERM_SESSION_ID=2"}
	for _, name := range []string{"MESSAGING_TOKEN", "MESSAGING_SOCKET", "SESSION_ID", "LAUNCHED_BY_SESSION_IDS", "CHILD_NOTES_DIR"} {
		anew = append(anew, "CLAUDE_CODE_"+name+"=2") // what that client gives each of its servers
	}
	wantParts(t, pay(staging, anew...), `"result":{}`)
}

func TestARemoteGuardFollowsTheAuthoritysKeys(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{remote: true, revision: legacy})
	first := g.startGuard().url
	wantParts(t, g.exchange("GET", first+"/healthz", "", ""), "200 ")
	g.vane("ca", "rotate")
	passport := g.passport("")
	initialize := request(1, "initialize", `{"protocolVersion":"`+legacy+`"}`)
	accept := []string{"Accept", "application/json, text/event-stream"}
	wantParts(t, g.exchange("POST", first+"/mcp", passport, initialize, accept...), "200 ", `"listChanged":true`)

	g.authority.kill()
	g.vane("master-key", "rotate")
	g.startAuthority()
	replica := g.startGuard().url
	eventually(t, "the replica to take the first guard's session", func() bool {
		session := sessionID.FindStringSubmatch(g.exchange("POST", first+"/mcp", passport, initialize, accept...))
		if session == nil {
			return false
		}
		ping := g.exchange(
			"POST",
			replica+"/mcp",
			passport,
			request(2, "ping", "{}"),
			append(accept, "Mcp-Session-Id", session[1])...)
		return strings.HasPrefix(ping, "200 ")
	})
}

var sessionID = regexp.MustCompile(`Mcp-Session-Id:\[([^\]]+)\]`)

func TestAGuardReachesItsUpstreamThroughTheEnvironmentsProxy(t *testing.T) {
	t.Parallel()
	asked := make(chan string, 8)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked <- r.Method + " " + r.Host
		w.WriteHeader(http.StatusForbidden)
	}))
	defer proxy.Close()
	g := newGuarded(t, setting{})
	g.env = append(g.env, "HTTPS_PROXY="+proxy.URL, "HTTP_PROXY="+proxy.URL, "NO_PROXY=", "no_proxy=")
	for upstream, want := range map[string]string{"https://mcp.invalid": "CONNECT mcp.invalid:443", "http://mcp.invalid": "POST mcp.invalid"} {
		g.upstream = upstream
		g.exchange("POST", g.startGuard().url, g.passport(""), callOf("read"))
		wantText(t, <-asked, want)
	}
}

func TestAClientHearsWhyItsGuardCannotStart(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true})
	script := filepath.Join(g.folder, "npx")
	appendLine(script, "#!/usr/bin/env no-such-node")
	must(0, os.Chmod(script, 0o700)) //nolint:gosec // it is run
	for program, want := range map[string]string{script: "needs no-such-node", "no-such-npx": "executable file not found"} {
		command := g.guardCommand("--agent", "bot", "--", program)
		command.Stdin = strings.NewReader(request(7, "initialize", "{}") + "\n")
		answer, _ := command.Output()
		wantParts(t, string(answer), `"id":7,"error"`, want, `Set PATH in the \"env\"`)
		wantText(t, command.ProcessState.String(), "exit status 2")
	}
}
