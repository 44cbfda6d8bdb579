package ca_test

import (
	"fmt"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func (f *fixture) setMode(server, tool string, mode ca.Mode) []ca.ModeRule {
	return must(f.SetMode(ctx, server, tool, mode))
}

func TestTheMostSpecificModeCounts(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	passport := f.passport("a", "").Token
	f.review("", true, false, readTool)
	want := func(mode ca.Mode, from string, code verify.Code) {
		t.Helper()
		f.decide(code, toolCall(passport, "read", `{}`))
		found := must(f.Tools(ctx, ca.Page{Filter: "read files " + string(mode)}))
		if len(found) != 1 || found[0].Mode != mode || found[0].ModeFrom != from {
			t.Errorf("got %+v, want %s from %q", found, mode, from)
		}
		f.review(map[bool]string{true: "read"}[mode == ca.ModeBlocked], true, false, readTool)
	}
	version := func() string { return must(f.Gate().Access(ctx, guard.AccessQuery{Server: "files"})).Version }
	f.setMode("other", "", ca.ModeBlocked)
	f.setMode("other", "read", ca.ModeBlocked)
	want(ca.ModeOpen, "", "")
	f.setMode("", "", ca.ModeGranted)
	want(ca.ModeGranted, "company", verify.CapabilityDenied)
	f.setMode("files", "", ca.ModeAsk)
	want(ca.ModeAsk, "server", guard.ApprovalPending)
	if got := fmt.Sprint(f.setMode("", "read", ca.ModeOpen)); got != "[{other  blocked} {other read blocked}]" {
		t.Errorf("it is overridden by %s", got)
	}
	want(ca.ModeOpen, "tool", "")
	shown := version()
	f.setMode("files", "", ca.ModeBlocked)
	want(ca.ModeBlocked, "server", guard.ToolBlocked)
	if version() == shown {
		t.Error("a guard would not learn that its tools are hidden")
	}
	f.setMode("files", "read", ca.ModeOpen)
	want(ca.ModeOpen, "tool-on-server", "")
	f.setMode("files", "read", ca.ModeUnset)
	want(ca.ModeBlocked, "server", guard.ToolBlocked)
	wantError(t, errorOf(f.SetMode(ctx, "files", "read", ca.ModeUnset)), ca.NotFound, "No mode is set for read on files")
	f.wantSoundLog()

	f.tamper(`UPDATE tool_modes SET server = 'files' WHERE name = 'read' AND server = ''`)
	f.decide(guard.ToolBlocked, toolCall(passport, "read", `{}`))
	wantInvalid(t, must(f.Audit(ctx, nil, nil)), "the mode of read")
}

func TestRulesHoldForAServerThatItsClientRespells(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	call := hookCall("get_sum", `{}`)
	call.Server = "my_far"
	call.Hook.Respelled = true
	f.setMode("my-far", "", ca.ModeGranted)
	f.decide(verify.CapabilityDenied, call)
	f.setMode("my-far", "get-sum", ca.ModeOpen)
	f.decide("", call)
	f.setMode("my_far", "get_sum", ca.ModeGranted)
	f.decide(verify.CapabilityDenied, call)
	must(
		f.AddGrant(
			ctx,
			ca.GrantRequest{AgentID: "claude", Capability: "get-sum", GrantTerms: ca.GrantTerms{Server: "my-far"}},
		),
	)
	f.wantProved(f.decide("", call).Index)
}

func TestAGrantWithAServerCountsOnlyThere(t *testing.T) {
	t.Parallel()
	f, byHand := withGrant(t)
	must(f.RevokeGrant(ctx, byHand.ID, ""))
	passport := f.passport("a", "").Token
	request := ca.GrantRequest{AgentID: "a", Capability: "read", GrantTerms: ca.GrantTerms{Server: "files"}}
	wantError(t, errorOf(f.AddGrant(ctx, request)), ca.NotFound, "Capability not found: read")
	f.review("", true, false, readTool)
	if idle := must(f.AddGrant(ctx, request)).Idle; idle != "read on files is open, so no grant is read" {
		t.Errorf("it is idle because %q", idle)
	}
	f.setMode("", "", ca.ModeGranted)
	request.Capability = "pay"
	if idle := must(f.AddGrant(ctx, request)).Idle; idle != "" {
		t.Errorf("it is idle because %q", idle)
	}
	call := toolCall(passport, "pay", `{"amount":1}`)
	f.decide("", call)
	call.Server = "bank"
	f.decide(verify.CapabilityDenied, call)
	f.wantCall(verify.CapabilityDenied, f.mint(), `{"amount":1}`)
	if held := must(f.GrantsAt(ctx, "a", "pay", f.now())); len(held) != 0 {
		t.Errorf("a library's verifier would get %+v", held)
	}

	f.tamper(`UPDATE grants SET terms = ''`)
	if decision, _ := f.Gate().Decide(ctx, call); decision.Allowed {
		t.Error("a grant whose server was erased allows a call")
	}
}
