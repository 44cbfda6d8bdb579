package ca_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/go-json-experiment/json"
	"pgregory.net/rapid"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func (f *fixture) attestMany(n int) {
	for chunk := range slices.Chunk(make([]ca.Attestation, n), 5000) {
		for i := range chunk {
			chunk[i] = ca.Attestation{AgentID: "a", ActionType: "bulk", Payload: fmt.Appendf(nil, `{"n":%d}`, i)}
		}
		must(f.AttestAll(ctx, chunk))
	}
}

func TestEveryProofVerifiesAtEveryTreeSize(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.Company = must(f.authority.CreateCompany(ctx, "small", "")).Company
	keys := must(f.PublicKeys(ctx, true)).Set
	roots := map[int64]string{}
	for size := f.size(); size <= 66; size++ {
		roots[size] = must(f.Checkpoint(ctx)).RootHash
		for index := range size {
			if err := must(f.Proof(ctx, index)).Verify(keys); err != nil {
				t.Fatalf("record %d of %d: %v", index, size, err)
			}
		}
		for from, root := range roots {
			proof := must(f.Consistency(ctx, from, size))
			if proof.Verify(keys) != nil || proof.FirstRoot != root || proof.SecondRoot != roots[size] {
				t.Fatalf("consistency from %d to %d: %+v", from, size, proof)
			}
		}
		f.attestMany(1)
	}
	for _, entry := range must(f.Entries(ctx, ca.RecordFilter{}, ca.Page{})) {
		if want, ok := roots[entry.Record.Index+1]; ok && entry.Root != want {
			t.Errorf("the root after record %d is %s, want %s", entry.Record.Index, entry.Root, want)
		}
	}
	wantError(t, errorOf(f.Proof(ctx, f.size())), ca.NotFound, "Record not found")
	wantError(t, errorOf(f.Consistency(ctx, 5, 4)), ca.Invalid, "from ≤ to")
}

func TestProofsInLargerLogsVerifyAndCannotBeAltered(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	keys := must(f.PublicKeys(ctx, true)).Set
	rapid.Check(t, func(t *rapid.T) {
		f.attestMany(rapid.IntRange(1, 300).Draw(t, "growth"))
		index := rapid.Int64Range(0, f.size()-1).Draw(t, "index")
		file := must(json.Marshal(must(f.Proof(ctx, index))))
		if audit := must(verify.AuditFile(bytes.NewReader(file), keys, nil)); !audit.Valid {
			t.Fatal(audit.Error)
		}
		for i, alter := range []func(*verify.Proof){
			func(p *verify.Proof) { p.Index ^= 1 },
			func(p *verify.Proof) { p.TreeSize++ },
			func(p *verify.Proof) { p.TreeSize++; p.Checkpoint.TreeSize++ },
			func(p *verify.Proof) { p.AgentID = "z" },
			func(p *verify.Proof) { p.Path = p.Path[1:] },
			func(p *verify.Proof) { p.Path[0].Sibling = p.Root },
			func(p *verify.Proof) {
				p.Path[0].Position = map[string]string{"left": "right", "right": "left"}[p.Path[0].Position]
			},
			func(p *verify.Proof) { p.LeafHash = p.Root },
			func(p *verify.Proof) { p.Checkpoint.Timestamp++ },
			func(p *verify.Proof) { p.Record.Timestamp = "2020-01-01T00:00:00.000Z" },
		} {
			proof := must(f.Proof(ctx, index))
			alter(&proof)
			if proof.Verify(keys) == nil {
				t.Fatalf("alteration %d was not caught", i)
			}
		}
	})
}

func TestAnyEditGapOrReorderingOfTheStoredLogIsCaught(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	delegation := f.delegate("a", "")
	must(
		f.AttestAll(ctx, slices.Repeat([]ca.Attestation{{AgentID: "a", ActionType: "x", Delegation: delegation.ID}}, 300)),
	)
	f.tamper(`CREATE TABLE sound AS SELECT * FROM records`)
	for _, statement := range []string{
		`UPDATE records SET payload = '{"edited":1}' WHERE idx = $1`,
		`UPDATE records SET payload = 'not json' WHERE idx = $1`,
		`UPDATE records SET agent_id = 'z' WHERE idx = $1`,
		`UPDATE records SET action_type = 'z' WHERE idx = $1`,
		`UPDATE records SET recorded_at = recorded_at + 1 WHERE idx = $1`,
		`UPDATE records SET delegation = '{}' WHERE idx = $1`,
		`UPDATE records SET delegation_jti = 'z' WHERE idx = $1`,
		`UPDATE records SET signature = (SELECT signature FROM sound WHERE idx = $1 + 1) WHERE idx = $1`,
		`UPDATE records SET tree_hashes = (SELECT tree_hashes FROM sound WHERE idx = $1 + 1) WHERE idx = $1`,
		`DELETE FROM records WHERE idx = $1`,
		`DELETE FROM records WHERE idx >= $1`,
		`UPDATE records SET idx = -1 - idx WHERE idx IN ($1, $1 + 1); UPDATE records SET idx = 2 * $1 + 2 + idx WHERE idx < 0`,
	} {
		t.Run(statement, rapid.MakeCheck(func(t *rapid.T) {
			index := rapid.Int64Range(0, f.size()-2).Draw(t, "index")
			f.tamper(`DELETE FROM records; INSERT INTO records SELECT * FROM sound; ` +
				strings.ReplaceAll(statement, "$1", fmt.Sprint(index)))
			audit := must(f.Audit(ctx, nil, nil))
			if audit.Valid || audit.FailedAtIndex == nil || *audit.FailedAtIndex != index {
				t.Fatalf("got %s, want a failure at %d", must(json.Marshal(audit)), index)
			}
		}))
	}
	if last := must(f.reopened().Summary(ctx, 5)).LastAudit; last == nil || last.Valid {
		t.Errorf("the failed audit was not kept: %+v", last)
	}
}

func TestAnAuditFindsWhatTheTablesHaveLost(t *testing.T) {
	t.Parallel()
	for statement, says := range map[string]string{
		`UPDATE tokens SET revoked_at = 0 WHERE kind = 'passport' AND agent_id = 'b'`: "the revocation of",
		`UPDATE tokens SET revoked_at = 0 WHERE reason LIKE 'rotated%'`:               "the revocation of",
		`DELETE FROM tokens WHERE kind = 'delegation'`:                                "the revocation of",
		`UPDATE api_keys SET revoked_at = 0`:                                          "revocation of API key",
		`UPDATE signing_keys SET revoked_at = 0`:                                      "revocation of signing key",
		`UPDATE signing_keys SET tokens_until = 9000000000000 WHERE generation = 0`:   "grace of key",
		`UPDATE agents SET suspended_at = 0`:                                          "suspension of e",
		`DELETE FROM checkpoints`:                                                     "no trusted key signed the checkpoint",
	} {
		f := setUp(t)
		must(f.RevokeKey(ctx, must(f.Keys(ctx))[0].ID, ""))
		delegation := f.delegate("b", "")
		f.passport("b", delegation.ID)
		must(f.Revoke(ctx, verify.KindDelegation, delegation.ID, ""))
		must(f.RotatePassport(ctx, f.passport("c", "").ID))
		must(f.RevokeAPIKey(ctx, f.apiKey, ""))
		must(f.SuspendAgent(ctx, "e", ""))
		f.wantSoundLog()
		f.tamper(statement)
		if audit := must(f.Audit(ctx, nil, nil)); audit.Valid || !strings.Contains(audit.Error, says) {
			t.Errorf("%s: got %+v, want %q", statement, audit, says)
		}
	}
}

func TestTheAuthorityNeverSignsOverAnEdit(t *testing.T) {
	t.Parallel()
	for statement, says := range map[string]string{
		`UPDATE records SET tree_hashes = (SELECT tree_hashes FROM records WHERE idx = 0) WHERE idx = 6`: "do not give the root",
		`DELETE FROM records WHERE idx = 6`:    "record 6 or its tree hashes are missing",
		`UPDATE checkpoints SET tree_size = 4`: "did not sign",
	} {
		f := setUp(t)
		f.tamper(statement)
		wantError(t, errorOf(f.reopened().CompanySVID(ctx)), ca.Unusable, says)
	}
}

func TestAnEarlierCheckpointShowsARollbackAndAFork(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	backup := filepath.Join(t.TempDir(), "backup.db")
	must(f.authority.Backup(ctx, backup))
	early := must(f.Checkpoint(ctx)).Checkpoint
	f.attestMany(3)
	late := must(f.Checkpoint(ctx)).Checkpoint
	if audit := must(f.Audit(ctx, &early, nil)); !audit.Valid {
		t.Error(audit.Error)
	}
	f.config = f.elsewhere()
	must(ca.Restore(ctx, f.config, backup))
	f.Company = f.reopened()
	if audit := must(f.Audit(ctx, &late, nil)); !strings.HasPrefix(audit.Error, "rollback") {
		t.Errorf("got %+v, want a rollback", audit)
	}
	f.advance(1e9)
	f.attestMany(5)
	if audit := must(f.Audit(ctx, &late, nil)); !strings.HasPrefix(audit.Error, "fork") {
		t.Errorf("got %+v, want a fork", audit)
	}
}

func TestAnExportVerifiesOfflineAcrossKeys(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	delegation := f.delegate("a", "")
	record := must(f.Attest(ctx, ca.Attestation{
		AgentID:    "a",
		ActionType: "odd\x1b[2J",
		Delegation: delegation.ID,
		Payload:    []byte(`{"z":1.50, "a":"<\u202e合同\u009b>", "n":1.2345678901234567e20}`),
	}))
	want := `{"actionType":"odd\u001b[2J","agentId":"a","companyId":"acme","payload":{"a":"<` + "\u202e合同\u009b" + `>","n":123456789012345670000,"z":1.5}}`
	binding := must(record.Binding())
	if string(record.Payload) != want || binding.TokenID != delegation.ID ||
		record.Timestamp != "2027-01-15T08:00:00.250Z" {
		t.Errorf("got %+v", record)
	}
	must(f.RotateKey(ctx, 0))
	var file bytes.Buffer
	head := must(f.Export(ctx, &file, nil))
	if strings.ContainsAny(file.String(), "\x1b\u202e\u009b") ||
		int64(strings.Count(file.String(), "\n")) != head.TreeSize+1 {
		t.Errorf("the export should be one safe line for each record:\n%q", file.String())
	}
	if audit := must(verify.AuditFile(bytes.NewReader(file.Bytes()),
		must(f.PublicKeys(ctx, true)).Set, nil)); !audit.Valid || audit.MerkleRoot != head.RootHash {
		t.Errorf("got %+v", audit)
	}
	audit := must(verify.AuditFile(&file, must(f.PublicKeys(ctx, false)).Set, nil))
	if !strings.Contains(audit.Error, "not among the trusted keys") {
		t.Errorf("without the old key: got %+v", audit)
	}
}

func TestWritersInTwoProcessesKeepOneLog(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	before := f.size()
	var group sync.WaitGroup
	for _, company := range slices.Repeat([]*ca.Company{f.Company, f.reopened()}, 4) {
		group.Go(func() {
			for range 20 {
				if _, err := company.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: "x"}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	if f.size() != before+160 {
		t.Errorf("the log grew by %d, want 160", f.size()-before)
	}
	f.wantSoundLog()
}

func TestAnAuditCanBeCancelled(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.attestMany(400)
	cancellable, cancel := context.WithCancel(ctx)
	if _, err := f.Audit(cancellable, nil, func(int64, int64) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want context.Canceled", err)
	}
}
