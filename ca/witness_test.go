package ca_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/ca/testdata/witnesstest"
	"vane.local/console/store/pgtest"
	"vane.local/console/verify"
)

// witnessed is a fixture whose whole log one witness has cosigned.
func witnessed(t *testing.T) (*fixture, *witnesstest.Witness) {
	f := setUp(t)
	w := f.introduce(witnesstest.Start(t, "witness.example/w1"))
	f.wantSync(ca.WitnessUpToDate, "")
	return f, w
}

func (f *fixture) introduce(w *witnesstest.Witness) *witnesstest.Witness {
	w.Learn(must(f.LogKey(ctx)).Key)
	must(f.AddWitness(ctx, w.URL, w.Key))
	return w
}

func (f *fixture) grow(records int, action string) {
	for range records {
		must(f.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: action}))
	}
}

// wantSync syncs, and checks the first witness.
func (f *fixture) wantSync(state ca.WitnessState, says string) ca.Witness {
	f.t.Helper()
	got := must(f.SyncWitnesses(ctx))[0]
	if told := fmt.Sprint(got.Alarm, got.LastError); got.State != state || !strings.Contains(told, says) {
		f.t.Fatalf("got %s (%s), want %s saying %q", got.State, told, state, says)
	}
	return got
}

// restorer returns a function that restores the home as it stands into a new place.
func (f *fixture) restorer() func() *fixture {
	path := filepath.Join(f.t.TempDir(), "backup.db")
	must(f.authority.Backup(ctx, path))
	return func() *fixture {
		restored := &fixture{t: f.t}
		key := must(os.ReadFile(filepath.Join(f.config.Home, "master.key")))
		restored.config = ca.Config{Home: f.t.TempDir(), DB: pgtest.URL(f.t), Now: restored.now}
		check(os.WriteFile(filepath.Join(restored.config.Home, "master.key"), key, 0o600))
		must(ca.Restore(ctx, restored.config, path))
		restored.authority = restored.open()
		restored.Company = must(restored.authority.Company(ctx, f.ID))
		return restored
	}
}

func witnessKeys(witnesses ...*witnesstest.Witness) (keys []verify.WitnessKey) {
	for _, w := range witnesses {
		keys = append(keys, must(verify.ParseWitnessKey(w.Key)))
	}
	return keys
}

func wantInvalid(tb testing.TB, audit verify.Audit, says string) {
	tb.Helper()
	if audit.Valid || !strings.Contains(audit.Error, says) {
		tb.Errorf("got %+v, want a failure saying %q", audit, says)
	}
}

func TestWitnessesCosignAcrossRotations(t *testing.T) {
	t.Parallel()
	f, first := witnessed(t)
	second := f.introduce(witnesstest.StartPostQuantum(t, "witness.example/w2"))
	key := must(f.LogKey(ctx))
	must(f.RotateKey(ctx, 0))
	if got := must(f.Witnesses(ctx))[0]; got.State != ca.WitnessBehind || got.Late || got.TreeSize+got.Behind != f.size() {
		t.Errorf("before the sync: %+v", got)
	}
	f.advance(3 * time.Minute)
	if got := must(f.Summary(ctx, 1)).Witnesses; !got[0].Late || !got[1].Late {
		t.Errorf("three minutes on: %+v", got)
	}
	if signed := must(f.Note(ctx)); strings.Count(signed, "— ") != 1 {
		t.Errorf("an older tree's cosignature is on the note:\n%s", signed)
	}

	f.wantSync(ca.WitnessUpToDate, "")
	signed := must(verify.ParseNote(must(f.Note(ctx))))
	check(signed.SignedBy(key.Key))
	head := must(f.Checkpoint(ctx))
	if signed.TreeSize != head.TreeSize || fmt.Sprintf("%x", signed.Root[:]) != head.RootHash {
		t.Errorf("the note is %+v, and the checkpoint %+v", signed, head)
	}
	for _, witness := range witnessKeys(first, second) {
		must(witness.Vouch(signed))
	}
	f.grow(1, "x")
	audit := must(f.AuditWitnessed(ctx, nil, witnessKeys(first, second), nil))
	if !audit.Valid || !strings.Contains(audit.Shown, key.Origin) || !strings.Contains(audit.Caveat, "not yet cosigned") {
		t.Errorf("got %+v", audit)
	}
	impostor := witnesstest.Start(t, "witness.example/w1")
	wantInvalid(t, must(f.AuditWitnessed(ctx, nil, witnessKeys(impostor), nil)), "no checkpoint here is cosigned")
	if !must(f.Summary(ctx, 1)).LastAudit.Valid {
		t.Error("a caller's wrong key was kept as the log's fault")
	}
}

func TestAMasterKeyRotationKeepsTheLogKeyAndTheWitnesses(t *testing.T) {
	t.Parallel()
	f, _ := witnessed(t)
	key := must(f.LogKey(ctx))
	must(ca.RotateMasterKey(ctx, f.config, ""))
	f.Company = f.reopened()
	if got := must(f.LogKey(ctx)); got != key {
		t.Errorf("got %+v, want %+v", got, key)
	}
	f.wantSync(ca.WitnessUpToDate, "")
	f.wantSoundLog()
}

func TestARestoreRaisesAnAlarmUntilAReset(t *testing.T) {
	t.Parallel()
	original, w := witnessed(t)
	restore := original.restorer()
	original.grow(6, "lost")
	seen := original.wantSync(ca.WitnessUpToDate, "").TreeSize

	f := restore()
	alarm := f.wantSync(ca.WitnessAlarmed, "rolled back").Alarm
	if alarm.WitnessSize != seen || alarm.LogSize != seen-6 || !strings.HasPrefix(alarm.Request, "old ") {
		t.Errorf("got %+v", *alarm)
	}
	size := f.size()
	f.wantSync(ca.WitnessAlarmed, "rolled back")
	if f.size() != size {
		t.Error("one alarm went on the record twice")
	}
	f.grow(int(seen-size), "other")
	f.wantSync(ca.WitnessAlarmed, "rewritten") // at the very size that the witness saw
	f.grow(3, "other")
	f.wantSync(ca.WitnessAlarmed, "rewritten")
	if audit := must(f.Audit(ctx, nil, nil)); !audit.Valid || !strings.Contains(audit.Caveat, "alarm") {
		t.Errorf("got %+v", audit)
	}
	wantInvalid(t, must(f.AuditWitnessed(ctx, nil, witnessKeys(w), nil)), "rewritten")
	f.restorer()().wantSync(ca.WitnessAlarmed, "rewritten")

	before := must(f.LogKey(ctx))
	w.Learn(before.Key) // it forgets what it saw
	f.wantSync(ca.WitnessAlarmed, "rewritten")

	after := must(f.ResetWitnesses(ctx, "disk failure"))
	change := must(f.Summary(ctx, 1)).Newest[0].Change
	if after.Origin == before.Origin || change.LogKey != after.Key || change.PreviousLogKey != before.Key {
		t.Errorf("from %+v to %+v, recorded as %+v", before, after, change)
	}
	f.wantSync(ca.WitnessBehind, "does not know this log's key")
	w.Learn(after.Key)
	f.wantSync(ca.WitnessUpToDate, "")
	if audit := must(f.AuditWitnessed(ctx, nil, witnessKeys(w), nil)); !audit.Valid || audit.Caveat != "" {
		t.Errorf("got %+v", audit)
	}
}

func TestABackupOlderThanItsWitnessIsCaught(t *testing.T) {
	t.Parallel()
	original := setUp(t)
	restore := original.restorer()
	w := original.introduce(witnesstest.Start(t, "w"))
	original.grow(2, "lost")
	original.wantSync(ca.WitnessUpToDate, "")
	f := restore()
	must(f.AddWitness(ctx, w.URL, w.Key))
	f.wantSync(ca.WitnessAlarmed, "rolled back")
}

func TestAnAuditHoldsTheLogAgainstItsCosignedCheckpoint(t *testing.T) {
	t.Parallel()
	original, w := witnessed(t)
	restore := original.restorer()
	original.grow(4, "lost")
	original.wantSync(ca.WitnessUpToDate, "")
	for added, says := range map[int]string{0: "rolled back", 5: "rewritten"} {
		f := restore()
		f.grow(added, "other")
		ca.CopyWitness(original.Company, f.Company, "witness.example/w1")
		wantInvalid(t, must(f.Audit(ctx, nil, nil)), says)
		asked := w.Requests.Load()
		if alarm := f.wantSync(ca.WitnessAlarmed, says).Alarm; alarm.Cosigned == "" || w.Requests.Load() != asked {
			t.Errorf("got %+v", *alarm)
		}
	}
}

func TestEditsToWitnessesAreFound(t *testing.T) {
	t.Parallel()
	for edit, says := range map[string]string{
		`DELETE FROM witnesses`:                          "the witness witness.example/w1",
		`UPDATE witnesses SET url = url || '/elsewhere'`: "the witness witness.example/w1",
		`UPDATE witnesses SET note = '', tree_size = 0`:  "the witness witness.example/w1",
		`DELETE FROM secrets`:                            "its key for witnesses",
	} {
		f, w := witnessed(t)
		f.tamper(edit)
		wantInvalid(t, must(f.Audit(ctx, nil, nil)), says)
		_, _ = f.SyncWitnesses(ctx)
		if w.Requests.Load() != 1 {
			t.Errorf("after %s, the witness was asked", edit)
		}
		must(f.ResetWitnesses(ctx, ""))
		if strings.HasPrefix(edit, "UPDATE") {
			f.wantSync(ca.WitnessBehind, "altered")
			must(f.RemoveWitness(ctx, "witness.example/w1"))
		}
		if edit != `DELETE FROM witnesses` {
			f.wantSoundLog()
		}
	}
}

func TestAnAlarmCannotBeDroppedUnseen(t *testing.T) {
	t.Parallel()
	original, _ := witnessed(t)
	restore := original.restorer()
	original.grow(3, "lost")
	original.wantSync(ca.WitnessUpToDate, "")
	f := restore()
	f.wantSync(ca.WitnessAlarmed, "rolled back")
	ca.CopyWitness(restore().Company, f.Company, "witness.example/w1")
	wantInvalid(t, must(f.Audit(ctx, nil, nil)), "the alarm of the witness")
}

func TestACompanyOlderThanLogKeysGetsOne(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.tamper(`DELETE FROM secrets`)
	f.config.ReadOnly = true
	f.config.Create = false
	reader := f.reopened()
	wantError(t, errorOf(reader.Note(ctx)), ca.Denied, "has no key yet")
	key := must(f.LogKey(ctx))
	check(must(verify.ParseNote(must(reader.Note(ctx)))).SignedBy(key.Key))

	w := f.introduce(witnesstest.Start(t, "w"))
	wantError(t, errorOf(reader.SyncWitnesses(ctx)), ca.Denied, "read-only")
	if w.Requests.Load() != 0 {
		t.Error("a read-only home asked its witness")
	}
	f.use("globex", "")
	other := must(f.LogKey(ctx))
	if !strings.HasPrefix(other.Origin, "vane.local/globex/") || len(must(f.Witnesses(ctx))) > 0 {
		t.Errorf("globex has %+v", other)
	}
}

func TestAddingAndRemovingWitnesses(t *testing.T) {
	t.Parallel()
	f, w := witnessed(t)
	wantError(t, errorOf(f.AddWitness(ctx, w.URL, w.Key)), ca.Conflict, "already exists")
	wantError(t, errorOf(f.AddWitness(ctx, w.URL, must(f.LogKey(ctx)).Key)), ca.Invalid, "the log's own key")
	wantError(t, errorOf(f.AddWitness(ctx, "witness.example", w.Key)), ca.Invalid, "expected http://")
	wantError(t, errorOf(f.AddWitness(ctx, w.URL+"?key=x", w.Key)), ca.Invalid, "goes in the log")
	wantError(t, errorOf(f.RemoveWitness(ctx, "nobody")), ca.NotFound, "Witness not found")
	for _, which := range []string{"witness.example/w1", w.URL + "/", w.Key} {
		must(f.RemoveWitness(ctx, which))
		must(f.AddWitness(ctx, w.URL+"/add-checkpoint", w.Key))
		f.wantSync(ca.WitnessUpToDate, "")
	}
	f.wantSoundLog()
}

func TestEvidenceCarriesCosignedCheckpoints(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	first := f.introduce(witnesstest.Start(t, "w1"))
	second := f.introduce(witnesstest.StartPostQuantum(t, "w2"))
	f.passport("a", f.delegate("a", "").ID)
	index := f.size() - 1
	evidence := func() (e verify.Evidence) {
		var file bytes.Buffer
		check(must(f.Why(ctx, index)).WriteEvidence(&file, false))
		check(json.Unmarshal(file.Bytes(), &e))
		return e
	}
	audit := func(e verify.Evidence, witnesses ...*witnesstest.Witness) verify.Audit {
		file := bytes.NewReader(must(json.Marshal(e)))
		return must(verify.AuditWitnessedFile(file, must(f.PublicKeys(ctx, true)).Set, nil, witnessKeys(witnesses...)))
	}
	wantInvalid(t, audit(evidence(), first), "no checkpoint here is cosigned")

	f.wantSync(ca.WitnessUpToDate, "")
	early := evidence()
	f.grow(5, "x")
	second.Intercept(answering(503, ""))
	f.wantSync(ca.WitnessUpToDate, "")
	f.grow(3, "x")
	for notes, e := range map[int]verify.Evidence{1: early, 2: evidence()} {
		got := audit(e, first, second)
		if !got.Valid || len(e.Cosigned) != notes || strings.Count(got.Shown, "cosigned") != 2 {
			t.Errorf("with %d notes: %+v", len(e.Cosigned), got)
		}
	}
	wantInvalid(t, audit(evidence(), first, witnesstest.Start(t, "w2")), "no checkpoint here is cosigned")

	e := evidence()
	e.Cosigned[0].Path = e.Cosigned[1].Path
	wantInvalid(t, audit(e), "does not lead from")

	e = evidence()
	_, stolen, _ := strings.Cut(e.Cosigned[1].Note, "— w2")
	e.Cosigned[0].Note += "— w2" + stolen
	wantInvalid(t, audit(e, second), "is wrong")

	covering := evidence().Cosigned
	index = f.size() - 1
	e = evidence()
	if e.Cosigned != nil {
		t.Error("the evidence has a checkpoint that does not cover its record")
	}
	e.Cosigned = covering
	wantInvalid(t, audit(e, first), "ends before record")

	var export bytes.Buffer
	must(f.Export(ctx, &export, nil))
	keys := must(f.PublicKeys(ctx, true)).Set
	wantInvalid(t, must(verify.AuditWitnessedFile(&export, keys, nil, witnessKeys(first))), "no cosigned checkpoint")
}
