package ui

import (
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func (o *office) grant(agent, tool, limits string, until time.Time) {
	ctx := o.d.t.Context()
	must(o.AddCapability(ctx, tool, nil))
	must(o.AddGrant(ctx, ca.GrantRequest{AgentID: agent, Capability: tool, Constraints: []byte(limits), ExpiresAt: until}))
}

func TestTheDraftForARefusedCallAlwaysHasLimits(t *testing.T) {
	t.Parallel()
	const limits = `{"amount":{"max":500}}`
	inTheOffice(t, func(d *driver, o *office) {
		wantDraftFor := func(agent string) {
			d.notices().press("9 n ctrl+s")
			got := must(o.Grants(d.t.Context(), ca.GrantFilter{}, ca.Page{}))[0]
			if got.AgentID != agent || string(got.Constraints) != limits || !got.ExpiresAt.Equal(d.now.Add(24*time.Hour)) {
				d.t.Errorf("got %s's grant with %s, want %s's with %s", got.AgentID, got.Constraints, agent, limits)
			}
		}
		o.grant("boss", "pay", limits, d.now.Add(time.Minute))
		o.grant("bot", "pay", limits, d.now.Add(time.Hour))
		o.setMode("pay", ca.ModeGranted)
		d.wait(2 * time.Minute)
		o.calls("pay", `{"amount":100}`, verify.CapabilityDenied)
		wantDraftFor("boss")
		wantDraftFor("bot") // though by now nobody lacks a grant
	})
}

func TestAnAcceptedToolHasNoChangeToReview(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		ctx := d.t.Context()
		o.lists("Reads a file.")
		o.lists("Reads two files.")
		call := guard.Call{Passport: o.passport, Server: "files", Tool: "read", Args: []byte(`{}`), Pin: true}
		must(o.Gate().Decide(ctx, call))
		d.press("9 n").sees("Accept the change to read?").press("a").sees("Accepted")
		d.press("n").sees("read has no change to accept")
	})
}

func TestAMintedCallPassesALimitOnAPathOrAHost(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		must(o.AddHost(d.t.Context(), "box", nil))
		must(o.RegisterAgent(d.t.Context(), ca.AgentRequest{AgentID: "bot", Host: "box"}))
		o.grant("bot", "fetch", `{"path":{"under":"/srv"},"url":{"hosts":["*.example.com"]}}`, time.Time{})
		d.press("7 v").sees("VALID")
	})
}

func TestRenewingAShortDelegationKeepsItsLength(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme("bot"), func(d *driver) {
		must(d.elsewhere().Delegate(d.t.Context(), ca.DelegationRequest{AgentID: "bot", TTL: new(5 * time.Minute)}))
		d.press("3 G r ctrl+s").sees("Delegated acme → bot for 5m")
	})
}

func TestConnectRefusesAnAddressThatAGuardWould(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, _ *office) {
		d.press("9 c").
			enter("bot").
			press("right enter").
			enter("serve").
			enter("files").
			write("http://u:p@127.0.0.1").
			press("ctrl+s")
		d.sees("no user, query")
	})
}

func TestThePaletteRunsWhatNeedsNoRowFromAnyScreen(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, _ *office) {
		d.press("4 :").enter("audit the").lacks("select it").sees("AUDIT PASSED")
		d.press("esc 4 :").enter("connect").lacks("select it").sees("Connect")
		d.press("esc 5 W :").write("export the whole").sees("Export the whole log")
	})
}

func TestARemedySaysWhatMightBeOverlooked(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		ctx := d.t.Context()
		o.setMode("pay", ca.ModeAsk)
		o.calls("pay", `{"amount":9}`, guard.ApprovalPending)
		d.press("9 right W").sees("Who allowed bot to ask for pay?").press("esc d enter")
		o.calls("pay", `{"amount":9}`, guard.ApprovalDenied)
		d.press("left").notices().press("n").sees("without approval", "A person denied this very call", "24h").press("esc")

		must(o.RegisterAgent(ctx, ca.AgentRequest{AgentID: "lead"}))
		top := must(o.Delegate(ctx, ca.DelegationRequest{AgentID: "lead", Scopes: verify.Scopes{"tool:read"}}))
		must(o.Delegate(ctx, ca.DelegationRequest{AgentID: "bot", From: top.ID, Scopes: verify.Scopes{"tool:read"}}))
		o.signIn()
		o.calls("rm", `{}`, verify.ScopeDenied)
		d.notices().press("f n").sees("This lets bot call rm", "lead cannot delegate that").press("esc")
		must(o.Revoke(ctx, verify.KindDelegation, top.ID, ""))
		o.calls("read", `{}`, verify.PassportRevoked)
		d.notices().press("f n").sees("This restores authority that was revoked", "straight from acme")
	})
}

func TestCuttingOffTellsOfAllThatItLeaves(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		must(o.IssuePassport(d.t.Context(), ca.PassportRequest{AgentID: "bot"}))
		o.calls("read", `{}`, "")
		o.setMode("pay", ca.ModeAsk)
		o.calls("pay", `{}`, guard.ApprovalPending)
		d.press("9 x").sees("bot also holds 1 passport, which this does not revoke")
		d.press("enter").sees("Revoked bot's delegation. It still holds 1 passport.", "✗ cut off")
		d.press("a").sees("approving has no effect")
	})
}

func TestAFilterSelectsTheRowOfThatVeryName(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme("a-crawler", "crawler"), func(d *driver) {
		d.press("2 /").enter("crawler").selects("active crawler")
	})
}

func TestACallWhoseArgumentsAreGoneWidensNoLimit(t *testing.T) {
	t.Parallel()
	const limits = `{"amount":{"max":500}}`
	inTheOffice(t, func(d *driver, o *office) {
		o.grant("boss", "pay", limits, time.Time{})
		o.setMode("pay", ca.ModeGranted)
		unkept := guard.Call{Passport: o.passport, Server: "files", Tool: "pay", Args: []byte(`{"amount":900}`)}
		must(o.Gate().Decide(d.t.Context(), unkept))
		must(o.AddGrant(d.t.Context(), ca.GrantRequest{AgentID: "bot", Capability: "pay", Constraints: []byte(limits)}))
		d.press("9 n").sees("arguments are not stored", "500").press("ctrl+s")
		o.calls("pay", `{"amount":900}`, verify.ConstraintViolated)

		o.calls("pay", `{"amount":[900]}`, verify.ConstraintViolated)
		d.notices().press("f n").sees("any arguments will pass")
	})
}

func TestWhyAnswersForAPastedTokenOfThisCompany(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		d.pasteIn(o.passport).press("W").sees("Who gave bot this passport?").press("esc")
		forged := o.passport[:len(o.passport)-12] + "AAAAAAAAAAAA"
		d.pasteIn(forged).press("W").sees("acme did not issue this token")
	})
}
