package ca_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// limited has a, which can also make call tokens, pay under a grant with limits.
func limited(t *testing.T, limits ...string) (_ *fixture, _ ca.Grant, pay func(amount string) guard.Call) {
	f, unlimited := withGrant(t)
	must(f.RevokeGrant(ctx, unlimited.ID, ""))
	check(f.SetToolMode(ctx, "pay", ca.ModeGranted))
	f.standing("a", "", 30*day)
	return f, f.limit("a", limits...), func(amount string) guard.Call {
		return toolCall(f.signIn("a").Token, "pay", `{"amount":`+amount+`}`)
	}
}

func (f *fixture) limit(agent string, limits ...string) ca.Grant {
	return must(
		f.AddGrant(ctx, ca.GrantRequest{AgentID: agent, Capability: "pay", GrantTerms: ca.GrantTerms{Limits: limits}}),
	)
}

func (f *fixture) wantLeft(agent, want string) {
	f.t.Helper()
	grant := must(f.Grants(ctx, ca.GrantFilter{AgentID: agent, Status: verify.GrantActive}, ca.Page{}))[0]
	if got := fmt.Sprintf("%s", grant.Left); got != want {
		f.t.Errorf("got %s, want %s", got, want)
	}
}

func TestLimitsHoldInAnyWindow(t *testing.T) {
	t.Parallel()
	f, _, pay := limited(t, "3/1h", "amount=1/1d")
	for _, bad := range []string{`-0.1`, `"0.1"`, `null`, `1e999999999`, `1e-999999999`, `0.1,"Amount":9`} {
		f.decide(verify.ConstraintViolated, pay(bad))
	}
	missing := pay("0")
	missing.Args = []byte(`{}`)
	f.decide(verify.ConstraintViolated, missing)
	wantAll(t, f.decide(verify.ConstraintViolated, pay("1.01")).Message, "never be room")
	for _, amount := range []string{"0.1", "2e-1", "0"} {
		f.decide("", pay(amount))
		f.advance(10 * time.Minute)
	}
	wantAll(t, f.decide(verify.ConstraintViolated, pay("0.1")).Message, "3 calls in any 1h", "room again in 30m")
	f.advance(30*time.Minute - time.Millisecond)
	f.decide(verify.ConstraintViolated, pay("0.1"))
	f.advance(time.Millisecond)
	f.wantLeft("a", "[{3/1h 1} {amount=1/1d 0.7}]")
	f.decide("", pay("0.7"))
	f.advance(time.Hour)
	wantAll(t, f.decide(verify.ConstraintViolated, pay("1e-30")).Message, "a total amount of 1 in any 1d", "in 22h,")
	wantAll(t, f.decide(verify.ConstraintViolated, pay("0.2")).Message, "in 22h, at 2027-01-16 08:10:01")
	if grant := must(f.Grants(ctx, ca.GrantFilter{}, ca.Page{}))[0]; grant.Calls != 4 || grant.LastUsedAt.IsZero() {
		t.Errorf("got %+v", grant)
	}
	f.wantSoundLog()
}

func TestBadLimitsAreRefused(t *testing.T) {
	t.Parallel()
	f, _ := withGrant(t)
	for _, bad := range []string{
		"", "20", "20/1", "20/h", "0/1h", "1.5/1h", "-1/1h", "=5/1h", "a =5/1h", "a=1e3/1h", "a=1,000/1h", "5/1ms", "5/2y", "5/1w",
	} {
		request := ca.GrantRequest{AgentID: "a", Capability: "pay", GrantTerms: ca.GrantTerms{Limits: []string{bad}}}
		wantError(t, errorOf(f.AddGrant(ctx, request)), ca.Invalid, "the limit")
	}
}

func TestRacingCallsOfEveryKindNeverPassALimit(t *testing.T) {
	t.Parallel()
	f, _, pay := limited(t, "amount=2.3/1d")
	companies := []*ca.Company{f.Company, f.reopened()}
	var allowed atomic.Int64
	var group sync.WaitGroup
	for i := range 64 {
		call, token, company := pay("0.1"), f.mint(), companies[i%2]
		switch i / 2 % 4 {
		case 1:
			call.Unrecorded = true
		case 2:
			call.Passport = ""
			call.Hook = &guard.Hook{AgentID: "a", Client: "claude"}
		}
		group.Go(func() {
			if i/2%4 == 3 && must(company.EnforceCall(ctx, token, "pay", payment("0.1"))).Valid() ||
				i/2%4 != 3 && must(company.Gate().Decide(ctx, call)).Allowed {
				allowed.Add(1)
			}
		})
	}
	group.Wait()
	if got := allowed.Load(); got != 23 {
		t.Errorf("%d calls of 0.1 passed a limit of 2.3", got)
	}
	f.wantCall(verify.ConstraintViolated, f.mint(), `{"amount":0.1}`)
	if must(f.SpendCall(ctx, f.mint(), "pay", nil)).Valid() {
		t.Error("a call token passed the limit by leaving out its arguments")
	}
}

func TestASubAgentsCallsCountAgainstEachGrantInItsChain(t *testing.T) {
	t.Parallel()
	f, _, pay := limited(t, "3/1h")
	f.limit("b", "2/1h")
	f.standing("b", f.standing("a", "", day).ID, day)
	below := toolCall(f.signIn("b").Token, "pay", `{"amount":1}`)
	f.decide("", below)
	f.decide("", below)
	f.decide(verify.ConstraintViolated, below)
	f.wantLeft("a", "[{3/1h 1}]")
	f.decide("", pay("1"))
	f.decide(verify.ConstraintViolated, pay("1"))
}

func TestPastALimitAPersonIsAskedForThatCallAlone(t *testing.T) {
	t.Parallel()
	f, _, pay := limited(t, "1/1h")
	check(f.SetToolMode(ctx, "pay", ca.ModeAsk))
	f.decide("", pay("1"))
	request := f.decide(guard.ApprovalPending, pay("1")).ApprovalID
	wantError(t, errorOf(f.OfferForRequest(ctx, request)), ca.Denied, "past a limit")
	_, _, err := f.ApproveFor(ctx, request, "", 0, ca.GrantRule{Tool: "pay"})
	wantError(t, err, ca.Denied, "past a limit")
	must(f.Approve(ctx, request, ""))
	f.decide("", pay("1"))
	f.decide(guard.ApprovalPending, pay("1"))
}

func TestAGrantInheritsTheUseOfTheOneItReplaces(t *testing.T) {
	t.Parallel()
	f, first, pay := limited(t, "amount=10/1h")
	f.decide("", pay("6"))
	must(f.RevokeGrant(ctx, first.ID, ""))
	second := f.limit("a", "amount=8/1d", "5/1d")
	f.wantLeft("a", "[{5/1d 4} {amount=8/1d 2}]")

	f.advance(time.Minute)
	f.limit("a", "amount=9/1d") // made before the old one is revoked, and used meanwhile
	f.decide("", pay("1"))
	must(f.RevokeGrant(ctx, second.ID, ""))
	f.wantLeft("a", "[{amount=9/1d 2}]")

	f.apply(`{"modes": [{"tool": "pay", "mode": "granted"}],
		"grants": [{"agent": "a", "tool": "pay", "constraints": {"amount": {"max": 5}}, "limits": ["amount=7.5/1d"]}]}`)
	f.wantLeft("a", "[{amount=7.5/1d 0.5}]")
	f.decide(verify.ConstraintViolated, pay("1"))
}

func TestALimitThatCannotBeChargedDoesNotApply(t *testing.T) {
	t.Parallel()
	f, _, pay := limited(t, "5/1h")
	call := pay("1")
	f.config.ReadOnly = true
	decision := must(f.reopened().Gate().Decide(ctx, call))
	wantAll(t, string(decision.Code)+" "+decision.Message, "capability_denied", "read-only guard")
	if held := must(f.GrantsFor(ctx, "a", "pay")); len(held) != 1 || held[0].Status != verify.GrantRevoked {
		t.Errorf("a library's verifier would get %+v", held)
	}
}
