package ca_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/call"
	"vane.local/console/verify/replay"
	"vane.local/console/verify/replay/replaytest"
)

func TestTheStoreAsAReplayWindow(t *testing.T) {
	t.Parallel()
	replaytest.Run(t, func(t *testing.T) replay.Window { return setUp(t).Company })
}

func TestTwoProcessesOnOneReplayWindow(t *testing.T) {
	t.Parallel()
	replaytest.TwoProcesses(t, func() string { return setUp(t).address() },
		func(address string) replay.Window { return openAt(t, address) })
}

// withGrant lets agent a pay up to 500.
func withGrant(t *testing.T) (*fixture, ca.Grant) {
	f := setUp(t)
	must(f.AddHost(ctx, "box", nil))
	must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "a", Host: "box"}))
	must(f.AddCapability(ctx, "pay", []string{"amount"}))
	return f, must(
		f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: "pay", Constraints: []byte(`{"amount": {"max": 500}}`)}),
	)
}

func (f *fixture) mint() string { return must(f.MintCall(ctx, "a", "pay")).Token }

func (f *fixture) wantCall(want verify.Code, token, args string) {
	f.t.Helper()
	got := must(f.EnforceCall(ctx, token, "pay", must(verify.ParseArgs([]byte(args)))))
	if got.Entry.Code != want || got.Valid() != (want == "") {
		f.t.Errorf("got %v, want %q", got.Refusal, want)
	}
}

func TestEnforcedCallsAreSpentAndLoggedTogether(t *testing.T) {
	t.Parallel()
	f, grant := withGrant(t)
	token := f.mint()
	f.wantCode("", token, token)
	f.wantCall("", token, `{"amount":500,"card":"4111"}`)
	f.Company = f.reopened()
	f.wantCode(verify.CallReplayed, token)
	f.wantCall(verify.ConstraintViolated, f.mint(), `{}`)
	f.wantCall(verify.CallInvalid, token[:len(token)-10]+"AAAAAAAAAA", `{}`)

	entries := must(f.Entries(ctx, ca.RecordFilter{}, ca.Page{Limit: 3}))
	forged := entries[0]
	allowed := entries[2]
	if c := allowed.Change; allowed.Action.Type != "vane.call.allowed" || allowed.Action.AgentID != "a" ||
		c.GrantID != grant.ID ||
		len(c.ArgsDigest) != 64 ||
		*c.AuthOverheadMs <= 0 ||
		strings.Contains(string(allowed.Action.Payload), "card") {
		t.Errorf("got %s", allowed.Record.Payload)
	}
	if forged.Action.AgentID != "" || forged.Change.Code != verify.CallInvalid {
		t.Errorf("a forgery is laid at an agent's door: %s", forged.Record.Payload)
	}
	stats := must(f.CallStats(ctx))
	if stats.Allowed != 1 || stats.Denied != 2 || stats.AuthOverhead.MaxMs < stats.AuthOverhead.AvgMs {
		t.Errorf("got %+v", stats)
	}
	f.wantSoundLog()
}

func TestTheLifeOfAGrant(t *testing.T) {
	t.Parallel()
	f, first := withGrant(t)
	must(f.RevokeGrant(ctx, first.ID, ""))
	pending := ca.GrantRequest{
		AgentID:    "a",
		Capability: "pay",
		Status:     verify.GrantPending,
		ExpiresAt:  f.now().Add(time.Hour),
	}
	denied := must(f.AddGrant(ctx, pending))
	second := must(f.AddGrant(ctx, pending))
	must(f.DenyGrant(ctx, denied.ID, ""))
	f.wantCall(verify.CapabilityDenied, f.mint(), `{"amount":1}`)
	for _, err := range []error{errorOf(f.ApproveGrant(ctx, first.ID, "")), errorOf(f.ApproveGrant(ctx, denied.ID, "")), errorOf(f.RevokeGrant(ctx, first.ID, ""))} {
		wantError(t, err, ca.Conflict, "cannot become")
	}
	must(f.ApproveGrant(ctx, second.ID, ""))
	f.wantCall("", f.mint(), `{"amount":1e9}`)

	early := f.mint()
	must(f.SuspendAgent(ctx, "a", ""))
	f.wantCall(verify.AgentNotFound, early, `{"amount":1}`)
	wantError(t, errorOf(f.MintCall(ctx, "a", "pay")), ca.Denied, "suspended")
	must(f.ResumeAgent(ctx, "a"))
	wantError(t, errorOf(f.Delegate(ctx, ca.DelegationRequest{AgentID: "b", From: early})),
		ca.BadToken, "it is a call token")

	f.advance(time.Hour)
	f.wantCall(verify.CapabilityDenied, f.mint(), `{"amount":1}`)
	token := f.mint()
	f.use("globex", "")
	f.wantCall(verify.CallInvalid, token, `{"amount":1}`)
}

func TestEditedRowsAllowNoCall(t *testing.T) {
	t.Parallel()
	for _, statement := range []string{
		`UPDATE grants SET limits = '{}'`, `UPDATE grants SET expires_at = 9000000000000`, `UPDATE capabilities SET required = '[]'`, `UPDATE callers SET host = 'x'`,
	} {
		f, _ := withGrant(t)
		token := f.mint()
		f.tamper(statement)
		wantError(t, errorOf(f.EnforceCall(ctx, token, "pay", verify.Args{})), ca.Unusable, "was altered")
	}
	f, grant := withGrant(t)
	f.tamper(`CREATE TABLE earlier AS SELECT * FROM grants`)
	must(f.RevokeGrant(ctx, grant.ID, ""))
	f.tamper(`DELETE FROM grants; INSERT INTO grants SELECT * FROM earlier`)
	if audit := must(f.Audit(ctx, nil, nil)); !strings.Contains(audit.Error, "withdrawal of grant "+grant.ID) {
		t.Errorf("got %+v", audit)
	}
}

func TestACompanyServesTheLibrary(t *testing.T) {
	t.Parallel()
	f, _ := withGrant(t)
	agent := must(call.NewAgent("a", nil, call.Host{Thumbprint: must(f.Agent(ctx, "a")).HostThumbprint}))
	verifier := &call.Verifier{Registry: f.Company, Replay: f.Company, Audit: f.RecordCall, Now: f.now}
	type payment struct {
		Amount int `json:"amount"`
	}
	pay := call.Wrap(verifier, agent, "pay", func(_ context.Context, p payment) (int, error) { return p.Amount, nil })
	if _, err := pay(ctx, payment{5}); !errors.As(err, new(*verify.Refusal)) {
		t.Errorf("before its key is registered: %v", err)
	}
	must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "a", PublicKey: []byte(agent.Caller().Key.PEM())}))
	if paid, err := pay(ctx, payment{5}); paid != 5 || must(f.CallStats(ctx)) != verifier.Stats() {
		t.Errorf("got %d, %v and %+v", paid, err, must(f.CallStats(ctx)))
	}
}

func TestASpentTokenStaysSpentWhenTheClockGoesBack(t *testing.T) {
	t.Parallel()
	f, _ := withGrant(t)
	const args = `{"amount":1}`
	token := f.mint()
	f.wantCall("", token, args)
	f.advance(3 * time.Minute)
	f.wantCall("", f.mint(), args)
	f.advance(-3 * time.Minute)
	f.Company = f.reopened()
	f.wantCall(verify.CheckUnavailable, token, args)
	f.wantCode(verify.CheckUnavailable, token)
	f.advance(91 * time.Second)
	f.wantCall("", f.mint(), args)
}

// The clock is read as each transaction begins, which is the test's way in between the decision and its record.
func TestACallIsDecidedOutsideTheLockAndOvertakenByAChange(t *testing.T) {
	t.Parallel()
	for want, change := range map[verify.Code]func(*fixture, ca.Grant){
		verify.AgentNotFound:      func(f *fixture, _ ca.Grant) { must(f.SuspendAgent(ctx, "a", "")) },
		verify.CapabilityDenied:   func(f *fixture, g ca.Grant) { must(f.RevokeGrant(ctx, g.ID, "")) },
		verify.ConstraintViolated: func(f *fixture, _ ca.Grant) { must(f.AddCapability(ctx, "pay", []string{"to"})) },
	} {
		f, grant := withGrant(t)
		token := f.mint()
		var meanwhile func()
		config := f.config
		config.Now = func() time.Time {
			if run := meanwhile; run != nil {
				meanwhile = nil
				run()
			}
			return f.now()
		}
		authority := must(ca.Open(ctx, config))
		company := must(authority.Company(ctx, "acme"))
		meanwhile = func() { change(f, grant) } // it would wait for ever if the decision held the lock
		if got := must(company.EnforceCall(ctx, token, "pay", payment("1"))).Entry.Code; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		check(authority.Close())
	}
}

func TestOnlyGrantsThatDecideAreRead(t *testing.T) {
	t.Parallel()
	f, lasting := withGrant(t)
	for range 5 {
		must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: "pay", ExpiresAt: f.now().Add(time.Minute)}))
	}
	for at, want := range map[time.Duration]int{0: 6, time.Minute: 1} {
		if got := must(f.GrantsAt(ctx, "a", "pay", f.now().Add(at))); len(got) != want || got[want-1].ID != lasting.ID {
			t.Errorf("after %v: got %+v, want %d", at, got, want)
		}
	}
	must(f.RevokeGrant(ctx, lasting.ID, ""))
	f.advance(time.Hour)
	if got := f.check(f.mint()).Refusal; got == nil || !strings.Contains(got.Message, "expired 59m ago") {
		t.Errorf("got %v", got)
	}
	if got := must(f.GrantsFor(ctx, "a", "pay")); len(got) != 6 {
		t.Errorf("GrantsFor gives %d, want all 6", len(got))
	}
}
