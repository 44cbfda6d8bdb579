//go:build unix

package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func TestEveryCallIsOnRecordUntilTheAgentIsCutOff(t *testing.T) {
	t.Parallel()
	inEverySetting(t, []string{modern, legacy}, func(t *testing.T, g *guarded) {
		a := g.connect()
		wantText(t, a.tools(), "fail pay read upgrade wait")
		wantText(t, a.call("read", `{"path":"/a"}`), "done")
		wantText(t, a.call("fail", `{}`), "isError done")
		terms := must(a.ReadResource(t.Context(), &mcp.ReadResourceParams{URI: "file:///terms"}))
		wantText(t, terms.Contents[0].Text, "be good")
		g.awaitText(g.calls, `bot bank read {"path":"/a"} ok
bot bank fail {} error
bot bank resources/read {"uri":"file:///terms"} ok
`)
		running := a.begin(t.Context(), "wait", `{}`)
		g.awaitText(g.seen, "wait")
		g.cutOff()
		cut := <-running
		wantParts(t, cut, "PASSPORT_REVOKED", "task done")
		if g.stdio {
			wantParts(t, cut, "Do not repeat it")
		}
		g.awaitText(g.calls, "wait {} cut off")
		g.awaitText(g.seen, "stopped")
		if !g.stdio { // there it is the client that must sign in again
			wantParts(t, a.call("read", `{"path":"/b"}`), "failed", "no live delegation")
			wantParts(t, g.seen(), "!/b")
			return
		}
		wantParts(t, a.call("read", `{"path":"/b"}`), "isError PASSPORT_REVOKED", "task done", "Do not retry")
		wantParts(t, a.tools(), "failed", "PASSPORT_REVOKED")
		g.delegate()
		wantText(t, a.call("read", `{"path":"/c"}`), "done")
		wantParts(t, a.call("delete", `{}`), "isError SCOPE_DENIED: tool:delete is not covered", "Do not retry")
		wantParts(t, g.seen(), "!/b", "!delete")
		g.delegate("tool:delete")
		wantText(t, a.call("delete", `{"now":1}`), "done")
		if err := a.Close(); err != nil {
			t.Errorf("the guard ended with %v", err)
		}
		wantParts(t, g.calls(), `"/b"} PASSPORT_REVOKED`, `"/c"} ok`, "delete {} SCOPE_DENIED", `{"now":1} ok`)
	})
}

func TestAGuardOnStdioRenewsItsPassport(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true, remote: true, revision: modern})
	g.authority.kill()
	g.startAuthority("--passport-ttl", "12s") // the last third of which leaves room for a busy machine
	a := g.connect()
	last := func() ca.Call { return must(g.company.Calls(t.Context(), ca.CallFilter{}, ca.Page{Limit: 1}))[0] }
	wantText(t, a.call("read", `{}`), "done")
	first := last().TokenID
	eventually(t, "a new passport", func() bool {
		wantText(t, a.call("read", `{}`), "done")
		return last().TokenID != first
	})
	wantParts(t, g.calls(), "!TOKEN_EXPIRED")

	must(g.company.Revoke(t.Context(), verify.KindPassport, last().TokenID, ""))
	wantText(t, a.call("read", `{}`), "done")

	g.authority.kill()
	wantParts(t, a.call("pay", `{}`), "isError DECISION_UNAVAILABLE", "try again")
	wantParts(t, g.seen(), "!pay")
	g.startAuthority()
	wantText(t, a.call("pay", `{}`), "done")
}

func TestEveryCallThatTheServerSawHasItsRecordWhateverIsKilled(t *testing.T) {
	t.Parallel()
	inEverySetting(t, []string{modern}, func(t *testing.T, g *guarded) {
		dice := rand.New(rand.NewPCG(1, uint64(len(t.Name()))))
		var serial atomic.Int64
		for round := range 4 {
			a := g.connect()
			var callers sync.WaitGroup
			var answered atomic.Int64
			enough := 10 + dice.Int64N(40)
			victim := a.guard
			if g.remote && round%2 == 0 {
				victim = g.authority.process
			}
			for range 8 {
				callers.Go(func() {
					for a.call("read", fmt.Sprintf(`{"n":%d}`, serial.Add(1))) == "done" {
						if answered.Add(1) == enough {
							_ = victim.Process.Kill()
						}
					}
				})
			}
			callers.Wait()
			if answered.Load() < enough {
				t.Fatalf("the calls failed after %d, before the kill", answered.Load())
			}
			if victim != a.guard {
				g.authority.kill()
				g.startAuthority()
			}
		}
		recorded := g.calls()
		for line := range strings.Lines(g.seen()) {
			if !strings.Contains(recorded, strings.TrimSpace(line)) {
				t.Errorf("the server saw %s, which has no record", line)
			}
		}
		g.vane("log", "verify")
	})
}

func TestAGuardThatRecordsNothingStillAppliesTheRules(t *testing.T) {
	t.Parallel()
	for _, flag := range []string{"--no-record", "--read-only"} {
		g := newGuarded(t, setting{revision: modern})
		g.vane("tool", "set", "pay", "--mode", "blocked")
		a := g.connect(flag)
		wantText(t, a.tools(), "fail read upgrade wait")
		wantText(t, a.call("read", `{}`), "done")
		wantParts(t, a.call("pay", `{}`), "isError TOOL_BLOCKED")
		wantText(t, g.calls(), "")
	}
}

func TestAGuardOnStdioCallsUnderAnyDelegationThatCoversTheTool(t *testing.T) {
	t.Parallel()
	for _, remote := range []bool{false, true} {
		g := newGuarded(t, setting{stdio: true, remote: remote, revision: modern})
		older := g.delegation
		narrow := ca.DelegationRequest{AgentID: "bot", Scopes: verify.Scopes{"tool:pay"}}
		newer := must(g.company.Delegate(t.Context(), narrow)).ID
		bot := g.connect()
		wantText(t, bot.call("read", `{}`), "done")
		wantText(t, bot.call("pay", `{}`), "done")

		before := must(g.company.Checkpoint(t.Context())).TreeSize
		wantText(t, bot.call("read", `{}`), "done")
		for range 5 {
			wantParts(t, bot.call("delete", `{}`), "SCOPE_DENIED")
		}
		if added := must(g.company.Checkpoint(t.Context())).TreeSize - before; added != 6 {
			t.Errorf("six calls made %d records", added)
		}
		g.delegate("tool:delete")
		wantText(t, bot.call("delete", `{}`), "done") // at once, however often it was refused
		wantParts(t, bot.tools(), "delete")

		g.cutOff()
		must(g.company.Revoke(t.Context(), verify.KindDelegation, older, ""))
		wantParts(t, bot.call("read", `{}`), "SCOPE_DENIED")
		wantText(t, g.connect("--delegation", newer[:8]).call("pay", `{}`), "done")
	}
}

func TestAGuardWhoseSecretIsRevokedSaysSo(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true, remote: true, revision: modern})
	bot := g.connect()
	wantText(t, bot.call("read", `{}`), "done")
	g.vane("agent", "secret", "bot", "--revoke")
	wantParts(t, bot.call("read", `{}`), "no longer accepts", "Do not retry")
}
