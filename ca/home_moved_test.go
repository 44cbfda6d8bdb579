//go:build unix

package ca_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// eventually waits for what a process does by itself. The limit only keeps a failure from hanging.

func (f *fixture) attestOnce() error {
	return errorOf(f.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: "read"}))
}

// wantOutage wants the very next write to fail, and from then on every read.
func (f *fixture) wantOutage(token, cause string) {
	f.t.Helper()
	for what, err := range map[string]error{
		"a write":  f.attestOnce(),
		"a read":   errorOf(f.Checkpoint(ctx)),
		"a glance": errorOf(f.authority.Authenticate(ctx, f.apiKey)),
		"a poll":   errorOf(f.authority.Revision(ctx)),
	} {
		if err == nil || !strings.Contains(err.Error(), cause) {
			f.t.Errorf("%s: got %v, want an error that says %q", what, err, cause)
		}
	}
	if result, err := f.Verify(ctx, token, f.now(), verify.Options{}); err == nil && result.Report().Code == "" {
		f.t.Error("a passport was accepted")
	}
}

func (f *fixture) file(suffix string) string { return filepath.Join(f.config.Home, "vane.db"+suffix) }

func (f *fixture) moveAway(suffixes ...string) {
	away := f.t.TempDir()
	for _, suffix := range suffixes {
		check(os.Rename(f.file(suffix), filepath.Join(away, "vane.db"+suffix)))
	}
}

// wantRecovery wants the fixture to come back by itself, to the store that a new process finds.
func (f *fixture) wantRecovery(t *testing.T, size int64) {
	t.Helper()
	eventually(t, "a read succeeds", func() bool { return errorOf(f.Checkpoint(ctx)) == nil })
	check(f.attestOnce())
	f.Company = f.reopened()
	if got := f.size(); got != size+1 {
		t.Errorf("the log has %d records, want %d", got, size+1)
	}
	f.wantSoundLog()
}

func TestARestoreUnderARunningProcess(t *testing.T) {
	t.Parallel()
	for name, suffixes := range map[string][]string{"all": {"", "-wal", "-shm"}, "as the hint says": {"", "-wal"}} {
		t.Run(name, func(t *testing.T) {
			f := setUpOn(t, "")
			passport := f.passport("a", "")
			backup := f.backUp()
			size := f.size()
			check(f.attestOnce())
			f.moveAway(suffixes...)
			f.wantOutage(passport.Token, "moved away")

			must(ca.Restore(ctx, f.config, backup))
			must(f.reopened().Revoke(ctx, verify.KindPassport, passport.ID, ""))
			running := f.Company
			f.wantRecovery(t, size+1)
			f.Company = running
			f.wantCode(verify.PassportRevoked, passport.Token)
		})
	}
}

func TestAProcessThatOnlyReadsNoticesToo(t *testing.T) {
	t.Parallel()
	f := setUpOn(t, "")
	f.config.ReadOnly = true
	reader := f.reopened()
	f.moveAway("", "-wal", "-shm")
	eventually(t, "a read fails", func() bool { return errorOf(reader.Checkpoint(ctx)) != nil })
}

func TestARenamedHomeFolder(t *testing.T) {
	t.Parallel()
	f := setUpOn(t, "")
	passport := f.passport("a", "")
	size := f.size()
	check(os.Rename(f.config.Home, f.config.Home+".old"))
	f.wantOutage(passport.Token, "moved away")
	check(os.Rename(f.config.Home+".old", f.config.Home))
	f.wantRecovery(t, size)
}

func TestARemovedWriteAheadLogLosesNothing(t *testing.T) {
	t.Parallel()
	for _, suffixes := range [][]string{{"-wal"}, {"-shm"}, {"-wal", "-shm"}} {
		t.Run(strings.Join(suffixes, ""), func(t *testing.T) {
			f := setUpOn(t, "")
			size := f.size()
			for _, suffix := range suffixes {
				check(os.Remove(f.file(suffix)))
			}
			if f.attestOnce() == nil {
				size++
			}
			f.wantRecovery(t, size)
		})
	}
}

func TestAFilePutInTheDatabasesPlace(t *testing.T) {
	t.Parallel()
	for name, put := range map[string]func(from, to string) error{
		"renamed over": os.Rename,
		"copied over":  func(from, to string) error { return os.WriteFile(to, must(os.ReadFile(from)), 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			f := setUpOn(t, "")
			passport := f.passport("a", "")
			backup := f.backUp()
			content := string(must(os.ReadFile(backup)))
			size := f.size()
			check(f.attestOnce())
			check(put(backup, f.file("")))
			f.wantOutage(passport.Token, "replaced or overwritten")
			if string(must(os.ReadFile(f.file("")))) != content {
				t.Error("the old write-ahead log reached the new file")
			}
			check(os.Remove(f.file("-wal")))
			f.wantRecovery(t, size)
		})
	}
}

func TestADatabaseUnderAnotherMasterKeyIsNotTakenUp(t *testing.T) {
	t.Parallel()
	f := setUpOn(t, "")
	passport := f.passport("a", "")
	foreign := setUpOn(t, "").backUp()
	f.moveAway("", "-wal", "-shm")
	check(os.Rename(foreign, f.file("")))
	eventually(t, "the key is named", func() bool {
		return strings.Contains(f.attestOnce().Error(), "another master key")
	})
	f.wantOutage(passport.Token, "another master key")
}

func TestClosingLeavesTheNextDatabaseAlone(t *testing.T) {
	t.Parallel()
	f := setUpOn(t, "")
	backup := f.backUp()
	size := f.size()
	f.moveAway("", "-wal", "-shm")
	must(ca.Restore(ctx, f.config, backup))
	f.Company = f.reopened()
	check(f.attestOnce())
	log := must(os.Stat(f.file("-wal")))
	check(f.authority.Close())
	if !os.SameFile(log, must(os.Stat(f.file("-wal")))) {
		t.Error("the new write-ahead log was replaced")
	}
	f.wantRecovery(t, size+1)
}

func TestCheckpointsAreNotTakenForOverwrites(t *testing.T) {
	t.Parallel()
	f := setUpOn(t, "")
	other := f.reopened()
	large := ca.Attestation{AgentID: "a", ActionType: "read", Payload: []byte(`"` + strings.Repeat("x", 900_000) + `"`)}
	before := must(os.Stat(f.file(""))).Size()
	for range 24 { // more than the write-ahead log holds between checkpoints
		must(other.Attest(ctx, large))
		check(f.attestOnce())
	}
	if must(os.Stat(f.file(""))).Size() == before {
		t.Error("there was no checkpoint")
	}
}
