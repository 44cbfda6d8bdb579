package verify_test

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
	"pgregory.net/rapid"

	"vane.local/console/verify"
)

func signedRecord(index int, note string) verify.Record {
	r := verify.Record{
		Index: int64(index), Timestamp: "2027-01-15T08:00:00.000Z", KeyID: caKey.ID(),
		Payload: jsontext.Value(fmt.Sprintf(`{"actionType":"read","agentId":"a","companyId":"acme","payload":%q}`, note)),
	}
	hashed := fmt.Sprintf("%d|%s|%s", index, r.Timestamp, r.Payload)
	if index%2 == 1 {
		r.Delegation = jsontext.Value(`{"tokenId":"d-1"}`)
		hashed += "|" + string(r.Delegation)
	}
	r.Hash = fmt.Sprintf("%x", sha256.Sum256([]byte(hashed)))
	r.Signature = b64(ed25519.Sign(caPrivate, []byte(`"`+r.Hash+`"`)))
	return r
}

func signedLog(size int, note string) []verify.Record {
	records := make([]verify.Record, size)
	for i := range records {
		records[i] = signedRecord(i, note)
	}
	return records
}

// referenceRoot is RFC 6962 §2.1 written out, sharing no code with the product.
func referenceRoot(records []verify.Record) [32]byte {
	switch len(records) {
	case 0:
		return sha256.Sum256(nil)
	case 1:
		return sha256.Sum256(append([]byte{0}, must(hex.DecodeString(records[0].Hash))...))
	}
	split := 1
	for split*2 < len(records) {
		split *= 2
	}
	left := referenceRoot(records[:split])
	right := referenceRoot(records[split:])
	return sha256.Sum256(slices.Concat([]byte{1}, left[:], right[:]))
}

func checkpointOf(records []verify.Record) verify.Checkpoint {
	c := verify.Checkpoint{
		TreeSize:  int64(len(records)),
		RootHash:  fmt.Sprintf("%x", referenceRoot(records)),
		Timestamp: now.UnixMilli(),
	}
	c.Signature = b64(
		ed25519.Sign(caPrivate, fmt.Appendf(nil, "vane.sth.v1\n%s\n%d\n%d", c.RootHash, c.TreeSize, c.Timestamp)),
	)
	return c
}

func export(records []verify.Record, head verify.Checkpoint) string {
	lines := []string{
		toJSON(
			verify.ExportHeader{Type: "vane-log", Version: 1, CompanyID: "acme", Checkpoint: head, Keys: trusted.JWKS().Keys},
		),
	}
	for _, r := range records {
		lines = append(lines, toJSON(r))
	}
	return strings.Join(lines, "\n") + "\n"
}

func auditText(file string, since *verify.Checkpoint) verify.Audit {
	return must(verify.AuditFile(strings.NewReader(file), trusted, since))
}

func TestAuditGivesTheRFC6962RootAtEverySize(t *testing.T) {
	records := signedLog(40, "x")
	for size := range len(records) + 1 {
		head := checkpointOf(records[:size])
		got := auditText(export(records[:size], head), nil)
		if !got.Valid || got.MerkleRoot != head.RootHash || got.Records != int64(size) {
			t.Errorf("size %d: got %+v", size, got)
		}
	}
}

func TestAnyEditGapOrReorderingIsCaughtAtItsIndex(t *testing.T) {
	sound := signedLog(300, "x") // more than one batch of signatures
	head := checkpointOf(sound)
	damages := map[string]func(log []verify.Record, i, later int) []verify.Record{
		"gap":    func(log []verify.Record, i, _ int) []verify.Record { return slices.Delete(log, i, i+1) },
		"cut":    func(log []verify.Record, i, _ int) []verify.Record { return log[:i] },
		"insert": func(log []verify.Record, i, later int) []verify.Record { return slices.Insert(log, i, log[later]) },
		"swap": func(log []verify.Record, i, later int) []verify.Record {
			log[i], log[later] = log[later], log[i]
			return log
		},
		"swap and renumber": func(log []verify.Record, i, later int) []verify.Record {
			log[i], log[later] = log[later], log[i]
			log[i].Index = int64(i)
			log[later].Index = int64(later)
			return log
		},
		"rehash, then a later gap": func(log []verify.Record, i, later int) []verify.Record {
			log[i].Payload = signedRecord(i, "edited").Payload
			log[i].Hash = must(log[i].ComputeHash())
			return slices.Delete(log, later, later+1)
		},
	}
	for name, edit := range map[string]func(*verify.Record){
		"payload":      func(r *verify.Record) { r.Payload = signedRecord(0, "edited").Payload },
		"extra member": func(r *verify.Record) { r.Payload = append(jsontext.Value(`{"approved":true,`), r.Payload[1:]...) },
		"timestamp":    func(r *verify.Record) { r.Timestamp = "2027-01-15T08:00:00.001Z" },
		"delegation":   func(r *verify.Record) { r.Delegation = jsontext.Value(`null`) },
		"hash":         func(r *verify.Record) { r.Hash = strings.ToUpper(r.Hash) },
		"signature":    func(r *verify.Record) { r.Signature = b64(ed25519.Sign(otherSigner, r.SignedBytes())) },
		"kid":          func(r *verify.Record) { r.KeyID = "0000000000000000" },
	} {
		damages[name] = func(log []verify.Record, i, _ int) []verify.Record { edit(&log[i]); return log }
	}
	for name, damage := range damages {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			i := rapid.IntRange(0, len(sound)-2).Draw(t, "index")
			later := rapid.IntRange(i+1, len(sound)-1).Draw(t, "later")
			got := auditText(export(damage(slices.Clone(sound), i, later), head), nil)
			if got.Valid || got.FailedAtIndex == nil || *got.FailedAtIndex != int64(i) {
				t.Fatalf("got %s, want a failure at %d", toJSON(got), i)
			}
		}))
	}
}

func TestTheFirstBadRecordIsNamedAcrossBatches(t *testing.T) {
	sound := signedLog(4200, "")
	head := checkpointOf(sound)
	for _, bad := range [][]int{{0, 4000}, {1023, 1024}, {1024, 1030, 2050}, {4199}} {
		for _, editAfter := range []bool{false, true} {
			records := slices.Clone(sound)
			for _, index := range bad {
				records[index].Signature = sound[(index+1)%len(sound)].Signature
			}
			if next := bad[0] + 1; editAfter && next < len(records) { // a fault that is found sooner, in a later record
				records[next].Timestamp = "2020-01-01T00:00:00.000Z"
			}
			audit := auditText(export(records, head), nil)
			if audit.Valid || *audit.FailedAtIndex != int64(bad[0]) || !strings.Contains(audit.Error, "signature") {
				t.Errorf("bad signatures at %v: got %+v", bad, audit)
			}
		}
	}
}

func TestAuditOfFiles(t *testing.T) {
	log := signedLog(6, "x")
	forked := signedLog(6, "y")
	file := export(log, checkpointOf(log))
	stranger := checkpointOf(log)
	stranger.Signature = b64(ed25519.Sign(otherSigner, stranger.SignedBytes()))
	for says, got := range map[string]verify.Audit{
		"rollback":                        auditText(export(log[:4], checkpointOf(log[:4])), new(checkpointOf(log))),
		"fork: at size 3":                 auditText(file, new(checkpointOf(forked[:3]))),
		"fork: at size 6":                 auditText(file, new(checkpointOf(forked))),
		"earlier checkpoint is not":       auditText(file, &stranger),
		"no trusted key signed the check": auditText(export(log, stranger), nil),
		"the records give the root":       auditText(export(forked, checkpointOf(log)), nil),
		"record 4: it lies past":          auditText(export(log, checkpointOf(log[:4])), nil),
		"record 5: it cannot be read":     auditText(file[:len(file)-20], nil),
		"unknown member at /note":         auditText(strings.Replace(file, `{"index":2`, `{"note":1,"index":2`, 1), nil),
		"it has no index":                 auditText(strings.Replace(file, `"index":0,`, ``, 1), nil),
		`the export says "globex"`:        auditText(strings.Replace(file, `"acme"`, `"globex"`, 1), nil),
		"record 1: it is missing":         auditText(toJSON(object{"records": slices.Delete(slices.Clone(log), 1, 2)}), nil),
	} {
		if got.Valid || !strings.Contains(got.Error, says) {
			t.Errorf("got %+v, want a failure saying %q", got, says)
		}
	}
	for name, got := range map[string]verify.Audit{
		"grown":         auditText(file, new(checkpointOf(log[:3]))),
		"from empty":    auditText(file, new(checkpointOf(nil))),
		"saved by hand": auditText("\ufeff"+strings.ReplaceAll(file, "\n", "\r\n\r\n"), nil),
		"no kid":        auditText(strings.ReplaceAll(file, `,"kid":"`+caKey.ID()+`"}`, "}"), nil),
	} {
		if !got.Valid || got.Caveat != "" {
			t.Errorf("%s: got %+v", name, got)
		}
	}
	if got := auditText(toJSON(object{"records": log}), nil); !got.Valid ||
		!strings.Contains(got.Caveat, "no checkpoint") {
		t.Errorf("a chain should be valid with a caveat: %+v", got)
	}
	if got := must(verify.AuditFile(strings.NewReader(file), verify.KeySet{publicKey(otherSigner)}, nil)); got.Valid {
		t.Error("the keys inside the export were trusted")
	}
	for input, says := range map[string]string{
		"": "empty", "hello": "expected an export", `{"a":1}`: "expected an export", `{"records":[]} {}`: "more follows",
		strings.Replace(file, `"v":1`, `"v":2`, 1): "version 2",
	} {
		_, err := verify.AuditFile(strings.NewReader(input), trusted, nil)
		wantError(t, err, says)
	}
}

func TestAChainWithACheckpointSaysWhatWasShown(t *testing.T) {
	log := signedLog(6, "x")
	chain := toJSON(object{"records": log})
	for size, says := range map[int]string{6: "signs every record here", 4: "signs the first 4 records"} {
		if got := auditText(chain, new(checkpointOf(log[:size]))); !got.Valid || !strings.Contains(got.Caveat, says) {
			t.Errorf("got %+v, want the caveat %q", got, says)
		}
	}
	if got := auditText(toJSON(object{"records": log[:5]}), new(checkpointOf(log))); got.Valid {
		t.Error("a cut end does not show")
	}
}

func TestAProofWithNoCheckpointIsNamedAndNotCalledTampering(t *testing.T) {
	log := signedLog(1, "x")
	older := toJSON(object{"record": log[0], "proof": []string{}, "root": checkpointOf(log).RootHash})
	_, err := verify.AuditFile(strings.NewReader(older), trusted, nil)
	wantError(t, err, "older form of proof, which is unsigned")
}

func TestIndentationDoesNotCountAgainstARecordsSize(t *testing.T) {
	log := signedLog(1, "x")
	padded := strings.Replace(toJSON(object{"records": log}), `"index"`, strings.Repeat(" ", 20<<20)+`"index"`, 1)
	if got := auditText(padded, nil); !got.Valid {
		t.Errorf("got %+v", got)
	}
}
