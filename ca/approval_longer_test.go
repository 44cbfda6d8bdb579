package ca_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func shellCall(line string) guard.Call {
	call := hookCall("Bash", fmt.Sprintf(`{"command":%q,"@cwd":"/home/kim/app"}`, line))
	call.Hook.Shell = true
	return call
}

func (f *fixture) approveFor(request string, life time.Duration) []ca.Grant {
	_, grants, err := f.ApproveFor(ctx, request, "", life, must(f.OfferForRequest(ctx, request)).Rule)
	return must(grants, err)
}

func TestAnswersAddUpAndEachHasItsOwnEnd(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	f.setMode("claude", "", ca.ModeAsk)
	request, decided := f.hold(ctx, shellCall("git status"))
	f.approveFor(request, 0)
	if decision := <-decided; !decision.Allowed || must(f.Approval(ctx, request)).Status != ca.ApprovalUsed {
		t.Errorf("got %+v, and the request %+v", decision, must(f.Approval(ctx, request)))
	}
	both := shellCall("git status -s && go test ./ca")
	f.decide(guard.ApprovalPending, both)
	f.approveFor(f.decide(guard.ApprovalPending, shellCall("go test ./...")).ApprovalID, time.Hour)
	index := f.decide("", both).Index
	wantAll(t, told(f.wantProved(index)), "granted Bash on claude to claude, in answer to request "+request[:8],
		"made only of git status, with any arguments\n", "made only of go test, with any arguments, for 1h")
	if audit := f.checkEvidence(f.evidence(index, true)); !audit.Valid {
		t.Error(audit.Error)
	}
	f.advance(time.Hour)
	f.decide(guard.ApprovalPending, both)
	f.decide("", shellCall("git status --short"))
	f.wantSoundLog()
}

func TestAnAnswerGrantsEachAgentThatLacksIt(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk) // a may pay 500, and b below it 900
	for amount, want := range [][]string{{"a"}, {"a", "b"}} {
		amount = 600 + 400*amount
		var got []string
		for _, grant := range f.approveFor(f.decide(guard.ApprovalPending, pay(amount)).ApprovalID, 0) {
			got = append(got, grant.AgentID)
		}
		if strings.Join(got, " ") != strings.Join(want, " ") {
			t.Errorf("for %d, %v got a grant", amount, got)
		}
		f.wantProved(f.decide("", pay(amount-1)).Index)
	}
}

func TestAnAnswerToALargerAmountKeepsTheLimitOnTheTotal(t *testing.T) {
	t.Parallel()
	f, _ := withGrant(t)
	f.apply(`{"modes": [{"mode": "ask"}],
		"grants": [{"agent": "a", "tool": "pay", "constraints": {"amount": {"max": 5}}, "limits": ["amount=20/1d"]}]}`)
	pay := toolCall(f.passport("a", "").Token, "pay", `{"amount":8}`)
	f.approveFor(f.decide(guard.ApprovalPending, pay).ApprovalID, 0)
	f.decide("", pay)
	f.decide("", pay)
	f.decide(guard.ApprovalPending, pay)
}

func TestSomeCallsCanOnlyBeApprovedOnce(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	connection := f.connect()
	f.setMode("claude", "", ca.ModeAsk)
	sensitive := shellCall("ls vane")
	sensitive.Hook.Sensitive = "it runs vane"
	for says, call := range map[string]guard.Call{
		"reaches for vane":  sensitive,
		"may hold a secret": shellCall(`curl -H "Authorization: Bearer abcdef123456" https://example.com`),
		"too long":          shellCall("make " + strings.Repeat("a", 5000)),
	} {
		request := f.decide(guard.ApprovalPending, call).ApprovalID
		_, _, err := f.ApproveFor(ctx, request, "", 0, ca.GrantRule{Tool: "Bash"})
		wantError(t, err, ca.Denied, says)
	}
	request := f.decide(guard.ApprovalPending, shellCall("ls")).ApprovalID
	must(f.Revoke(ctx, verify.KindDelegation, connection.Delegation.ID, ""))
	wantError(t, errorOf(f.OfferForRequest(ctx, request)), ca.Denied, "cut off")
	if grants := must(f.Grants(ctx, ca.GrantFilter{}, ca.Page{})); len(grants) != 0 {
		t.Errorf("got %+v", grants)
	}
}
