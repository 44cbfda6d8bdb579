package ca_test

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/ca/internal/mint"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// abroad asks for a token for globex.
func abroad(agent, from string, scopes ...string) ca.CrossOrgRequest {
	passport := ca.PassportRequest{AgentID: agent, Delegation: from, Scopes: scopes}
	return ca.CrossOrgRequest{PassportRequest: passport, TargetOrg: "globex"}
}

// outsider is another company's authority, which signs whatever it likes.
type outsider struct {
	org     string
	private ed25519.PrivateKey
	keys    verify.KeySet
}

func newOutsider(org string) outsider {
	public, private, _ := ed25519.GenerateKey(nil)
	return outsider{org, private, verify.KeySet{must(verify.NewKey(public))}}
}

func (f *fixture) partner(org string, scopes ...string) outsider {
	o := newOutsider(org)
	must(f.AddPartner(ctx, org, o.keys, scopes))
	return o
}

func (o outsider) token(f *fixture, agent string, changes ...func(*mint.Claims)) string {
	company := "spiffe://vane.local/company/" + o.org
	passport := &mint.Passport{Version: 1, AgentID: agent, Org: o.org, OrgSpiffeID: company, Scopes: []string{"*"}}
	passport.Chain = []string{company, company + "/agent/" + agent}
	claims := mint.CrossOrgClaims("spiffe://vane.local/ca", passport, f.ID, f.SpiffeID, f.now(), f.now().Add(time.Minute))
	for _, change := range changes {
		change(&claims)
	}
	return must(mint.Sign(claims, verify.CrossOrgType, o.keys[0].ID(), o.private))
}

func (f *fixture) checkAsGlobex(token string) verify.Code {
	opts := verify.Options{Kind: verify.KindCrossOrg, CrossOrg: verify.CrossOrgOptions{Org: "globex"}}
	return must(f.Verify(ctx, token, f.now(), opts)).Report().Code
}

func TestACrossOrgTokenIsListedAndFallsAsAPassportDoes(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	delegation := f.delegate("b", f.delegate("a", "", "tool:*").ID, "tool:search")
	derived := must(f.IssueCrossOrg(ctx, abroad("b", delegation.ID)))
	revoked := must(f.IssueCrossOrg(ctx, abroad("c", "", "tool:x")))
	ofSuspended := must(f.IssueCrossOrg(ctx, abroad("d", "", "tool:x")))
	if derived.ExpiresIn != 900 || derived.Scopes.String() != "tool:search" || len(derived.Chain) != 3 {
		t.Errorf("got %+v", derived)
	}
	f.passport("e", "")
	listed := must(f.Credentials(ctx, ca.CredentialFilter{Kind: verify.KindPassport}, ca.Page{Filter: "cross-org"}))
	if len(listed) != 3 || listed[0].TargetOrg != "globex" || must(f.Token(ctx, derived.ID)) != derived.Token {
		t.Errorf("got %+v", listed)
	}
	if why := must(f.Why(ctx, listed[2].RecordIndex)); why.Fault != nil || !strings.Contains(told(why), "for globex") {
		t.Errorf("got %v\n%s", why.Fault, told(why))
	}
	if code := f.checkAsGlobex(derived.Token); code != "" {
		t.Errorf("got %s", code)
	}

	f.wantCode(verify.WrongTokenType, derived.Token)
	f.decide(verify.CrossOrgUnknownOrigin, toolCall(derived.Token, "search", `{}`))
	wantError(t, errorOf(f.RotatePassport(ctx, derived.ID)), ca.BadToken, "XORG+JWT")
	exchange := ca.SignInRequest{SubjectToken: derived.Token}
	wantError(t, errorOf(f.Gate().SignIn(ctx, "c", exchange)), ca.BadToken, "XORG+JWT")

	must(f.Revoke(ctx, verify.KindDelegation, delegation.ID, ""))
	must(f.Revoke(ctx, verify.KindPassport, revoked.ID, ""))
	must(f.SuspendAgent(ctx, "d", ""))
	for _, token := range []ca.CrossOrgToken{derived, revoked, ofSuspended} {
		if code := f.checkAsGlobex(token.Token); code != verify.PassportRevoked {
			t.Errorf("%s's: got %q", token.AgentID, code)
		}
	}
	f.wantSoundLog()
	f.tamper(`UPDATE tokens SET target_org = ''`)
	if audit := must(f.Audit(ctx, nil, nil)); !strings.Contains(audit.Error, "TargetOrg") {
		t.Errorf("got %+v", audit)
	}
}

func TestWhatIsRefusedOfCrossOrgTokensAndPartners(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	foreign := must(f.Delegate(ctx, ca.DelegationRequest{AgentID: "a", ActingOn: "initech"}))
	narrow := f.delegate("a", "", "tool:read")
	initech := f.partner("initech", "tool:x")
	size := f.size()
	issue := func(change func(*ca.CrossOrgRequest)) error {
		request := abroad("a", "", "tool:x")
		change(&request)
		return errorOf(f.IssueCrossOrg(ctx, request))
	}
	type request = ca.CrossOrgRequest
	wantError(t, issue(func(r *request) { r.TTL = new(901 * time.Second) }), ca.Invalid, "1 to 900 (15m)")
	wantError(t, issue(func(r *request) { r.Scopes = nil }), ca.Invalid, "scopes is required")
	wantError(t, issue(func(r *request) { r.TargetOrg = "acme" }), ca.Invalid, "this company")
	wantError(t, issue(func(r *request) { r.TargetOrg = "a/b" }), ca.Invalid, "not an ID")
	wantError(t, issue(func(r *request) { r.TargetOrgSpiffeID = "globex" }), ca.Invalid, "not a SPIFFE ID")
	wantError(t, issue(func(r *request) { r.Delegation = foreign.ID }), ca.BadToken, "acts for initech")
	wantError(t, issue(func(r *request) { r.Delegation = narrow.ID }), ca.Denied, "not covered")

	add := func(org string, keys verify.KeySet, scopes ...string) error {
		return errorOf(f.AddPartner(ctx, org, keys, scopes))
	}
	fresh := newOutsider("globex").keys
	wantError(t, add("acme", fresh, "tool:x"), ca.Invalid, "own name")
	wantError(t, add("globex", nil, "tool:x"), ca.Invalid, "key is required")
	wantError(t, add("globex", fresh), ca.Invalid, "at least one scope")
	wantError(t, add("globex", fresh, "tool:x tool:y"), ca.Invalid, "malformed scope")
	wantError(t, add("globex", must(f.PublicKeys(ctx, false)).Set, "tool:x"), ca.Invalid, "company's own")
	wantError(t, add("globex", initech.keys, "tool:x"), ca.Conflict, "speaks for the partner initech")
	wantError(t, add("initech", fresh, "tool:x"), ca.Conflict, "already exists")
	wantError(t, f.RemovePartner(ctx, "globex", ""), ca.NotFound, "Partner not found")
	if f.size() != size {
		t.Error("a refusal was logged")
	}
}

func TestAPartnerSpeaksOnlyForItsOwnAgentsAndWithinItsScopes(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	globex := f.partner("globex", "tool:read")
	f.partner("initech", "*")
	local := f.passport("a", f.delegate("a", "").ID)
	read := func(want verify.Code, change func(*mint.Claims)) {
		t.Helper()
		f.decide(want, toolCall(globex.token(f, "a", change), "read", `{}`))
	}
	posing := func(company string) func(*mint.Claims) {
		return func(c *mint.Claims) {
			c.Subject = "spiffe://vane.local/company/" + company + "/agent/a"
			c.CrossOrg.Chain = []string{c.Subject}
		}
	}
	f.decide(verify.ScopeDenied, toolCall(globex.token(f, "a"), "write", `{}`))
	f.decide(verify.ScopeDenied, guard.Call{Passport: globex.token(f, "a"), Server: "files", Resource: true})
	read(verify.ChainIncoherent, posing("acme"))
	read(verify.ChainIncoherent, posing("initech"))
	read(verify.TargetMismatch, func(c *mint.Claims) { c.CrossOrg.TargetOrg = "initech" })
	read(verify.SignatureInvalid, func(c *mint.Claims) { c.CrossOrg.OriginOrg = "initech" })
	read(verify.CrossOrgUnknownOrigin, func(c *mint.Claims) { c.CrossOrg.OriginOrg = "acme" })
	read("", func(c *mint.Claims) {
		c.ID = local.ID
		c.CrossOrg.DelegationID = local.DelegationID
	})
	calls := f.calls(ca.CallFilter{})
	for _, c := range calls {
		if c.AgentID != "a@globex" || c.Partner != "globex" || c.DelegationID != "" || c.TokenID == local.ID ||
			c.Change.Chain != nil {
			t.Errorf("got %+v", c)
		}
		if why := must(f.Why(ctx, c.Index)); why.Fault != nil || len(why.Steps) != 2 {
			t.Errorf("got %v\n%s", why.Fault, told(why))
		}
	}
	if len(calls) != 6 {
		t.Errorf("%d calls are on record, want all but the two that no partner signed", len(calls))
	}
	f.wantSoundLog()
}

func TestAPartnerHasNoGrantsAndOnlyAPersonCanSayYes(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeGranted)
	f.decide("", pay(1))
	globex := f.partner("globex", "tool:pay")
	theirs := func(agent string, amount int) guard.Call {
		return toolCall(globex.token(f, agent), "pay", fmt.Sprintf(`{"amount":%d}`, amount))
	}
	f.decide(verify.CapabilityDenied, theirs("b", 1))

	check(f.SetToolMode(ctx, "pay", ca.ModeAsk))
	must(f.Approve(ctx, f.decide(guard.ApprovalPending, pay(5000)).ApprovalID, ""))
	must(f.Approve(ctx, f.decide(guard.ApprovalPending, theirs("b", 5000)).ApprovalID, ""))
	allowed := f.decide("", theirs("b", 5000))
	for i := range 20 {
		f.decide(guard.ApprovalPending, theirs(fmt.Sprint("agent-", i), 1))
	}
	f.decide(guard.ApprovalUnavailable, theirs("one-more", 1))

	check(f.reopened().RemovePartner(ctx, "globex", "contract ended"))
	f.decide(verify.CrossOrgUnknownOrigin, theirs("b", 1))
	why := must(f.Why(ctx, allowed.Index))
	for _, says := range []string{"b@globex to call pay?", "the partner globex up to tool:pay", "approved", "globex's word"} {
		if !strings.Contains(told(why), says) {
			t.Errorf("%q is not in:\n%s", says, told(why))
		}
	}
	if since := fmt.Sprint(why.Since); !strings.Contains(since, "globex was removed by library at") {
		t.Errorf("got %s", since)
	}
	var file bytes.Buffer
	check(why.WriteEvidence(&file, true))
	audit := must(verify.AuditFile(&file, must(f.PublicKeys(ctx, true)).Set, nil))
	if !audit.Valid || audit.Records != 3 || !strings.Contains(audit.Caveat, "who at the partner") {
		t.Errorf("got %+v", audit)
	}
	f.wantSoundLog()
}

func TestAnEditedPartnerGivesNoAuthorityAndFailsTheAudit(t *testing.T) {
	t.Parallel()
	other := newOutsider("globex").keys[0].JWK().X
	for _, edit := range []string{
		`UPDATE partners SET scopes = '*'`,
		`UPDATE partners SET public_keys = public_keys || ' ` + other + `'`,
		`UPDATE partners SET org = 'initech'`,
		`DELETE FROM partners`,
	} {
		f := setUp(t)
		globex := f.partner("globex", "tool:read")
		f.tamper(edit)
		if decision, _ := f.Gate().Decide(ctx, toolCall(globex.token(f, "a"), "read", `{}`)); decision.Allowed {
			t.Errorf("%s: the call was allowed", edit)
		}
		if audit := must(f.Audit(ctx, nil, nil)); !strings.Contains(audit.Error, "the partner globex") {
			t.Errorf("%s: got %+v", edit, audit)
		}
	}

	f := setUp(t)
	f.partner("globex", "tool:read")
	f.tamper(`CREATE TABLE kept AS SELECT * FROM partners`)
	check(f.RemovePartner(ctx, "globex", ""))
	f.tamper(`INSERT INTO partners SELECT * FROM kept`)
	if audit := must(f.Audit(ctx, nil, nil)); !strings.Contains(audit.Error, "partner globex, and the log does not") {
		t.Errorf("after a removed row was put back: %+v", audit)
	}
}
