package ca_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func hookCall(tool, args string) guard.Call {
	hook := &guard.Hook{AgentID: "claude", Client: "claude", Run: "run-1"}
	return guard.Call{Server: "claude", Tool: tool, Args: []byte(args), KeepArgsMs: day.Milliseconds(), Hook: hook}
}

func (f *fixture) connect(scopes ...string) ca.Connection {
	return must(f.Connect(ctx, ca.ConnectRequest{AgentID: "claude", Scopes: scopes}))
}

func (f *fixture) signIns() int {
	filter := ca.CredentialFilter{Kind: verify.KindPassport, AgentID: "claude"}
	return len(must(f.Credentials(ctx, filter, ca.Page{})))
}

func (f *fixture) wantProved(index int64) *ca.Explanation {
	f.t.Helper()
	why := must(f.Why(ctx, index))
	if why.Fault != nil {
		f.t.Errorf("record %d is not proved: %v", index, why.Fault)
	}
	return why
}

func TestHooksShareOnePassportUntilItWouldNotOutlastAHold(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	bound := must(f.Gate().SignIn(ctx, "claude", ca.SignInRequest{Resource: "https://tools.example"}))
	narrow := must(f.Gate().SignIn(ctx, "claude", ca.SignInRequest{Scopes: verify.Scopes{"tool:Read"}}))
	var group sync.WaitGroup
	for _, company := range slices.Repeat([]*ca.Company{f.Company, f.reopened()}, 15) {
		group.Go(func() { must(company.Gate().Decide(ctx, hookCall("Bash", `{}`))) })
	}
	group.Wait()
	for _, call := range f.calls(ca.CallFilter{}) {
		if !call.Allowed || call.TokenID == bound.ID || call.TokenID == narrow.ID || call.Run != "run-1" {
			t.Fatalf("got %+v", call)
		}
	}
	f.advance(55 * time.Minute)
	f.decide("", hookCall("Bash", `{}`))
	if got := f.signIns(); got != 3 {
		t.Errorf("the hooks signed in %d times", got-2)
	}
	held := hookCall("Bash", `{}`)
	held.HoldMs = (5 * time.Minute).Milliseconds()
	f.wantProved(f.decide("", held).Index)
	if got := f.signIns(); got != 4 {
		t.Errorf("a passport that could end during the hold was used")
	}
}

func TestAHooksCallWithoutAuthorityIsOnRecordAndSaysWhoEndedIt(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "claude"}))
	f.passport("claude", "") // which comes from no delegation, and so is no hook's
	f.wantProved(f.decide(guard.SignInFailed, hookCall("Bash", `{}`)).Index)

	delegation := f.connect().Delegation
	passport := must(f.Gate().SignIn(ctx, "claude", ca.SignInRequest{}))
	must(f.Revoke(ctx, verify.KindDelegation, delegation.ID, "enough"))
	byGuard := f.decide(verify.PassportRevoked, toolCall(passport.Token, "Bash", `{}`))
	f.advance(2 * time.Hour)
	byHook := f.decide(verify.PassportRevoked, hookCall("Bash", `{}`))
	if byHook.Message != byGuard.Message || byHook.Hint != byGuard.Hint {
		t.Errorf("the hook hears %+v, and a guard %+v", byHook, byGuard)
	}
	if since := f.wantProved(byHook.Index).Since; len(since) != 1 || since[0].Reason != "enough" {
		t.Errorf("since then: %v", since)
	}

	f.connect()
	f.advance(31 * day)
	f.decide(verify.TokenExpired, hookCall("Bash", `{}`))
	f.connect()
	must(f.SuspendAgent(ctx, "claude", ""))
	f.decide(verify.PassportRevoked, hookCall("Bash", `{}`))
	f.wantSoundLog()
}

func TestOnlyTheHomeOrTheAgentsOwnSecretSpeaksForAHook(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	for credential, allowed := range map[string]bool{
		must(f.CreateAgentSecret(ctx, "claude")).Secret:            true,
		must(f.CreateAgentSecret(ctx, "a")).Secret:                 false,
		must(f.CreateAPIKeyWithRole(ctx, "", ca.GuardRole)).Secret: false,
	} {
		decision, err := must(f.authority.AuthenticateGuard(ctx, credential)).Decide(ctx, hookCall("Bash", `{}`))
		if decision.Allowed != allowed || (err == nil) != allowed {
			t.Errorf("%.12s: %+v, %v", credential, decision, err)
		}
	}
}

func TestRefusalsAreFoldedAcrossProcesses(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect("tool:Read")
	for i := range 14 {
		process := f.open()
		must(must(process.Company(ctx, f.ID)).Gate().Decide(ctx, hookCall("Bash", fmt.Sprintf(`{"n":%d}`, i))))
		check(process.Close())
	}
	if got := len(f.calls(ca.CallFilter{})); got != 10 {
		t.Errorf("%d records within the minute, want 10", got)
	}
	f.advance(time.Minute)
	check(f.authority.Tidy(ctx))
	check(f.authority.Tidy(ctx))
	calls := f.calls(ca.CallFilter{})
	if last := calls[0]; len(calls) != 11 || last.Count != 4 || string(last.Args) != `{"n":13}` ||
		last.Change.By != "guard" {
		t.Errorf("got %d records, the last %+v", len(calls), last)
	}
	f.wantSoundLog()
}

func TestARuleInEitherSpellingHolds(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect("tool:get-sum", "tool:get_sum", "tool:a.b", "tool:b__c")
	respelled := func(tool, args string) guard.Call {
		call := hookCall(tool, args)
		call.Hook.Respelled = true
		return call
	}
	f.wantProved(f.decide("", respelled("a_b", `{}`)).Index)
	f.decide(verify.ScopeDenied, hookCall("a_b", `{}`))

	for _, strict := range []string{"get-sum", "get_sum"} {
		check(f.SetToolMode(ctx, "get-sum", ca.ModeAsk))
		check(f.SetToolMode(ctx, "get_sum", ca.ModeAsk))
		check(f.SetToolMode(ctx, strict, ca.ModeBlocked))
		f.decide(guard.ToolBlocked, respelled("get_sum", `{}`))
	}
	keepingDashes := respelled("get-sum", `{}`)
	keepingDashes.Hook.KeepsDashes = true
	f.decide(guard.ApprovalPending, keepingDashes)

	check(f.SetToolMode(ctx, "get_sum", ca.ModeGranted))
	for name, constraints := range map[string]string{"get-sum": `{"a":1}`, "get_sum": `{"a":2}`} {
		must(f.AddCapability(ctx, name, nil))
		must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "claude", Capability: name, Constraints: []byte(constraints)}))
	}
	f.wantProved(f.decide("", respelled("get_sum", `{"a":1}`)).Index)
	f.wantProved(f.decide("", respelled("get_sum", `{"a":2}`)).Index)
	f.decide(verify.ConstraintViolated, respelled("get_sum", `{"a":3}`))

	ambiguous := respelled("b__c", `{}`)
	ambiguous.Hook.Aliases = []guard.Alias{{Server: "a__b", Tool: "c"}}
	f.decide("", ambiguous)
	check(f.SetToolMode(ctx, "c", ca.ModeBlocked))
	f.decide(guard.ToolBlocked, ambiguous)
}

func TestAnApprovalOfAShellCallHoldsWhateverItsDescription(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	shell := func(args string) guard.Call {
		call := hookCall("Bash", args)
		call.Hook.Shell = true
		call.Hook.Sensitive = "it runs vane"
		call.HoldMs = 60_000
		call.Notify = true
		return call
	}
	asked := f.decide(guard.ApprovalPending, shell(`{"command":"vane ca list","description":"first"}`))
	again := f.decide(guard.ApprovalPending, shell(`{"command":"vane ca list","description":"second"}`))
	other := f.decide(guard.ApprovalPending, shell(`{"command":"vane ca rotate","description":"first"}`))
	if asked.ApprovalID != again.ApprovalID || asked.ApprovalID == other.ApprovalID || len(f.calls(ca.CallFilter{})) > 0 {
		t.Fatalf("got %+v, %+v and %+v", asked, again, other)
	}
	must(f.Approve(ctx, asked.ApprovalID, ""))
	made := f.wantProved(f.decide("", shell(`{"command":"vane ca list"}`)).Index)
	check(made.WriteEvidence(io.Discard, true))
	f.decide(guard.ApprovalPending, shell(`{"command":"vane ca list"}`))

	check(f.SetToolMode(ctx, "Bash", ca.ModeGranted))
	f.decide(verify.CapabilityDenied, shell(`{"command":"vane ca list"}`))
}

func TestAnOutcomeFindsItsCallByTheClientsID(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	for _, id := range []string{"same", "same", "other"} {
		call := hookCall("Bash", `{}`)
		call.Hook.CallID = id
		f.decide("", call)
	}
	f.advance(3 * time.Second)
	outcomes := []guard.Outcome{{CallID: "same", Ending: guard.Failed}, {CallID: "unknown", Ending: guard.Succeeded}}
	check(f.Gate().Report(ctx, guard.Report{Outcomes: outcomes}))
	calls := f.calls(ca.CallFilter{OldestFirst: true})
	if calls[0].Outcome != "" || calls[1].Outcome != guard.Failed || calls[1].DurationMs != 3000 ||
		calls[2].Outcome != "" {
		t.Errorf("got %+v", calls)
	}
	for filter, want := range map[string]int{"run:run-1": 3, "run:run": 3, "run:run-2": 0} {
		if got := len(must(f.Calls(ctx, ca.CallFilter{}, ca.Page{Filter: filter}))); got != want {
			t.Errorf("%s gives %d calls, want %d", filter, got, want)
		}
	}
	if tools := must(f.Tools(ctx, ca.Page{})); len(tools) != 1 || !tools[0].Unlisted || tools[0].Changed {
		t.Errorf("the tools are %+v", tools)
	}
}

func TestConnectRenewsOnlyWhatNeedsIt(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	before := f.size()
	if plan := must(
		f.Connect(ctx, ca.ConnectRequest{AgentID: "claude", DryRun: true}),
	); !plan.Registered ||
		f.size() != before {
		t.Errorf("a dry run gave %+v, and %d records", plan, f.size()-before)
	}
	first := f.connect("tool:Read")
	before = f.size()
	f.advance(26 * day)
	notifying := hookCall("Read", `{}`)
	notifying.Notify = true
	if again := f.connect(); again.Delegated || f.size() != before || !f.decide("", notifying).RenewBy.IsZero() {
		t.Errorf("running it again gave %+v", again)
	}
	f.advance(day)
	if due := f.decide("", notifying).RenewBy; !due.Equal(first.Delegation.EndsAt.Time) {
		t.Errorf("the renewal is due by %v", due)
	}
	renewed := f.connect()
	old := must(f.Credential(ctx, "", first.Delegation.ID))
	if renewed.Replaced != old.ID || old.Status != ca.Revoked || renewed.Delegation.Scopes.String() != "tool:Read" {
		t.Errorf("the renewal is %+v", renewed)
	}
	if must(f.Connect(ctx, ca.ConnectRequest{AgentID: "claude", TTL: new(30 * day)})).Delegated {
		t.Error("the same life renewed it")
	}
	renewed = must(f.Connect(ctx, ca.ConnectRequest{AgentID: "claude", TTL: new(day)}))
	if left := renewed.Delegation.EndsAt.Sub(f.now()); left > day {
		t.Errorf("a shorter life left it %s", left)
	}
	wider := f.connect("tool:*")
	if wider.Replaced != renewed.Delegation.ID || wider.Revoked != nil {
		t.Errorf("other scopes gave %+v", wider)
	}
	must(f.Revoke(ctx, verify.KindDelegation, wider.Delegation.ID, "leaked"))
	if after := f.connect(); !after.Delegated || after.Revoked.By != "library" || after.Revoked.Reason != "leaked" {
		t.Errorf("after a revocation: %+v", after)
	}
	must(f.SuspendAgent(ctx, "claude", "odd"))
	if _, err := f.Connect(
		ctx,
		ca.ConnectRequest{AgentID: "claude"},
	); err == nil ||
		!strings.Contains(err.Error(), "odd") {
		t.Errorf("a suspended agent gave %v", err)
	}
	f.wantSoundLog()
}

func TestARenewalStaysUnderItsParent(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	parent := f.delegate("a", "", "tool:read")
	child := f.delegate("b", parent.ID)
	must(f.Revoke(ctx, verify.KindDelegation, child.ID, ""))
	if _, err := f.Connect(ctx, ca.ConnectRequest{AgentID: "b", Scopes: verify.Scopes{"tool:*"}}); err == nil {
		t.Error("a renewal widened what its parent allows")
	}
	if renewed := must(f.Connect(ctx, ca.ConnectRequest{AgentID: "b"})); renewed.Delegation.DelegationID != parent.ID {
		t.Errorf("the renewal is %+v", renewed)
	}
	must(f.Revoke(ctx, verify.KindDelegation, parent.ID, ""))
	if _, err := f.Connect(ctx, ca.ConnectRequest{AgentID: "b"}); err == nil {
		t.Error("a renewal outlived its parent")
	}
}
