package ca_test

import (
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func (f *fixture) exchangeForB(leadsPassport string) ca.Passport {
	return must(f.Gate().SignIn(ctx, "b", ca.SignInRequest{SubjectToken: leadsPassport}))
}

func TestAnApprovalOutlivesOnlyARealRotation(t *testing.T) {
	t.Parallel()
	type story struct {
		*fixture
		delegation string
		lead       ca.Passport
	}
	rotate := func(s *story) { s.lead = must(s.RotatePassport(ctx, s.lead.ID)) }
	revoke := func(reason string) func(*story) {
		return func(s *story) {
			must(s.Revoke(ctx, verify.KindDelegation, s.delegation, reason))
			s.standing("a", "", day)
			s.lead = s.signIn("a")
		}
	}
	revokePassport := func(s *story) {
		must(s.Revoke(ctx, verify.KindPassport, s.lead.ID, "fell with a's passport, which was rotated"))
		s.lead = s.signIn("a")
	}
	revokeExchanged := func(s *story) {
		must(s.Revoke(ctx, verify.KindDelegation, s.check(s.exchangeForB(s.lead.Token).Token).Claims.DelegationID, ""))
	}
	suspendAndResume := func(s *story) {
		must(s.SuspendAgent(ctx, "b", ""))
		must(s.ResumeAgent(ctx, "b"))
	}
	for name, c := range map[string]struct {
		steps []func(*story)
		want  verify.Code
	}{
		"a rotation":                      {[]func(*story){rotate}, ""},
		"two rotations":                   {[]func(*story){rotate, rotate}, ""},
		"a reason that starts like one":   {[]func(*story){revoke("rotated to a new delegation")}, guard.ApprovalPending},
		"a reason that ends like one":     {[]func(*story){revokePassport}, guard.ApprovalPending},
		"a rotation, then the delegation": {[]func(*story){rotate, revoke("")}, guard.ApprovalPending},
		"a rotation, then its passport":   {[]func(*story){rotate, rotate, revokePassport}, guard.ApprovalPending},
		"a rotation, then a new exchange": {[]func(*story){rotate, revokeExchanged}, guard.ApprovalPending},
		"a rotation, then a suspension":   {[]func(*story){rotate, suspendAndResume}, guard.ApprovalPending},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := &story{fixture: setUp(t)}
			check(s.SetToolMode(ctx, "pay", ca.ModeAsk))
			s.delegation = s.standing("a", "", day).ID
			s.lead = s.signIn("a")
			pay := func() guard.Call { return toolCall(s.exchangeForB(s.lead.Token).Token, "pay", `{}`) }
			must(s.Approve(ctx, s.decide(guard.ApprovalPending, pay()).ApprovalID, ""))
			for _, step := range c.steps {
				step(s)
			}
			s.decide(c.want, pay())
			s.wantSoundLog()
		})
	}
}

func TestAReasonCannotPassForARotation(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	check(f.SetToolMode(ctx, "pay", ca.ModeAsk))
	delegation := f.standing("a", "", day)
	must(f.Approve(ctx, f.decide(guard.ApprovalPending, toolCall(f.signIn("a").Token, "pay", `{}`)).ApprovalID, ""))
	must(f.Revoke(ctx, verify.KindDelegation, delegation.ID, "rotated to a new delegation"))
	f.standing("a", "", day)
	passport := f.signIn("a")
	f.decide(guard.ApprovalPending, toolCall(passport.Token, "pay", `{}`))

	f.tamper(`UPDATE tokens SET replaced_by = $1 WHERE jti = $2`, passport.ID, delegation.ID)
	if audit := must(f.Audit(ctx, nil, nil)); !strings.Contains(audit.Error, "the revocation of "+delegation.ID) {
		t.Errorf("got %+v", audit)
	}
}

func TestOnlyARotatedPassportWhoseReplacementStandsIsMarkedSo(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	first := f.passport("a", "")
	second := must(f.RotatePassport(ctx, first.ID))
	third := must(f.RotatePassport(ctx, second.ID))
	wantRotated := func(want bool) {
		t.Helper()
		listed := must(f.Revocations(ctx, true)).Revoked[0]
		if refusal := f.check(first.Token).Refusal; refusal.Rotated != want || listed.Rotated != want {
			t.Errorf("got %+v and %+v, want rotated to be %v", refusal, listed, want)
		}
	}
	wantRotated(true)
	must(f.Revoke(ctx, verify.KindPassport, third.ID, ""))
	wantRotated(false)
}

func TestTheListMarksWhatWasExchangedForARotatedPassport(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.standing("a", "", day)
	lead := f.signIn("a")
	exchanged := f.exchangeForB(lead.Token)
	must(f.RotatePassport(ctx, lead.ID))
	listed := must(f.Revocations(ctx, true)).Revoked
	if !f.check(exchanged.Token).Refusal.Rotated || len(listed) != 3 {
		t.Fatalf("got %+v", listed)
	}
	for _, entry := range listed {
		if !entry.Rotated {
			t.Errorf("%+v is not marked as rotated", entry)
		}
	}
}

func TestAnApprovalIsForOneTarget(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	at := func(target, digest string) guard.Call {
		call := pay(4200)
		call.Target = target
		call.TargetDigest = digest
		return call
	}
	approved := must(f.Approve(ctx, f.decide(guard.ApprovalPending, at("db staging", "1")).ApprovalID, ""))
	if approved.Target != "db staging" {
		t.Errorf("the approver is shown %q", approved.Target)
	}
	for _, other := range []guard.Call{at("db prod", "2"), at("db staging", "2"), at("db prod", "1"), at("", "")} {
		f.decide(guard.ApprovalPending, other)
	}
	f.decide(guard.ApprovalUnavailable, at(strings.Repeat("x", 65<<10), "1"))
	f.decide("", at("db staging", "1"))
	if found := must(f.Entries(ctx, ca.RecordFilter{}, ca.Page{Filter: "staging"})); len(found) != 0 {
		t.Errorf("the log, which is kept for ever, has the target: %+v", found)
	}
}

func TestRevokingADelegationWritesNothingForWhatHasExpired(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	top := f.standing("a", "", 90*day)
	var expired, exchanged ca.Passport
	for range 12 {
		expired = f.signIn("a")
		exchanged = f.exchangeForB(expired.Token)
		f.advance(30 * time.Minute)
	}
	live := f.signIn("a")
	before := f.size()
	revocation := must(f.Revoke(ctx, verify.KindDelegation, top.ID, "done"))
	if len(revocation.Cascade) != 1 || revocation.Cascade[0].ID != live.ID || f.size() != before+2 {
		t.Errorf("it wrote %d records, and the cascade is %+v", f.size()-before, revocation.Cascade)
	}

	// A call that began in time may still be running under one, or the clock may have been fast.
	listed := map[string]bool{}
	for _, entry := range must(f.Revocations(ctx, true)).Revoked {
		listed[entry.ID] = true
	}
	if !listed[expired.ID] || !listed[exchanged.ID] {
		t.Error("the revocation list lacks a passport that expired today")
	}
	f.advance(-30 * time.Minute)
	f.wantCode(verify.PassportRevoked, expired.Token, exchanged.Token)
	f.wantSoundLog()
}

func TestWhatAFastClockEndedReturnsToTheLists(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.passport("a", f.standing("a", "", day).ID)
	current := func() int {
		return len(must(f.Tree(ctx, ca.TreeView{Current: true}, ca.Page{}))) +
			len(must(f.Credentials(ctx, ca.CredentialFilter{Kind: verify.KindPassport, Current: true}, ca.Page{})))
	}
	for _, step := range []struct {
		jump  time.Duration
		index bool
		want  int
	}{{0, true, 3}, {400 * day, true, 0}, {-400 * day, false, 3}, {0, true, 3}} {
		f.advance(step.jump)
		if step.index {
			check(f.authority.Index(ctx))
		}
		if got := current(); got != step.want {
			t.Errorf("%+v: %d rows are listed", step, got)
		}
	}
}

func TestTheOverviewSaysWhoTriedToSignInUntilItHasAuthority(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	refused := func() []ca.RefusedSignIn { return must(f.Summary(ctx, 5)).RefusedSignIns }
	wantError(t, errorOf(f.Gate().SignIn(ctx, "a", ca.SignInRequest{})), ca.Denied, "no live delegation")
	if errorOf(f.SignIn(ctx, ca.Client{AgentID: "b", Secret: "a stranger's"}, ca.SignInRequest{})) == nil {
		t.Error("a stranger signed in")
	}
	if got := refused(); len(got) != 1 || got[0].AgentID != "a" || !strings.Contains(got[0].Reason, "no live delegation") {
		t.Errorf("got %+v", got)
	}
	f.standing("a", "", day, "tool:read")
	wantError(t, errorOf(f.Gate().SignIn(ctx, "a", ca.SignInRequest{Scopes: []string{"tool:pay"}})), ca.Denied, "covers")
	if got := refused(); len(got) != 0 {
		t.Errorf("got %+v", got)
	}
}
