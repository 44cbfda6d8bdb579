package ca_test

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// paying has b, below a, call pay under a mode. Both may pay up to 500.
func paying(t *testing.T, mode ca.Mode) (f *fixture, pay func(amount int) guard.Call) {
	f, _ = withGrant(t)
	must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "b", Capability: "pay", Constraints: []byte(`{"amount":{"max":900}}`)}))
	f.standing("b", f.standing("a", "", day).ID, day)
	check(f.SetToolMode(ctx, "pay", mode))
	passport := f.signIn("b").Token
	return f, func(amount int) guard.Call { return toolCall(passport, "pay", fmt.Sprintf(`{"amount":%d}`, amount)) }
}

func (f *fixture) waiting() []ca.Approval {
	return must(f.Approvals(ctx, ca.ApprovalFilter{Pending: true}, ca.Page{}))
}

// hold starts a held call, and returns once it waits.
func (f *fixture) hold(held context.Context, call guard.Call) (request string, decided <-chan guard.Decision) {
	call.HoldMs = time.Minute.Milliseconds()
	decisions := make(chan guard.Decision, 1)
	before := len(f.waiting())
	go func() {
		decision, _ := f.Gate().Decide(held, call)
		decisions <- decision
	}()
	for len(f.waiting()) == before {
		runtime.Gosched()
	}
	return f.waiting()[0].ID, decisions
}

func TestAGrantedToolNeedsAGrantForEachAgentInTheChain(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeGranted)
	allowed := f.decide("", pay(500))
	got := f.decide(verify.ConstraintViolated, pay(501)).Message
	if got != "amount is 501, expected at most 500 by a's grant" {
		t.Errorf("got %q", got)
	}
	f.decide(verify.CapabilityDenied, toolCall(f.passport("c", "").Token, "pay", `{"amount":1}`))
	large := pay(1)
	large.Args = []byte(`{"amount":1,"note":"` + strings.Repeat("x", 2<<20) + `"}`)
	f.decide("", large)
	f.wantNoForgery(t, allowed.Index)

	check(f.SetToolMode(ctx, "pay", ca.ModeBlocked))
	f.decide(guard.ToolBlocked, pay(1))
	f.tamper(`UPDATE tool_modes SET mode = 'open'`)
	f.decide(guard.ToolBlocked, pay(1))
	f.tamper(`UPDATE tool_modes SET name = 'other'`)
	if audit := must(f.Audit(ctx, nil, nil)); !strings.Contains(audit.Error, "the mode of pay") {
		t.Errorf("got %+v", audit)
	}
	check(f.SetToolMode(ctx, "pay", ca.ModeOpen))
	f.decide("", pay(9000))
}

func TestAnApprovalIsForOneCallWithExactlyThoseArguments(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	f.decide("", pay(500))
	id := f.decide(guard.ApprovalPending, pay(4200)).ApprovalID
	renewed := toolCall(f.signIn("b").Token, "pay", `{ "amount": 4200 }`)
	if again := f.decide(guard.ApprovalPending, renewed).ApprovalID; again != id || must(f.Waiting(ctx)) != 1 {
		t.Errorf("the same call made request %s beside %s", again, id)
	}

	f.Company = f.reopened()
	if got := must(f.Approve(ctx, id[:8], "")); string(got.Args) != `{"amount":4200}` ||
		got.Status != ca.ApprovalApproved {
		t.Errorf("got %+v", got)
	}
	wantError(t, errorOf(f.Deny(ctx, id, "")), ca.Conflict, "is approved")
	elsewhere := pay(4200)
	elsewhere.Server = "other"
	for _, other := range []guard.Call{pay(4201), elsewhere, toolCall(f.passport("b", "").Token, "pay", `{"amount":4200}`)} {
		f.decide(guard.ApprovalPending, other)
	}
	allowed := f.decide("", pay(4200))
	if got := told(must(f.Why(ctx, allowed.Index))); !strings.Contains(got, "approved these arguments\nb called pay") {
		t.Errorf("got %s", got)
	}
	f.wantNoForgery(t, allowed.Index)

	second := f.decide(guard.ApprovalPending, pay(4200)).ApprovalID
	must(f.Approve(ctx, second, ""))
	f.advance(10 * time.Minute)
	third := f.decide(guard.ApprovalPending, pay(4200)).ApprovalID
	must(f.Deny(ctx, third, "not in the budget"))
	got := f.decide(guard.ApprovalDenied, pay(4200))
	if !strings.Contains(got.Message, "not in the budget") || second == id || third == second {
		t.Errorf("got %+v", got)
	}
	f.tamper(`UPDATE approvals SET status = 'approved'`)
	f.decide(guard.ApprovalPending, pay(4200))
	for index := range f.size() {
		if why := must(f.Why(ctx, index)); why.Fault != nil {
			t.Error(why.Fault)
		}
	}
	f.advance(day)
	check(f.authority.Tidy(ctx))
	wantError(t, errorOf(f.Approval(ctx, id)), ca.NotFound, "not found")
	f.wantSoundLog()
}

func TestAHeldCallIsCheckedAgainAtItsRelease(t *testing.T) {
	t.Parallel()
	for want, meanwhile := range map[verify.Code]func(f *fixture, id string){
		"":                     func(f *fixture, id string) { must(f.Approve(ctx, id, "")) },
		guard.ApprovalDenied:   func(f *fixture, id string) { must(f.Deny(ctx, id, "")) },
		guard.ToolBlocked:      func(f *fixture, _ string) { check(f.SetToolMode(ctx, "pay", ca.ModeBlocked)) },
		verify.PassportRevoked: func(f *fixture, _ string) { must(f.SuspendAgent(ctx, "a", "")) },
		verify.TokenExpired: func(f *fixture, _ string) {
			f.advance(time.Hour)
			must(f.AddCapability(ctx, "anything", nil))
		},
	} {
		f, pay := paying(t, ca.ModeAsk)
		id, decided := f.hold(ctx, pay(4200))
		f.decide("", pay(5))
		meanwhile(f, id)
		if got := <-decided; got.Code != want || got.Allowed != (want == "") || len(f.calls(ca.CallFilter{})) != 2 {
			t.Errorf("got %+v, want %q and one record", got, want)
		}
	}
}

func TestACallWhoseClientHasGoneUsesNoApproval(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	held, leave := context.WithCancel(ctx)
	id, decided := f.hold(held, pay(4200))
	leave()
	must(f.Approve(ctx, id, ""))
	if got := <-decided; got.Allowed || must(f.Approval(ctx, id)).Status != ca.ApprovalApproved {
		t.Errorf("got %+v", got)
	}
	calls := f.calls(ca.CallFilter{})
	if len(calls) != 1 || calls[0].Code != guard.Cancelled || calls[0].Outcome != guard.Abandoned || calls[0].Args == nil {
		t.Errorf("the calls are %+v, want one that was cancelled", calls)
	}
	if why := must(f.Why(ctx, calls[0].Index)); why.Fault != nil {
		t.Error(why.Fault)
	}
	brief := pay(9000)
	brief.HoldMs = 1
	f.decide(guard.ApprovalPending, brief)
	f.decide("", pay(4200))
}

func TestOfSixtyFourRacingCallsOnTwoGuardsOneIsAllowed(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	must(f.Approve(ctx, f.decide(guard.ApprovalPending, pay(4200)).ApprovalID, ""))
	gates := []*ca.Gate{f.Gate(), f.reopened().Gate()}
	var allowed atomic.Int32
	var group sync.WaitGroup
	for i := range 64 {
		group.Go(func() {
			if must(gates[i%2].Decide(ctx, pay(4200))).Allowed {
				allowed.Add(1)
			}
		})
	}
	group.Wait()
	if allowed.Load() != 1 || len(f.waiting()) != 1 {
		t.Errorf("%d were allowed, and %d wait", allowed.Load(), len(f.waiting()))
	}
}

func TestWhatCannotBeAskedIsRefused(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	large := pay(0)
	large.Args = []byte(`{"amount":4200,"note":"` + strings.Repeat("x", 64<<10) + `"}`)
	f.decide(guard.ApprovalUnavailable, large)
	for i := range 20 {
		f.decide(guard.ApprovalPending, pay(1000+i))
	}
	f.decide(guard.ApprovalUnavailable, pay(2000))
	f.decide(guard.ApprovalPending, pay(1000))
	f.advance(10 * time.Minute)
	f.decide(guard.ApprovalPending, pay(2000))

	f.config.ReadOnly = true
	f.Company = f.reopened()
	f.decide(guard.ApprovalUnavailable, pay(2000))
	f.decide("", pay(5))
}

func TestACallThatIsHeldForAsLongAsItsRequestLastsKeepsThatRequest(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	request, decided := f.hold(ctx, pay(4200))
	f.advance(10 * time.Minute)
	check(f.SetToolMode(ctx, "other", ca.ModeOpen)) // any change has the call decided again
	eventually(t, "the call to ask again", func() bool { return len(f.waiting()) > 0 })
	must(f.Approve(ctx, request, ""))
	if decision := <-decided; !decision.Allowed {
		t.Errorf("got %+v", decision)
	}
}

func TestARequestLapsesWhenItsCallIsMadeWithoutIt(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	_, decided := f.hold(ctx, pay(4200))
	check(f.SetToolMode(ctx, "pay", ca.ModeOpen))
	if got := <-decided; !got.Allowed || len(f.waiting()) != 0 {
		t.Errorf("got %+v, and %d wait", got, len(f.waiting()))
	}

	check(f.SetToolMode(ctx, "pay", ca.ModeAsk))
	must(f.Approve(ctx, f.decide(guard.ApprovalPending, pay(800)).ApprovalID, ""))
	grant := must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: "pay", Constraints: []byte(`{"amount":800}`)}))
	f.decide("", pay(800))
	must(f.RevokeGrant(ctx, grant.ID, ""))
	f.decide(guard.ApprovalPending, pay(800))
}

func TestAnApprovalDoesNotOutliveTheDelegationThatAsked(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	approved := f.decide(guard.ApprovalPending, pay(4200)).ApprovalID
	denied := f.decide(guard.ApprovalPending, pay(4201)).ApprovalID
	must(f.Approve(ctx, approved, ""))
	must(f.Deny(ctx, denied, ""))
	must(f.Revoke(ctx, verify.KindDelegation, must(f.Approval(ctx, approved)).DelegationID, ""))
	if !must(f.Approval(ctx, approved)).Withdrawn {
		t.Error("it is not marked as withdrawn")
	}

	f.standing("b", f.standing("a", "", day).ID, day)
	passport := f.signIn("b").Token
	again := f.decide(guard.ApprovalPending, toolCall(passport, "pay", `{"amount":4200}`)).ApprovalID
	if status := must(f.Approval(ctx, approved)).Status; again == approved || status != ca.ApprovalLapsed {
		t.Errorf("the first request is %s", status)
	}
	f.decide(guard.ApprovalDenied, toolCall(passport, "pay", `{"amount":4201}`))
}

func TestAGuardThatRecordsNothingLetsAnOvertakenRequestLapseToo(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	call := pay(800)
	call.Unrecorded = true
	id := f.decide(guard.ApprovalPending, call).ApprovalID
	must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: "pay"}))
	f.decide("", call)
	if got := must(f.Approval(ctx, id)).Status; got != ca.ApprovalLapsed {
		t.Errorf("it is %s", got)
	}
}

func TestAnApprovalOutlivesARotation(t *testing.T) {
	t.Parallel()
	f, _ := paying(t, ca.ModeAsk)
	old := f.passport("c", "")
	must(f.Approve(ctx, f.decide(guard.ApprovalPending, toolCall(old.Token, "pay", `{}`)).ApprovalID, ""))
	f.decide("", toolCall(must(f.RotatePassport(ctx, old.ID)).Token, "pay", `{}`))
}
