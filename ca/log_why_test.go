package ca_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func (f *fixture) evidence(index int64, withArgs bool) []byte {
	var file bytes.Buffer
	check(must(f.Why(ctx, index)).WriteEvidence(&file, withArgs))
	return file.Bytes()
}

func (f *fixture) checkEvidence(file []byte) verify.Audit {
	audit, err := verify.AuditFile(bytes.NewReader(file), f.pin(), nil)
	if err != nil {
		return verify.Audit{Error: err.Error()}
	}
	return audit
}

func told(e *ca.Explanation) string {
	lines := []string{e.Question()}
	for _, step := range e.Steps {
		who, did, terms := step.Words()
		lines = append(lines, strings.TrimSpace(fmt.Sprint(who, " ", did, " ", terms)))
	}
	return strings.Join(lines, "\n")
}

// exchanged has a sub-agent call a tool on its orchestrator's authority, and returns the call's record.
func (f *fixture) exchanged() (index int64, top ca.Delegation) {
	top = f.standing("a", "", 30*day, "tool:*")
	request := ca.SignInRequest{SubjectToken: f.signIn("a").Token, Scopes: verify.Scopes{"tool:read", "tool:write"}}
	passport := must(f.SignIn(ctx, f.client("b"), request))
	return f.decide("", toolCall(passport.Token, "write", `{"path":"/srv/docs/q3.md"}`)).Index, top
}

func TestWhyReadsACallBackToAPerson(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.config.Operator = "console"
	f.config.Person = "ops-lead"
	f.Company = f.reopened()
	index, top := f.exchanged()
	must(f.Revoke(ctx, verify.KindDelegation, top.ID, "task done"))
	must(f.RotateKey(ctx, 0))

	why := must(f.Why(ctx, index))
	want := `Who allowed b to call write?
ops-lead delegated to a tool:* for 30d
a signed in tool:* for 15m
a passed on to b tool:read tool:write for 15m
b signed in tool:read tool:write for 15m
b called write on files`
	if got := told(why); got != want || why.Fault != nil || fmt.Sprint(why.Steps[2].Dropped) != "[the rest of tool:*]" {
		t.Errorf("got %s\n%v", got, why.Fault)
	}
	if len(why.Since) != 4 || !strings.HasSuffix(why.Since[0].String(), "(task done)") ||
		why.Subject().Change.Operator != "" {
		t.Errorf("got %+v", why.Since)
	}
	for _, withArgs := range []bool{false, true} {
		file := f.evidence(index, withArgs)
		audit := f.checkEvidence(file)
		if !audit.Valid || audit.Records != 5 ||
			!strings.Contains(audit.Shown, "ops-lead (self-reported, console) delegated to a") ||
			!strings.Contains(audit.Caveat, "nothing was revoked") {
			t.Errorf("got %+v", audit)
		}
		if bytes.Contains(file, []byte("q3.md")) != withArgs || bytes.Contains(file, []byte("eyJhbGci")) {
			t.Errorf("with arguments %v: %s", withArgs, file)
		}
	}
}

func TestEveryRecordHasEvidenceThatVerifies(t *testing.T) {
	t.Parallel()
	f, first := withGrant(t)
	must(f.RevokeGrant(ctx, first.ID, ""))
	pending := must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "a", Capability: "pay", Status: verify.GrantPending}))
	must(f.ApproveGrant(ctx, pending.ID, ""))
	f.wantCall("", f.mint(), `{"amount":1}`)
	paid := f.size() - 1
	f.wantCall(verify.ConstraintViolated, f.mint(), `{}`)
	_, top := f.exchanged()
	ofAgent := f.delegate("d", must(f.AgentSVID(ctx, "c")).Token)
	must(f.Attest(ctx,
		ca.Attestation{AgentID: "d", ActionType: "search", Delegation: ofAgent.ID, Payload: []byte(`{"jti":5}`)}))
	rotated := must(f.RotatePassport(ctx, f.passport("d", ofAgent.ID, "tool:x").ID))
	request := ca.SignInRequest{SubjectToken: rotated.Token}
	f.decide("", toolCall(must(f.SignIn(ctx, f.client("e"), request)).Token, "x", `{}`))
	f.decide(verify.ScopeDenied, toolCall(rotated.Token, "y", `{}`))
	f.advance(time.Hour)
	f.decide(verify.TokenExpired, toolCall(rotated.Token, "x", `{}`))
	late := toolCall(rotated.Token, "x", `{}`)
	late.LeewayMs = 5000
	f.decide("", late)
	must(f.Revoke(ctx, verify.KindDelegation, top.ID, ""))
	must(f.SuspendAgent(ctx, "c", ""))

	for index := range f.size() {
		if audit := f.checkEvidence(f.evidence(index, false)); !audit.Valid {
			t.Errorf("record %d: %s", index, audit.Error)
		}
	}
	got := told(must(f.Why(ctx, paid)))
	if !strings.Contains(got, "granted pay to a any arguments\nlibrary approved a's grant") {
		t.Errorf("got %s", got)
	}
	wantError(t, errorOf(f.Why(ctx, f.size())), ca.NotFound, "Record not found")
}

// wantNoForgery edits, drops, repeats and swaps the records of one call's evidence.
func (f *fixture) wantNoForgery(t *testing.T, index int64) {
	var genuine []verify.ProvedRecord
	for i := range f.size() {
		proof := must(f.Proof(ctx, i))
		genuine = append(genuine, verify.ProvedRecord{Record: proof.Record, Path: proof.Path})
	}
	file := f.evidence(index, true)
	try := func(what string, change func(*verify.Evidence)) {
		var e verify.Evidence
		check(json.Unmarshal(file, &e))
		untouched := must(json.Marshal(e))
		change(&e)
		forged := must(json.Marshal(e))
		if valid := f.checkEvidence(forged).Valid; valid != bytes.Equal(forged, untouched) {
			t.Errorf("%s: valid is %v", what, valid)
		}
	}
	count := len(must(f.Why(ctx, index)).Steps) - 1
	for i, other := range genuine {
		try(fmt.Sprint("subject swapped for ", i), func(e *verify.Evidence) { e.Subject = other })
		for at := range count {
			try(fmt.Sprint(at, " swapped for ", i), func(e *verify.Evidence) { e.Authority[at] = other })
			try(
				fmt.Sprint(i, " added at ", at),
				func(e *verify.Evidence) { e.Authority = slices.Insert(e.Authority, at, other) },
			)
		}
	}
	for at := range count {
		try(fmt.Sprint(at, " dropped"), func(e *verify.Evidence) { e.Authority = slices.Delete(e.Authority, at, at+1) })
	}
	try("other arguments", func(e *verify.Evidence) { e.Args = []byte(`{"path":"/etc"}`) })
	try("no salt", func(e *verify.Evidence) { e.Salt = nil })

	var compact verify.Evidence
	check(json.Unmarshal(file, &compact))
	original := must(json.Marshal(compact))
	dice := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		edited := bytes.Clone(original)
		at := dice.IntN(len(edited))
		edited[at] ^= 1 << dice.IntN(7)
		var read verify.Evidence
		same := json.Unmarshal(edited, &read) == nil && bytes.Equal(must(json.Marshal(read)), original)
		if f.checkEvidence(edited).Valid && !same && read.Subject.Record.KeyID != "" {
			t.Errorf("an edit at %q passes", edited[max(0, at-30):at+1])
		}
	}
}

func TestEvidenceWithAnyRecordEditedDroppedOrSwappedIsRefused(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.exchanged()
	index, _ := f.exchanged()
	f.wantNoForgery(t, index)
}

func FuzzEvidence(f *testing.F) {
	home := setUpOn(f, "")
	index, _ := home.exchanged()
	keys := home.pin()
	f.Add(home.evidence(index, true))
	f.Add([]byte(`{"type":"vane-evidence","v":1}`))
	f.Fuzz(func(t *testing.T, file []byte) {
		audit, err := verify.AuditFile(bytes.NewReader(file), keys, nil)
		if err == nil && audit.Valid && audit.Shown != "" && !strings.Contains(audit.Shown, "delegated to a") {
			t.Errorf("valid without its source: %s", audit.Shown)
		}
	})
}

func FuzzAssertion(f *testing.F) {
	home := setUpOn(f, "")
	home.standing("a", "", day)
	f.Add(`{"alg":"EdDSA"}`, `{"iss":"a","sub":"a","aud":["x"],"jti":"1","exp":1800000100}`, "")
	f.Fuzz(func(t *testing.T, header, claims, signature string) {
		encode := func(s string) string { return base64.RawURLEncoding.EncodeToString([]byte(s)) }
		client := ca.Client{Assertion: encode(header) + "." + encode(claims) + "." + signature, Audiences: []string{"x"}}
		if err := errorOf(home.SignIn(ctx, client, ca.SignInRequest{})); !errors.Is(err, ca.ErrUnauthorized) {
			t.Errorf("got %v", err)
		}
	})
}
