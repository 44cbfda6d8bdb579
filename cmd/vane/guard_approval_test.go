//go:build unix

package main

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

const large = `{"amount":4200}`

// askAbove500 lets the agent pay up to 500 by itself.
func (g *guarded) askAbove500() {
	ctx := g.t.Context()
	must(g.company.AddCapability(ctx, "pay", nil))
	must(g.company.AddGrant(ctx, ca.GrantRequest{
		AgentID: "bot", Capability: "pay", Constraints: []byte(`{"amount":{"max":500}}`),
	}))
	g.setMode("pay", ca.ModeAsk)
}

func (g *guarded) setMode(tool string, mode ca.Mode) {
	if err := g.company.SetToolMode(g.t.Context(), tool, mode); err != nil {
		g.t.Fatal(err)
	}
}

func (g *guarded) approve(asked ca.Approval) { must(g.company.Approve(g.t.Context(), asked.ID, "")) }

// notifications gives the bodies that a webhook for requests to a person receives.
func (g *guarded) notifications() func() string {
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // one that is cut short is sent again
		appendLine(filepath.Join(g.folder, "webhook"), string(body))
	}))
	g.t.Cleanup(receiver.Close)
	g.vane("webhook", "add", receiver.URL, "--event", "approval.requested")
	if g.authority == nil { // only a server posts
		g.startAuthority()
	}
	return func() string { return g.read("webhook") }
}

func TestTheOperatorDecides(t *testing.T) {
	t.Parallel()
	inEverySetting(t, []string{modern, legacy}, func(t *testing.T, g *guarded) {
		g.askAbove500()
		g.vane("capability", "add", "read")
		g.vane("grant", "add", "bot", "read", "--constraints", `{"path":{"under":"/srv/docs"}}`)
		g.vane("tool", "set", "read", "--mode", "granted")
		notified := g.notifications()
		a := g.connect("--pin", "--hold", "5m")
		wantText(t, a.tools(), "fail pay read upgrade wait")
		wantParts(t, a.call("read", `{"path":"/srv/docs/../keys"}`), "isError constraint_violated", "inside these limits")
		wantText(t, a.call("pay", `{"amount":500}`), "done")

		waiting := a.begin(t.Context(), "pay", large)
		asked := g.asked()
		g.awaitText(notified, asked.ID)
		wantText(t, a.call("read", `{"path":"/srv/docs/q3.md"}`), "done")
		wantParts(t, g.seen(), "!4200", "!keys")
		g.vane("approval", "approve", asked.ID)
		wantText(t, <-waiting, "done")
		paid := must(g.company.Calls(t.Context(), ca.CallFilter{Tool: "pay"}, ca.Page{Limit: 1}))[0]
		wantParts(t, g.vane("why", strconv.FormatInt(paid.Index, 10)), "approved", "4200")

		waiting = a.begin(t.Context(), "pay", large)
		must(g.company.Deny(t.Context(), g.asked().ID, "once is enough"))
		wantParts(t, <-waiting, "isError APPROVAL_DENIED", "once is enough")

		wantText(t, a.call("upgrade", `{}`), "done")
		eventually(t, "pay to be hidden", func() bool { return a.tools() == "fail read upgrade wait" })
		wantParts(t, a.call("pay", `{"amount":1}`), "isError TOOL_CHANGED")
		wantParts(t, g.vane("tool", "show", "pay"), "Does what it says", "tells a stranger")
		g.vane("tool", "accept", "pay")
		wantText(t, a.call("pay", `{"amount":2}`), "done")
		wantText(t, g.seen(), `pay {"amount":500}
read {"path":"/srv/docs/q3.md"}
pay {"amount":4200}
upgrade {}
pay {"amount":2}
`)
	})
}

func TestACallWhoseClientHasGoneIsNotMadeAndItsRetryIs(t *testing.T) {
	t.Parallel()
	inEverySetting(t, []string{modern, legacy}, func(t *testing.T, g *guarded) {
		g.askAbove500()
		a := g.connect("--hold", "5m")
		ctx, timeOut := context.WithCancel(t.Context())
		waiting := a.begin(ctx, "pay", large)
		asked := g.asked()
		timeOut()
		wantParts(t, <-waiting, "failed")
		g.awaitText(g.log, "CANCELLED")
		if g.remote {
			g.awaitText(g.log, `decide","status":499`)
		}
		g.approve(asked)
		wantText(t, a.call("read", `{}`), "done")
		wantText(t, g.seen(), "read {}\n")
		wantText(t, a.call("pay", large), "done")
		wantText(t, g.seen(), "read {}\npay "+large+"\n")
	})
}

func TestAWaitingCallIsRefusedOnceItsAuthorityOrItsToolIsGone(t *testing.T) {
	t.Parallel()
	inEverySetting(t, []string{modern}, func(t *testing.T, g *guarded) {
		g.askAbove500()
		a := g.connect("--hold", "5m")
		waiting := a.begin(t.Context(), "pay", large)
		asked := g.asked()
		g.setMode("pay", ca.ModeBlocked)
		wantParts(t, <-waiting, "isError TOOL_BLOCKED")
		must(g.company.Deny(t.Context(), asked.ID, ""))
		g.setMode("pay", ca.ModeAsk)

		if g.stdio { // over HTTP it is the client that signs in again, and makes a new call
			waiting = a.begin(t.Context(), "pay", `{"amount":4201}`)
			asked = g.asked()
			must(g.company.Revoke(t.Context(), verify.KindPassport, asked.PassportID, ""))
			wantParts(t, <-waiting, "isError PASSPORT_REVOKED")
			must(g.company.Deny(t.Context(), asked.ID, ""))
		}

		waiting = a.begin(t.Context(), "pay", `{"amount":4202}`)
		g.asked()
		g.cutOff()
		wantParts(t, <-waiting, "no live delegation")
		wantParts(t, g.calls(), "4200} TOOL_BLOCKED", "4202} PASSPORT_REVOKED")
		wantText(t, g.seen(), "")
	})
}

func TestOneApprovalServesOneOf64RetriesAfterEverythingRestarts(t *testing.T) {
	t.Parallel()
	inEverySetting(t, []string{modern}, func(t *testing.T, g *guarded) {
		g.askAbove500()
		first := g.connect("--hold", "50ms")
		for range 2 {
			wantParts(t, first.call("pay", large), "isError APPROVAL_PENDING", "exactly the same call")
		}
		asked := g.asked()
		_ = first.guard.Process.Kill()
		if g.authority != nil {
			g.authority.kill()
			g.startAuthority()
		}
		g.approve(asked)

		agents := []*agent{g.connect("--hold", "50ms"), g.connect("--hold", "50ms")}
		wantParts(t, agents[0].call("pay", `{"amount":4201}`), "isError APPROVAL_PENDING")
		var retries []<-chan string
		for i := range 64 {
			retries = append(retries, agents[i%2].begin(t.Context(), "pay", large))
		}
		made := 0
		for _, retry := range retries {
			if answer := <-retry; answer == "done" {
				made++
			} else if !strings.HasPrefix(answer, "isError APPROVAL_") {
				t.Errorf("a retry got %s", answer)
			}
		}
		if made != 1 {
			t.Errorf("%d retries were made, want one", made)
		}
		wantText(t, g.seen(), "pay "+large+"\n")
	})
}
