package ca_test

import (
	"bytes"
	"compress/gzip"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/store/pgtest"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

var newFixture = flag.Bool("new-fixture", false, "write a fixture home for the current format, if there is none")

// keepsake is what a user of a fixture home would have kept outside it. Its secrets guard nothing else.
type keepsake struct {
	MasterKey, APIKey, RevokedAPIKey       string
	Passport, Rotated, Fallen, OfSuspended string
	Delegation, SpentCall                  string
	Logs                                   []ca.LogHead
	// Guarded is kept from format 4 on.
	Guarded *guardedKeepsake `json:",omitzero"`
	// HookCallID is kept from format 5 on.
	HookCallID string `json:",omitzero"`
	// Ruled is true from format 6 on.
	Ruled bool `json:",omitzero"`
	// Login is kept from format 6 on.
	Login *ca.LoginProof `json:",omitzero"`
}

// TestHomesOfEveryFormat holds the promise that what an earlier release stored opens whole.
func TestHomesOfEveryFormat(t *testing.T) {
	t.Parallel()
	current := fmt.Sprintf("testdata/format-%d", len(must(filepath.Glob("../store/migrations/sqlite/*.sql"))))
	if _, err := os.Stat(current); err != nil && *newFixture {
		writeFixture(t, current)
	} else if err != nil {
		t.Fatalf("%v: run this test with -new-fixture", err)
	}
	for _, folder := range must(filepath.Glob("testdata/format-*")) {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			f, kept := openFixture(t, folder)
			wantAllThatWasKept(f, kept)
			wantUsable(f, kept)
			if kept.Guarded != nil {
				wantStillGuarded(f, *kept.Guarded)
			}
			if kept.HookCallID != "" {
				f.wantHookedCalls(kept.HookCallID)
			}
			if kept.Ruled {
				f.Company = must(f.authority.Company(ctx, "ruled"))
				f.wantLeft("claude", "[{2/1d 1}]")
				f.decide("", shellCall("ls -l"))
				f.decide(guard.ApprovalPending, shellCall("ls"))
				f.wantCode("", must(f.SignInWithLogin(ctx, *kept.Login, ca.SignInRequest{})).Token)
			}
		})
	}
}

func payment(amount string) verify.Args {
	return must(verify.ParseArgs([]byte(`{"amount":` + amount + `}`)))
}

// wantHookedCalls ends a call, and a minute of folded refusals, that were under way when the fixture was made.
func (f *fixture) wantHookedCalls(callID string) {
	f.Company = must(f.authority.Company(ctx, "laptop"))
	check(f.Gate().Report(ctx, guard.Report{Outcomes: []guard.Outcome{{CallID: callID, Ending: guard.Failed}}}))
	f.advance(time.Minute)
	check(f.authority.Tidy(ctx))
	calls := f.calls(ca.CallFilter{AgentID: "claude", OldestFirst: true})
	if len(calls) != 12 || calls[0].Outcome != guard.Failed || calls[0].Run != "run-1" || calls[11].Count != 2 {
		f.t.Errorf("the hook's calls are %+v", calls)
	}
}

func writeFixture(t *testing.T, folder string) {
	f := setUpOn(t, "")
	kept := keepsake{APIKey: f.apiKey, RevokedAPIKey: must(f.CreateAPIKey(ctx, "lost")).Secret}
	must(f.RevokeAPIKey(ctx, kept.RevokedAPIKey, "lost"))
	top := f.delegate("a", "", "tool:*")
	kept.Delegation = f.delegate("b", top.ID, "tool:search").Token
	kept.Rotated = f.passport("b", kept.Delegation).Token
	kept.Passport = must(f.RotatePassport(ctx, kept.Rotated)).Token
	branch := f.delegate("c", top.ID)
	kept.Fallen = f.passport("c", branch.ID).Token
	kept.OfSuspended = f.passport("d", "").Token
	must(f.Revoke(ctx, verify.KindDelegation, branch.ID, "prompt injection"))
	must(f.SuspendAgent(ctx, "d", "retired"))
	must(f.RotateKey(ctx, time.Hour))
	must(f.Attest(ctx, ca.Attestation{
		AgentID:    "b",
		ActionType: "search",
		Payload:    jsontext.Value(`{"q":"契約","n":1.5}`),
		Delegation: kept.Delegation,
	}))
	must(f.AddHost(ctx, "build", nil))
	metadata := jsontext.Value(`{"team":"finance"}`)
	must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: "e", Host: "build", Metadata: metadata}))
	must(f.AddCapability(ctx, "pay", []string{"amount"}))
	must(f.AddGrant(ctx,
		ca.GrantRequest{AgentID: "e", Capability: "pay", Constraints: jsontext.Value(`{"amount":{"max":5}}`)}))
	kept.SpentCall = must(f.MintCall(ctx, "e", "pay")).Token
	must(f.EnforceCall(ctx, kept.SpentCall, "pay", payment("5")))
	f.wantSoundLog()
	f.use("laptop", "")
	kept.HookCallID = "unended"
	f.connect("tool:Read")
	unended := hookCall("Read", `{}`)
	unended.Hook.CallID = kept.HookCallID
	f.decide("", unended)
	for range 12 {
		f.decide(verify.ScopeDenied, hookCall("Bash", `{}`))
	}
	f.wantSoundLog()
	f.use("ruled", "")
	kept.Ruled = true
	f.connect()
	f.apply(`{"modes": [{"server": "claude", "mode": "ask"}], "grants": [{"agent": "claude", "tool": "Bash",
		"server": "claude", "limits": ["2/1d"], "onlyFields": [], "constraints": {"command": {"commands": ["ls"]}}}]}`)
	f.decide("", shellCall("ls"))
	b := f.logIn()
	kept.Login = &ca.LoginProof{ClientID: b.visit.ClientID, RefreshToken: b.tokens.RefreshToken}
	f.wantSoundLog()
	f.use("globex", verify.ProfileVane)
	kept.Guarded = guardTools(t, f)
	kept.Logs = must(f.authority.Backup(ctx, filepath.Join(t.TempDir(), "backup.db")))
	kept.MasterKey = string(bytes.TrimSpace(must(os.ReadFile(filepath.Join(f.config.Home, "master.key")))))
	check(f.authority.Close())

	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	must(packer.Write(must(os.ReadFile(filepath.Join(f.config.Home, "vane.db")))))
	check(packer.Close())
	check(os.MkdirAll(folder, 0o750))
	check(os.WriteFile(filepath.Join(folder, "vane.db.gz"), packed.Bytes(), 0o600))
	check(os.WriteFile(filepath.Join(folder, "kept.json"),
		append(must(json.Marshal(kept, jsontext.WithIndent("  "))), '\n'), 0o600))
}

// openFixture unpacks a home. Where there is a PostgreSQL server, it restores the home into that.
func openFixture(t *testing.T, folder string) (*fixture, keepsake) {
	var kept keepsake
	check(json.Unmarshal(must(os.ReadFile(filepath.Join(folder, "kept.json"))), &kept))
	f := &fixture{t: t}
	f.config = ca.Config{Home: t.TempDir(), DB: pgtest.URL(t), Now: f.now}
	database := filepath.Join(f.config.Home, "vane.db")
	check(os.WriteFile(database, must(
		io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(filepath.Join(folder, "vane.db.gz")))))))), 0o600))
	check(os.WriteFile(filepath.Join(f.config.Home, "master.key"), []byte(kept.MasterKey+"\n"), 0o600))
	if f.config.DB != "" {
		must(ca.Restore(ctx, f.config, database))
	}
	f.authority = f.open()
	f.Company = must(f.authority.Authenticate(ctx, kept.APIKey))
	return f, kept
}

func wantAllThatWasKept(f *fixture, kept keepsake) {
	for _, log := range kept.Logs {
		audit := must(must(f.authority.Company(ctx, log.CompanyID)).Audit(ctx, &log.Checkpoint, nil))
		if audit.MerkleRoot != log.RootHash {
			f.t.Errorf("%s: got %+v, want the root %s", log.CompanyID, audit, log.RootHash)
		}
	}
	f.wantCode("", kept.Passport, kept.Delegation)
	f.wantCode(verify.PassportRevoked, kept.Rotated, kept.Fallen, kept.OfSuspended)
	f.wantCode(verify.CallReplayed, kept.SpentCall)
	if shown := must(f.Token(ctx, f.check(kept.Passport).Claims.ID)); shown != kept.Passport {
		f.t.Error("a stored passport is not shown as it was issued")
	}
	if errorOf(f.authority.Authenticate(ctx, kept.RevokedAPIKey)) == nil {
		f.t.Error("a revoked API key works")
	}
	if grant := must(f.Grants(ctx, ca.GrantFilter{}, ca.Page{}))[0]; grant.Calls != 1 {
		f.t.Errorf("the grant has allowed %d calls", grant.Calls)
	}
	summary := must(f.Summary(ctx, 1))
	got := fmt.Sprint(summary.Agents, summary.SuspendedAgents, summary.Passports, summary.Delegations,
		len(summary.Keys), summary.LastAudit.Valid, must(f.CallStats(ctx)).Allowed,
		len(must(f.Tree(ctx, ca.TreeView{}, ca.Page{}))), " ", must(f.Agent(ctx, "e")).Metadata)
	if want := `5 1 {1 0 3} {2 0 1} 2 true 1 6 {"team":"finance"}`; got != want {
		f.t.Errorf("got %s, want %s", got, want)
	}
}

func wantUsable(f *fixture, kept keepsake) {
	fresh := must(f.RotatePassport(ctx, kept.Passport)).Token
	record := must(f.Attest(ctx, ca.Attestation{AgentID: "b", ActionType: "search", Delegation: kept.Delegation}))
	check(must(f.Proof(ctx, record.Index)).Verify(must(f.PublicKeys(ctx, true)).Set))
	for amount, want := range map[string]verify.Code{"5": "", "6": verify.ConstraintViolated} {
		got := must(f.EnforceCall(ctx, must(f.MintCall(ctx, "e", "pay")).Token, "pay", payment(amount))).Entry.Code
		if got != want {
			f.t.Errorf("paying %s: got %q, want %q", amount, got, want)
		}
	}
	must(f.SuspendAgent(ctx, "a", ""))
	f.wantCode(verify.PassportRevoked, fresh, kept.Delegation)
	if audit := must(f.Audit(ctx, &kept.Logs[0].Checkpoint, nil)); !audit.Valid {
		f.t.Errorf("after use: %s", audit.Error)
	}
}
