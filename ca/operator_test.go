package ca_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"golang.org/x/crypto/ssh"

	"vane.local/console/ca"
	"vane.local/console/ca/testdata/witnesstest"
	"vane.local/console/verify"
	"vane.local/console/verify/call"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/replay"
)

func newSSHKey() ssh.PublicKey {
	public, _, _ := ed25519.GenerateKey(nil)
	return must(ssh.NewPublicKey(public))
}

func (f *fixture) principal(name string, role ca.Role) (*ca.Authority, *ca.Company) {
	key := newSSHKey()
	must(f.AddOperator(ctx, name, ssh.MarshalAuthorizedKey(key), role))
	view := must(f.authority.AuthenticateOperator(ctx, key.Marshal()))
	return view, must(view.Company(ctx, f.ID))
}

// rule is the least role that may call a method, and a call of it that is right but for the role.
type rule struct {
	minRole ca.Role
	call    func(*ca.Authority, *ca.Company) error
}

// nobody is the role that no operator has.
const nobody ca.Role = "nobody"

// reading is the methods that change nothing and show no secret to a viewer.
var reading = strings.Fields(
	`Agent AgentFallout Agents APIKeys Approval Approvals CallActivity Caller Calls CallStats Capabilities
	Capability Checkpoint CompleteFilter Consistency CountCallsAfter CountRecords Credential Credentials CredentialsWithPrefix
	Cursor CutFallout DrawTree Entries Export Fallout Foreign Fresh Grants GrantsAt GrantsFor Holders Hosts KeyFallout Keys
	Lineage LiveCredentials Operator Operators Partners Probe Proof PublicKeys RecordAt Records RenewsUnder Revocations Summary
	CheckRules Logins RegisteredClient Modes OfferForCall Rules StillHolds TokenStatus Tools ToolsNamed Tree Verify Waiting Webhooks Why Witnesses
	CheckSeat Close Companies Company DeliverWebhooks Index KeepTidy KeepWitnessed May NoteRefusedAttestation Now ReadOnly Revision Seat Signer Tidy TrustDomain Upgrade`,
)

func (f *fixture) rules(pay func(int) guard.Call) map[string]rule {
	type company = ca.Company
	on := func(minRole ca.Role, call func(c *company) error) rule {
		return rule{minRole, func(_ *ca.Authority, c *company) error { return call(c) }}
	}
	admin := func(call func(c *company) error) rule { return on(ca.RoleAdmin, call) }
	approver := func(call func(c *company) error) rule { return on(ca.RoleApprover, call) }
	server := func(call func(a *ca.Authority) error) rule {
		return rule{nobody, func(a *ca.Authority, _ *company) error { return call(a) }}
	}
	asked := func() string { return f.decide(guard.ApprovalPending, pay(1000+int(f.size()))).ApprovalID }
	pending := func() string {
		return must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "e", Capability: "pay", Status: verify.GrantPending})).ID
	}
	agent := func() string { return must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: rand.Text()})).AgentID }
	svid := func() string { return must(f.AgentSVID(ctx, agent())).Token }
	attestation := ca.Attestation{AgentID: "a", ActionType: "x"}
	receiver := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	f.t.Cleanup(receiver.Close)
	webhook := func() string { return must(f.AddWebhook(ctx, receiver.URL, nil)).ID }
	witnessKey := func() string { return witnesstest.Start(f.t, rand.Text()).Key }
	witness := func() string { return must(f.AddWitness(ctx, receiver.URL, witnessKey())).Name }
	addPartner := func(c *company, org string) error {
		return errorOf(c.AddPartner(ctx, org, newOutsider(org).keys, verify.Scopes{"tool:x"}))
	}
	return map[string]rule{
		"AddPartner":    admin(func(c *company) error { return addPartner(c, rand.Text()) }),
		"IssueCrossOrg": admin(func(c *company) error { return errorOf(c.IssueCrossOrg(ctx, abroad("e", "", "tool:x"))) }),
		"RemovePartner": approver(func(c *company) error {
			org := rand.Text()
			check(addPartner(f.Company, org))
			return c.RemovePartner(ctx, org, "")
		}),

		"Audit":          on(ca.RoleViewer, func(c *company) error { return errorOf(c.Audit(ctx, nil, nil)) }),
		"AuditWitnessed": on(ca.RoleViewer, func(c *company) error { return errorOf(c.AuditWitnessed(ctx, nil, nil, nil)) }),
		"LogKey":         on(ca.RoleViewer, func(c *company) error { return errorOf(c.LogKey(ctx)) }),
		"Note":           on(ca.RoleViewer, func(c *company) error { return errorOf(c.Note(ctx)) }),

		"AddWitness":     admin(func(c *company) error { return errorOf(c.AddWitness(ctx, receiver.URL, witnessKey())) }),
		"RemoveWitness":  admin(func(c *company) error { return errorOf(c.RemoveWitness(ctx, witness())) }),
		"ResetWitnesses": admin(func(c *company) error { return errorOf(c.ResetWitnesses(ctx, "")) }),
		"SyncWitnesses":  admin(func(c *company) error { return errorOf(c.SyncWitnesses(ctx)) }),

		"Approve":     approver(func(c *company) error { return errorOf(c.Approve(ctx, asked(), "")) }),
		"Deny":        approver(func(c *company) error { return errorOf(c.Deny(ctx, asked(), "")) }),
		"DenyGrant":   approver(func(c *company) error { return errorOf(c.DenyGrant(ctx, pending(), "")) }),
		"RevokeGrant": approver(func(c *company) error { return errorOf(c.RevokeGrant(ctx, pending(), "")) }),
		"Revoke": approver(
			func(c *company) error { return errorOf(c.Revoke(ctx, verify.KindPassport, f.passport("e", "").ID, "")) },
		),
		"SuspendAgent": approver(func(c *company) error { return errorOf(c.SuspendAgent(ctx, agent(), "")) }),
		"Withdraw": approver(
			func(c *company) error { return errorOf(c.Withdraw(ctx, ca.Cut{Agents: []string{agent()}}, "")) },
		),
		"RevokeAPIKey": approver(
			func(c *company) error { return errorOf(c.RevokeAPIKey(ctx, must(f.CreateAPIKey(ctx, "")).ID, "")) },
		),
		"RevokeAgentSecret": approver(func(c *company) error { return c.RevokeAgentSecret(ctx, f.client("e").AgentID) }),

		"AcceptTool": admin(func(c *company) error {
			f.review("", true, false, readTool)
			f.review("", true, false, `{"name":"read","title":"`+rand.Text()+`"}`)
			return c.AcceptTool(ctx, must(f.ToolsNamed(ctx, "read"))[0].Tool)
		}),
		"AddCapability": admin(func(c *company) error { return errorOf(c.AddCapability(ctx, "x", nil)) }),
		"AddGrant": admin(func(c *company) error {
			return errorOf(c.AddGrant(ctx, ca.GrantRequest{AgentID: "e", Capability: "pay"}))
		}),
		"AddHost": admin(func(c *company) error { return errorOf(c.AddHost(ctx, rand.Text(), nil)) }),
		"AddOperator": admin(func(c *company) error {
			return errorOf(c.AddOperator(ctx, rand.Text(), ssh.MarshalAuthorizedKey(newSSHKey()), ca.RoleAdmin))
		}),
		"AddWebhook": admin(func(c *company) error { return errorOf(c.AddWebhook(ctx, receiver.URL, nil)) }),
		"AddWebhookWithFormat": admin(func(c *company) error {
			return errorOf(c.AddWebhookWithFormat(ctx, receiver.URL, nil, "slack"))
		}),
		"SkipWebhookRecord": admin(func(c *company) error { return c.SkipWebhookRecord(ctx, webhook(), f.alarm()) }),
		"RemoveWebhook":     admin(func(c *company) error { return c.RemoveWebhook(ctx, webhook()) }),
		"TestWebhook":       admin(func(c *company) error { return c.TestWebhook(ctx, webhook()) }),
		"AgentSVID":         admin(func(c *company) error { return errorOf(c.AgentSVID(ctx, "e")) }),
		"ApproveGrant":      admin(func(c *company) error { return errorOf(c.ApproveGrant(ctx, pending(), "")) }),
		"Attest":            admin(func(c *company) error { return errorOf(c.Attest(ctx, attestation)) }),
		"AttestAll": admin(
			func(c *company) error { return errorOf(c.AttestAll(ctx, []ca.Attestation{attestation})) },
		),
		"CompanySVID":  admin(func(c *company) error { return errorOf(c.CompanySVID(ctx)) }),
		"CreateAPIKey": admin(func(c *company) error { return errorOf(c.CreateAPIKey(ctx, "")) }),
		"CreateAPIKeyWithRole": admin(
			func(c *company) error { return errorOf(c.CreateAPIKeyWithRole(ctx, "", ca.GuardRole)) },
		),
		"Connect": admin(
			func(c *company) error { return errorOf(c.Connect(ctx, ca.ConnectRequest{AgentID: "claude"})) },
		),
		"CreateAgentSecret": admin(func(c *company) error { return errorOf(c.CreateAgentSecret(ctx, "e")) }),
		"Delegate": admin(
			func(c *company) error { return errorOf(c.Delegate(ctx, ca.DelegationRequest{AgentID: "e"})) },
		),
		"EnforceCall": admin(
			func(c *company) error { return errorOf(c.EnforceCall(ctx, f.mint(), "pay", payment("1"))) },
		),
		"Exchange": admin(func(c *company) error { return errorOf(c.Exchange(ctx, svid(), svid(), nil)) }),
		"ExchangeFor": admin(
			func(c *company) error { return errorOf(c.ExchangeFor(ctx, svid(), svid(), nil, nil)) },
		),
		"IssuePassport": admin(
			func(c *company) error { return errorOf(c.IssuePassport(ctx, ca.PassportRequest{AgentID: "e"})) },
		),
		"MintCall":   admin(func(c *company) error { return errorOf(c.MintCall(ctx, "a", "pay")) }),
		"RecordCall": admin(func(c *company) error { return c.RecordCall(ctx, call.Entry{}) }),
		"RegisterAgent": admin(
			func(c *company) error { return errorOf(c.RegisterAgent(ctx, ca.AgentRequest{AgentID: "e"})) },
		),
		"ResumeAgent": admin(
			func(c *company) error { return errorOf(c.ResumeAgent(ctx, must(f.SuspendAgent(ctx, agent(), "")).ID)) },
		),
		"RevokeKey": admin(func(c *company) error {
			must(f.RotateKey(ctx, day))
			return errorOf(c.RevokeKey(ctx, must(f.RotateKey(ctx, day)).PreviousKeyID, ""))
		}),
		"RevokeOperator": admin(func(c *company) error {
			other, _ := f.principal(rand.Text(), ca.RoleViewer)
			return errorOf(c.RevokeOperator(ctx, other.Seat().Name, ""))
		}),
		"RotateKey":      admin(func(c *company) error { return errorOf(c.RotateKey(ctx, day)) }),
		"RotatePassport": admin(func(c *company) error { return errorOf(c.RotatePassport(ctx, f.passport("e", "").ID)) }),
		"RotatePresented": admin(
			func(c *company) error { return errorOf(c.RotatePresented(ctx, "e", f.passport("e", "").Token)) },
		),
		"AddAgentSecret": admin(func(c *company) error { return errorOf(c.AddAgentSecret(ctx, "e", "")) }),
		"OfferLogin": admin(
			func(c *company) error { return errorOf(c.OfferLogin(ctx, "a", f.newBrowser().load().Code)) },
		),
		"AuthorizeLogin": admin(func(c *company) error {
			return errorOf(c.AuthorizeLogin(ctx, must(f.OfferLogin(ctx, "a", f.newBrowser().load().Code))))
		}),
		"Logout": approver(
			func(c *company) error { return errorOf(c.Logout(ctx, "a", f.newBrowser().authorize("a").ID, "")) },
		),
		"RegisterClient": on(nobody, func(c *company) error { return errorOf(c.RegisterClient("", []string{"x"})) }),
		"VisitFromBrowser": on(
			nobody,
			func(c *company) error { return errorOf(c.VisitFromBrowser(ctx, f.newBrowser().visit)) },
		),
		"SignInWithLogin": on(nobody, func(c *company) error {
			b := f.newBrowser()
			b.authorize("a")
			return errorOf(c.SignInWithLogin(ctx, b.proof(), ca.SignInRequest{}))
		}),
		"SetMode": admin(func(c *company) error { return errorOf(c.SetMode(ctx, "x", "", ca.ModeAsk)) }),
		"ApproveFor": admin(func(c *company) error {
			_, _, err := c.ApproveFor(ctx, asked(), "", 0, ca.GrantRule{Tool: "x"})
			return err
		}),
		"ApplyRules": admin(func(c *company) error {
			return c.ApplyRules(ctx, must(f.PlanRules(ctx, must(f.Rules(ctx)), f.now(), nil)), false)
		}),
		"OfferForRequest": approver(func(c *company) error { return errorOf(c.OfferForRequest(ctx, asked())) }),
		"PlanRules":       approver(func(c *company) error { return errorOf(c.PlanRules(ctx, &ca.Rules{}, f.now(), nil)) }),
		"SuggestRules":    approver(func(c *company) error { return errorOf(c.SuggestRules(ctx, "", f.now(), nil)) }),
		"SetToolMode":     admin(func(c *company) error { return c.SetToolMode(ctx, "x", ca.ModeAsk) }),
		"Spend": admin(
			func(c *company) error { return errorOf(c.Spend(ctx, replay.KeyOf("a", rand.Text()), f.now(), f.now())) },
		),
		"SpendCall": admin(func(c *company) error { return errorOf(c.SpendCall(ctx, f.mint(), "", nil)) }),
		"Token":     admin(func(c *company) error { return errorOf(c.Token(ctx, f.passport("e", "").ID)) }),

		"Gate":       on(nobody, func(c *company) error { return errorOf(c.Gate().Decide(ctx, pay(1))) }),
		"SessionKey": on(nobody, func(c *company) error { return errorOf(c.SessionKey(ctx)) }),
		"SignIn": on(
			nobody,
			func(c *company) error { return errorOf(c.SignIn(ctx, f.client("a"), ca.SignInRequest{})) },
		),
		"Authenticate": server(func(a *ca.Authority) error { return errorOf(a.Authenticate(ctx, f.apiKey)) }),
		"AuthenticateGuard": server(
			func(a *ca.Authority) error { return errorOf(a.AuthenticateGuard(ctx, f.client("a").Secret)) },
		),
		"AuthenticateOperator": server(func(a *ca.Authority) error {
			key := newSSHKey()
			must(f.AddOperator(ctx, rand.Text(), ssh.MarshalAuthorizedKey(key), ca.RoleAdmin))
			return errorOf(a.AuthenticateOperator(ctx, key.Marshal()))
		}),
		"Backup": server(
			func(a *ca.Authority) error { return errorOf(a.Backup(ctx, filepath.Join(f.t.TempDir(), "copy.db"))) },
		),
		"CreateCompany": server(func(a *ca.Authority) error { return errorOf(a.CreateCompany(ctx, rand.Text(), "")) }),
		"HostKey":       server(func(a *ca.Authority) error { return errorOf(a.HostKey(ctx)) }),
		"RotateHostKey": server(func(a *ca.Authority) error { return a.RotateHostKey(ctx) }),
		"MigrateTo":     server(func(a *ca.Authority) error { return errorOf(a.MigrateTo(ctx, "")) }),
	}
}

func TestEveryMethodIsHeldToEveryRole(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	rules := f.rules(pay)
	for _, of := range []reflect.Type{reflect.TypeFor[*ca.Company](), reflect.TypeFor[*ca.Authority]()} {
		for method := range of.Methods() {
			if _, ruled := rules[method.Name]; ruled == slices.Contains(reading, method.Name) {
				t.Errorf("%s needs either a rule or a place among the methods that only read", method.Name)
			}
		}
	}
	order := []ca.Role{ca.RoleViewer, ca.RoleApprover, ca.RoleAdmin, nobody}
	for rank, role := range order[:3] {
		view, company := f.principal("a-"+string(role), role)
		for _, name := range slices.Sorted(maps.Keys(rules)) {
			err := rules[name].call(view, company)
			refusal, _ := errors.AsType[*ca.Error](err)
			forbidden := errors.Is(err, ca.ErrUnauthorized) ||
				(refusal != nil && refusal.Kind == ca.Denied && strings.HasPrefix(err.Error(), "this "))
			if may := rank >= slices.Index(order, rules[name].minRole); (may && err != nil) || (!may && !forbidden) {
				t.Errorf("%s as %s: %v", name, role, err)
			}
		}
		made := must(f.Entries(ctx, ca.RecordFilter{}, ca.Page{Filter: "by:ssh a-" + string(role)}))
		if (len(made) == 0) != (role == ca.RoleViewer) {
			t.Errorf("the log credits the %s with %d records", role, len(made))
		}
	}
	f.wantSoundLog()
}

func TestAnOperatorSeesOneCompanyAndAViewerNoArguments(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	refused := f.decide(guard.ApprovalPending, pay(424242))
	views := map[ca.Role]*ca.Company{}
	var view *ca.Authority
	for _, role := range []ca.Role{ca.RoleViewer, ca.RoleApprover} {
		view, views[role] = f.principal(string(role), role)
	}
	for role, c := range views {
		why := must(c.Why(ctx, refused.Index))
		seen := must(json.Marshal([]any{
			must(
				c.Calls(ctx, ca.CallFilter{}, ca.Page{}),
			),
			must(c.Approval(ctx, refused.ApprovalID)),
			must(c.Summary(ctx, 9)).Waiting,
			told(why),
		}))
		if sees := bytes.Contains(seen, []byte("424242")) || why.HasArgs(); sees != (role == ca.RoleApprover) {
			t.Errorf("the %s sees %s", role, seen)
		}
	}

	f.use("globex", "")
	wantError(t, errorOf(view.Company(ctx, "globex")), ca.NotFound, "not found")
	got := must(view.Companies(ctx, ca.Page{}))
	if len(got) != 1 || got[0].ID != "acme" || must(view.Signer(ctx, f.passport("a", "").Token)) != nil {
		t.Errorf("got %+v", got)
	}
}

func TestARevokedOrEditedRowIsNoOperator(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	key := newSSHKey()
	line := ssh.MarshalAuthorizedKey(key)
	must(f.AddOperator(ctx, "on-call", line, ca.RoleApprover))
	wantError(t, errorOf(f.AddOperator(ctx, "other", line, ca.RoleAdmin)), ca.Conflict, "another operator's")
	view := must(f.authority.AuthenticateOperator(ctx, key.Marshal()))
	company := must(view.Company(ctx, "acme"))
	check(view.CheckSeat(ctx))
	must(f.reopened().RevokeOperator(ctx, "on-call", ""))
	must(f.AddOperator(ctx, "on-call", ssh.MarshalAuthorizedKey(newSSHKey()), ca.RoleViewer))
	for _, err := range []error{view.CheckSeat(ctx), errorOf(company.SuspendAgent(ctx, "a", "")), errorOf(f.authority.AuthenticateOperator(ctx, key.Marshal()))} {
		if !errors.Is(err, ca.ErrUnauthorized) {
			t.Errorf("once revoked: %v", err)
		}
	}
	f.wantSoundLog()

	for _, edit := range []string{`role = 'admin'`, `name = name || 'x'`, `revoked_at = 0`} {
		f := setUp(t)
		must(f.AddOperator(ctx, "on-call", line, ca.RoleViewer))
		if edit == `revoked_at = 0` {
			must(f.RevokeOperator(ctx, "on-call", ""))
		}
		f.tamper(`UPDATE operators SET ` + edit)
		if err := errorOf(f.authority.AuthenticateOperator(ctx, key.Marshal())); !errors.Is(err, ca.ErrUnauthorized) {
			t.Errorf("after %s: %v", edit, err)
		}
	}
}

func TestOperatorsKeyFiles(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	line := func() string { return strings.TrimSpace(string(ssh.MarshalAuthorizedKey(newSSHKey()))) }
	_, private, _ := ed25519.GenerateKey(nil)
	for i, file := range []string{line() + " me@laptop (work)\r\n", "\ufeff# mine\r\n\r\n  " + line()} {
		must(f.AddOperator(ctx, fmt.Sprint("person-", i), []byte(file), ca.RoleViewer))
	}
	weak := &rsa.PublicKey{N: new(big.Int).Lsh(big.NewInt(1), 1023), E: 65537}
	for says, file := range map[string]string{
		`option "from"`:     `from="10.0.0.0/8",no-pty ` + line(),
		"private key":       string(pem.EncodeToMemory(must(ssh.MarshalPrivateKey(private, "")))),
		"more than one":     line() + "\n" + line(),
		"one-line form":     must(verify.NewKey(private.Public().(ed25519.PublicKey))).PEM(),
		"has 1024 bits":     string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(weak)))),
		"no SSH public key": line()[:40],
	} {
		wantError(t, errorOf(f.AddOperator(ctx, "refused", []byte(file), ca.RoleViewer)), ca.Invalid, says)
	}
}

func TestTheManualListsAllThatAnApproverMayDo(t *testing.T) {
	t.Parallel()
	phrases := map[string]string{
		"Approve":           "approve and deny calls",
		"Deny":              "approve and deny calls",
		"DenyGrant":         "deny and revoke grants",
		"RevokeGrant":       "deny and revoke grants",
		"Revoke":            "revoke tokens",
		"Withdraw":          "revoke tokens",
		"RevokeAPIKey":      "API keys",
		"RevokeAgentSecret": "agents' secrets",
		"SuspendAgent":      "suspend agents",
		"RemovePartner":     "remove partners",
		"Logout":            "end logins",
		"OfferForRequest":   "propose and rehearse rules",
		"SuggestRules":      "propose and rehearse rules",
		"PlanRules":         "propose and rehearse rules",
	}
	row := regexp.MustCompile("\\| `approver` .*").FindString(string(must(os.ReadFile("../docs/guides/operators.md"))))
	f, pay := paying(t, ca.ModeAsk)
	for method, r := range f.rules(pay) {
		if r.minRole == ca.RoleApprover && (phrases[method] == "" || !strings.Contains(row, phrases[method])) {
			t.Errorf("an approver may call %s, and the table of roles does not say so", method)
		}
	}
}
