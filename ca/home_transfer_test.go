package ca_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/store/pgtest"
	"vane.local/console/verify"
)

// elsewhere is an empty place of the fixture's kind, with its master key.
func (f *fixture) elsewhere() ca.Config {
	config := f.config
	if config.MasterKey == "" {
		config.MasterKey = string(must(os.ReadFile(filepath.Join(config.Home, "master.key"))))
	}
	config.Home = filepath.Join(f.t.TempDir(), "restored")
	config.DB = pgtest.URL(f.t)
	return config
}

func TestABackupTakenUnderWritersRestoresWhole(t *testing.T) {
	t.Parallel()
	f, _ := withGrant(t)
	live := f.passport("a", "")
	revoked := f.passport("b", "")
	spent := f.mint()
	must(f.Revoke(ctx, verify.KindPassport, revoked.ID, ""))
	f.wantCall("", spent, `{"amount":1}`)
	f.attestMany(500)
	var stop atomic.Bool
	var writers sync.WaitGroup
	for _, company := range []*ca.Company{f.Company, f.reopened()} {
		writers.Go(func() {
			for jti := must(company.IssuePassport(ctx, ca.PassportRequest{AgentID: "c"})).ID; !stop.Load(); {
				jti = must(company.RotatePassport(ctx, jti)).ID
			}
		})
	}
	backup := filepath.Join(t.TempDir(), "backup.db")
	taken, err := f.authority.Backup(ctx, backup)
	stop.Store(true)
	writers.Wait()
	content := must(os.ReadFile(backup))
	wantError(t, errorOf(f.authority.Backup(ctx, backup)), ca.Conflict, "never replaces")

	f.config = f.elsewhere()
	if restored := must(ca.Restore(ctx, f.config, backup)); err != nil || !slices.Equal(restored, taken) {
		t.Fatalf("took %v, %v; restored %v", taken, err, restored)
	}
	wantError(t, errorOf(ca.Restore(ctx, f.config, backup)), ca.Conflict, "overwrit")
	f.authority = f.open()
	f.Company = must(f.authority.Authenticate(ctx, f.apiKey))
	f.wantCode("", live.Token, f.passport("b", "").Token)
	f.wantCode(verify.PassportRevoked, revoked.Token)
	f.wantCall(verify.CallReplayed, spent, `{"amount":1}`)
	f.wantCall("", f.mint(), `{"amount":1}`)
	f.wantSoundLog()
	if !bytes.Equal(content, must(os.ReadFile(backup))) || len(must(os.ReadDir(filepath.Dir(backup)))) != 1 ||
		bytes.Contains(content, []byte(strings.TrimSpace(f.config.MasterKey))) ||
		must(os.Stat(backup)).Mode().Perm() != 0o600 {
		t.Error("the backup should be one private file, never changed, and without the master key")
	}
}

func TestRestoreChecksFirstAndLeavesNothing(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	must(f.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: "x", Payload: []byte(`"the truth"`)}))
	backup := filepath.Join(t.TempDir(), "backup.db")
	must(f.authority.Backup(ctx, backup))
	sound := must(os.ReadFile(backup))
	for says, spoil := range map[string]func(*ca.Config) []byte{
		"master key is missing":   func(c *ca.Config) []byte { c.MasterKey = ""; return sound },
		"not the one that sealed": func(c *ca.Config) []byte { c.MasterKey = strings.Repeat("0", 64); return sound },
		"is damaged":              func(*ca.Config) []byte { return sound[:len(sound)-5000] },
		"the file is empty":       func(*ca.Config) []byte { return nil },
		"fails its audit":         func(*ca.Config) []byte { return bytes.ReplaceAll(sound, []byte("the truth"), []byte("a big lie")) },
	} {
		config := f.elsewhere()
		if err := os.WriteFile(backup, spoil(&config), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := ca.Restore(ctx, config, backup); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want an error saying %q", err, says)
		}
		config.Create = false
		if _, err := os.Stat(config.Home); err == nil || !strings.Contains(errorOf(ca.Open(ctx, config)).Error(), "no home") {
			t.Errorf("%s: something was left behind", says)
		}
	}
}

func TestOneFailingWriteDoesNotFailItsNeighbours(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	before := f.size()
	passport := f.passport("a", "")
	var group sync.WaitGroup
	for i := range 96 {
		group.Go(func() {
			switch i % 4 {
			case 0: // fails only after it has appended a record
				wantError(t, errorOf(f.RotatePresented(ctx, "b", passport.Token)), ca.Denied, "does not belong")
			case 1:
				must(f.RotateKey(ctx, ca.DefaultGrace))
			default:
				must(f.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: "x"}))
			}
		})
	}
	group.Wait()
	if f.size() != before+1+72 {
		t.Errorf("the log grew by %d, want 73", f.size()-before)
	}
	f.wantCode("", passport.Token)
	f.wantSoundLog()
}
