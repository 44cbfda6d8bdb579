package verify_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/merkle"
	"vane.local/console/verify/text"
)

func checkReport(t *testing.T, result *verify.Result) {
	t.Helper()
	report := result.Report()
	if _, err := json.Marshal(report); err != nil || report.Valid != (report.FailedStep().ID == "") {
		t.Fatalf("an incoherent report: %+v, %v", report, err)
	}
	for _, step := range report.Steps {
		if step.Detail == "" || text.Escape(step.Detail) != step.Detail {
			t.Fatalf("step %s has the detail %q", step.ID, step.Detail)
		}
	}
}

// FuzzToken wants no text but the signed one to pass.
func FuzzToken(f *testing.F) {
	good := sign(caPrivate, `{"alg":"EdDSA","typ":"JWT"}`,
		`{"sub":"spiffe://a/b","aud":"vane","exp":1900000000,"jti":"x"}`)
	f.Add(good)
	f.Add("e30.e30.")
	f.Fuzz(func(t *testing.T, token string) {
		result := verify.Token(token, now, verify.Options{Keys: trusted})
		checkReport(t, result)
		if result.Valid() != (token == good) {
			t.Fatalf("valid is %v", result.Valid())
		}
	})
}

// FuzzClaims signs whatever it is given, to reach the steps behind the signature.
func FuzzClaims(f *testing.F) {
	delegation := identityDraft(verify.ProfileVane)
	delegation.claims["act"] = object{"sub": planner, "act": object{"sub": acme}}
	delegation.claims["scope"] = "a:b"
	for _, d := range []*draft{passportDraft(verify.ProfileCounsel), passportDraft(verify.ProfileVane), delegation, newCallDraft().draft} {
		f.Add(toJSON(d.header), toJSON(d.claims))
	}
	f.Fuzz(func(t *testing.T, header, payload string) {
		calls := newCallDraft().call
		calls.Capability = ""
		calls.Args = nil
		for _, opts := range []verify.Options{{Keys: trusted, Call: calls}, {Keys: trusted, Tool: "search", Nonce: nonce}} {
			result := verify.Token(sign(caPrivate, header, payload), now, opts)
			checkReport(t, result)
			if result.Valid() &&
				(result.Claims.ID == "" || result.Claims.Holder() == "" || now.Sub(result.Claims.ExpiresAt) > 30e9) {
				t.Fatalf("accepted %+v", result.Claims)
			}
		}
	})
}

func FuzzKeys(f *testing.F) {
	for _, seed := range []string{caKey.PEM(), toJSON(trusted.JWKS()), toJSON(object{"pem": caKey.PEM()}), "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIIqI4910CfGV/VLbLTy6XXLKZwm/HZQSG/N0iAG0D29c x"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		keys, err := verify.ParseKeys(data)
		if err != nil {
			if text.Escape(err.Error()) != err.Error() {
				t.Fatalf("an unescaped error: %q", err)
			}
			return
		}
		if again, err := verify.ParseKeys([]byte(keys.PEM())); err != nil || len(keys) == 0 || again.PEM() != keys.PEM() {
			t.Fatalf("the keys do not survive a round trip: %v", err)
		}
	})
}

// FuzzAuditFile wants nothing to be valid but a start of the one log that was signed.
func FuzzAuditFile(f *testing.F) {
	log := signedLog(2, "x")
	head := checkpointOf(log)
	first := referenceRoot(log[:1])
	second := referenceRoot(log[1:])
	f.Add([]byte(export(log, head)))
	f.Add([]byte(toJSON(object{"records": log})))
	f.Add([]byte(toJSON(verify.Proof{
		CompanyID:  "acme",
		Index:      1,
		TreeSize:   2,
		Record:     log[1],
		LeafHash:   merkle.Hex(second),
		Root:       head.RootHash,
		Checkpoint: head,
		Path:       []verify.ProofStep{{Sibling: merkle.Hex(first), Position: "left"}},
	})))
	roots := checkpointOf(nil).RootHash + merkle.Hex(first) + head.RootHash
	f.Fuzz(func(t *testing.T, file []byte) {
		audit, err := verify.AuditFile(bytes.NewReader(file), trusted, nil)
		if err == nil && (audit.Valid == (audit.Error != "") || !strings.Contains(roots, audit.MerkleRoot)) {
			t.Fatalf("got %+v", audit)
		}
		_, _ = verify.ReadCheckpoint(bytes.NewReader(file))
		_, _ = verify.ReadRevocations(bytes.NewReader(file))
	})
}

func FuzzConstraints(f *testing.F) {
	f.Add(
		[]byte(`{"a":{"min":1,"max":2e3},"b":{"in":["x",1,true],"not_in":[0.5]},"c":"x"}`),
		[]byte(`{"a":1.5,"b":"x","C":null}`),
	)
	f.Fuzz(func(t *testing.T, written, given []byte) {
		constraints, err := verify.ParseConstraints(written)
		arguments, argsErr := verify.ParseArgs(given)
		if err != nil || argsErr != nil {
			return
		}
		again, err := verify.ParseConstraints([]byte(toJSON(constraints)))
		checks := func(c verify.Constraints) (summary string) {
			for _, check := range (&verify.Grant{Constraints: c}).Check(arguments) {
				if check.Violated {
					summary += check.Field + "\n"
				}
			}
			return summary
		}
		if err != nil || checks(again) != checks(constraints) || len(arguments.Digest()) != 64 {
			t.Fatalf("the constraints change in a round trip: %v", err)
		}
	})
}
