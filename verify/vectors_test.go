package verify_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/internal/vectors"
)

func readVector[T any](t *testing.T, name string) T {
	t.Helper()
	var v T
	if err := json.Unmarshal(vectors.Read(t, name), &v); err != nil {
		t.Fatal(err)
	}
	return v
}

func TestConformancePassports(t *testing.T) {
	suite := readVector[struct {
		Vectors []struct {
			Name   string `json:"name"`
			Token  string `json:"token"`
			Inputs struct {
				Key         string   `json:"caPublicKey"`
				Now         int64    `json:"now"`
				Tool        string   `json:"tool"`
				Audience    string   `json:"expectedAudience"`
				Nonce       string   `json:"expectedNonce"`
				RequestHash string   `json:"expectedRequestHash"`
				Revoked     []string `json:"revokedJtis"`
			} `json:"inputs"`
			Expected struct {
				Valid        bool        `json:"valid"`
				Code         verify.Code `json:"code"`
				ScopeGranted string      `json:"scopeGranted"`
			} `json:"expected"`
		} `json:"vectors"`
	}](t, "vane/passports.json")
	if len(suite.Vectors) != 22 {
		t.Fatalf("read %d vectors, want 22", len(suite.Vectors))
	}
	for _, v := range suite.Vectors {
		t.Run(v.Name, func(t *testing.T) {
			revoked := verify.RevocationList{}
			for _, jti := range v.Inputs.Revoked {
				revoked[jti] = verify.Revocation{ID: jti}
			}
			got := verify.Passport(v.Token, time.Unix(v.Inputs.Now, 0), verify.Options{
				Keys: must(verify.ParseKeys([]byte(v.Inputs.Key))), Revocations: revoked,
				Tool: v.Inputs.Tool, Audience: v.Inputs.Audience, Nonce: v.Inputs.Nonce, RequestHash: v.Inputs.RequestHash,
			}).Report()
			if got.Valid != v.Expected.Valid || got.Code != v.Expected.Code || got.ScopeGranted != v.Expected.ScopeGranted {
				t.Errorf("got valid=%v code=%q scope=%q (%s), want %+v",
					got.Valid, got.Code, got.ScopeGranted, got.Error, v.Expected)
			}
		})
	}
}

func TestConformanceLog(t *testing.T) {
	keys := must(verify.ParseKeys(vectors.Read(t, "vane/keys.pem")))
	checkpoint := must(verify.ReadCheckpoint(bytes.NewReader(vectors.Read(t, "vane/checkpoint.json"))))
	for name, since := range map[string]*verify.Checkpoint{"vane/chain.json": &checkpoint, "vane/proof.json": nil} {
		audit := must(verify.AuditFile(bytes.NewReader(vectors.Read(t, name)), keys, since))
		if !audit.Valid || audit.MerkleRoot != checkpoint.RootHash {
			t.Errorf("%s: got %+v, want valid with root %s", name, audit, checkpoint.RootHash)
		}
		if audit := must(verify.AuditFile(bytes.NewReader(vectors.Read(t, name)), trusted, nil)); audit.Valid {
			t.Errorf("%s is valid under a stranger's key", name)
		}
	}

	_, err := verify.AuditFile(bytes.NewReader(vectors.Read(t, "vane/legacy-proof.json")), keys, nil)
	wantError(t, err, "older form of proof")

	consistency := readVector[verify.Consistency](t, "vane/consistency.json")
	if err := consistency.Verify(keys); err != nil {
		t.Errorf("consistency: %v", err)
	}
	status := readVector[verify.TokenStatus](t, "vane/status.json")
	if err := status.Verify(keys); err != nil {
		t.Errorf("status: %v", err)
	}
	status.Status = "valid"
	if status.Verify(keys) == nil {
		t.Error("an edited status verifies")
	}
}
