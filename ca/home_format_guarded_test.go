package ca_test

import (
	"fmt"
	"testing"

	"golang.org/x/crypto/ssh"

	"vane.local/console/ca"
	"vane.local/console/ca/testdata/witnesstest"
	"vane.local/console/verify/guard"
)

// guardedKeepsake is the keepsake of a company that guards tools.
type guardedKeepsake struct {
	Secret, GuardKey, Passport, PartnerToken, LogKey string
	OperatorKey, HostKey                             []byte
	ApprovedCall                                     int64
}

// guardTools leaves a row in each table of format 4.
func guardTools(t *testing.T, f *fixture) *guardedKeepsake {
	kept := &guardedKeepsake{
		Secret:       f.client("a").Secret,
		GuardKey:     must(f.CreateAPIKeyWithRole(ctx, "", ca.GuardRole)).Secret,
		PartnerToken: f.partner("initech", "tool:read").token(f, "buyer"),
		HostKey:      must(f.authority.HostKey(ctx)),
	}
	operator := newSSHKey()
	kept.OperatorKey = operator.Marshal()
	must(f.AddOperator(ctx, "on-call", ssh.MarshalAuthorizedKey(operator), ca.RoleApprover))
	must(f.AddWebhook(ctx, "https://receiver.example/hook", nil))
	f.review("", true, true, readTool)

	f.standing("a", "", 30*day, "tool:*")
	kept.Passport = f.signIn("a").Token
	check(f.SetToolMode(ctx, "pay", ca.ModeAsk))
	for _, args := range []string{`{"amount":1}`, `{"amount":2}`} {
		asked := f.decide(guard.ApprovalPending, toolCall(kept.Passport, "pay", args))
		must(f.Approve(ctx, asked.ApprovalID, ""))
	}
	kept.ApprovedCall = f.decide("", toolCall(kept.Passport, "pay", `{"amount":1}`)).Index

	f.introduce(witnesstest.Start(t, "witness.example/w1"))
	f.wantSync(ca.WitnessUpToDate, "")
	kept.LogKey = must(f.LogKey(ctx)).Key
	return kept
}

func wantStillGuarded(f *fixture, kept guardedKeepsake) {
	f.Company = must(f.authority.Company(ctx, "globex"))
	why := must(f.Why(ctx, kept.ApprovedCall))
	got := fmt.Sprintf("%s %v %v %s %s %d", why.Subject().Call.Args, why.Fault, why.Cosigned(),
		must(f.Webhooks(ctx))[0].Origin, must(f.Witnesses(ctx))[0].Name, len(must(f.Tools(ctx, ca.Page{}))))
	if want := `{"amount":1} <nil> true https://receiver.example witness.example/w1 2`; got != want {
		f.t.Errorf("got %s, want %s", got, want)
	}
	if must(f.LogKey(ctx)).Key != kept.LogKey || string(must(f.authority.HostKey(ctx))) != string(kept.HostKey) {
		f.t.Error("the log's key or the host key has changed")
	}
	must(f.authority.AuthenticateGuard(ctx, kept.GuardKey))
	must(f.authority.AuthenticateOperator(ctx, kept.OperatorKey))
	must(f.SignIn(ctx, ca.Client{AgentID: "a", Secret: kept.Secret}, ca.SignInRequest{}))
	f.decide("", toolCall(kept.PartnerToken, "read", `{}`))
	f.decide("", toolCall(kept.Passport, "pay", `{"amount":2}`))
	f.decide(guard.ApprovalPending, toolCall(kept.Passport, "pay", `{"amount":1}`))
	f.wantSoundLog()
}
