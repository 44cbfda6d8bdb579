package ca_test

import (
	"bytes"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
)

func (f *fixture) masterKey() string {
	return string(must(os.ReadFile(filepath.Join(f.config.Home, "master.key"))))
}

func TestAllGoesOnWorkingUnderANewMasterKey(t *testing.T) {
	t.Parallel()
	f, pay := paying(t, ca.ModeAsk)
	client := f.client("a")
	guardKey := must(f.CreateAPIKeyWithRole(ctx, "", ca.GuardRole)).Secret
	operatorKey := newSSHKey()
	must(f.AddOperator(ctx, "on-call", ssh.MarshalAuthorizedKey(operatorKey), ca.RoleAdmin))
	hostKey := must(f.authority.HostKey(ctx))
	must(f.AddWebhook(ctx, "https://receiver.example/hook", nil))
	f.review("", true, true, readTool)
	asked := f.decide(guard.ApprovalPending, pay(4200))
	for range 300 { // more than are resealed at once
		f.decide("", pay(1))
	}
	backup := filepath.Join(t.TempDir(), "backup.db")
	must(f.authority.Backup(ctx, backup))
	firstKey := f.masterKey()

	var first ca.MasterKeyRotation
	for round := range 2 {
		stale := f.authority
		rotation := must(ca.RotateMasterKey(ctx, f.config, ""))
		if round == 0 {
			first = rotation
		}
		for _, err := range []error{
			errorOf(f.CompanySVID(ctx)), errorOf(f.Keys(ctx)), errorOf(stale.Authenticate(ctx, f.apiKey)), stale.KeepTidy(ctx),
		} {
			if !errors.Is(err, ca.ErrKeyRotated) || rotation.Lingering != "" {
				t.Errorf("with the old key: %v, after %+v", err, rotation)
			}
		}
		f.authority = f.open()
		f.Company = must(f.authority.Authenticate(ctx, f.apiKey))
	}

	if hooks := must(f.Webhooks(ctx)); hooks[0].Origin != "https://receiver.example" {
		t.Errorf("the webhook is now %+v", hooks[0])
	}
	must(f.SignIn(ctx, client, ca.SignInRequest{}))
	must(f.authority.AuthenticateGuard(ctx, guardKey))
	must(f.authority.AuthenticateOperator(ctx, operatorKey.Marshal()))
	f.wantCall("", f.mint(), `{"amount":1}`)
	f.review("", true, true, readTool)
	must(f.Approve(ctx, asked.ApprovalID, ""))
	f.decide("", pay(4200))
	for _, call := range must(f.Calls(ctx, ca.CallFilter{Tool: "pay"}, ca.Page{Limit: 400})) {
		if call.Server != "" && call.Args == nil {
			t.Fatalf("record %d has lost its arguments", call.Index)
		}
	}
	if !hostKey.Equal(must(f.authority.HostKey(ctx))) || string(must(os.ReadFile(first.OldKeyFile))) != firstKey {
		t.Error("the host key changed, or the first master key was not kept")
	}
	f.wantSoundLog()

	old := f.config
	old.MasterKey = firstKey
	wantError(t, errorOf(ca.Open(ctx, old)), ca.Unusable, "not the one that sealed")
	elsewhere := ca.Config{Home: filepath.Join(t.TempDir(), "restored"), MasterKey: f.masterKey()}
	refusal, _ := errors.AsType[*ca.Error](errorOf(ca.Restore(ctx, elsewhere, backup)))
	if !strings.Contains(refusal.Hint, "older backup") {
		t.Errorf("got %v", refusal)
	}
	elsewhere.MasterKey = firstKey
	must(ca.Restore(ctx, elsewhere, backup))
}

func TestNothingThatTheOldKeyMadeIsLeftOrCanBePutBack(t *testing.T) {
	t.Parallel()
	f := setUpOn(t, "")
	must(f.RotateKey(ctx, day))
	database := filepath.Join(f.config.Home, "vane.db")
	check(f.authority.Close())
	db := must(sql.Open("sqlite", database))
	before := queryAll[[]byte](db, `SELECT digest FROM api_keys UNION ALL SELECT sealed FROM signing_keys`)
	check(db.Close())
	must(ca.RotateMasterKey(ctx, f.config, ""))
	for _, value := range before {
		if bytes.Contains(must(os.ReadFile(database)), value) {
			t.Error("a value under the old key is still in the file")
		}
	}
	f.tamper(`UPDATE api_keys SET digest = $1`, before[0])
	for range 2 {
		if err := errorOf(f.open().Authenticate(ctx, f.apiKey)); !errors.Is(err, ca.ErrUnauthorized) {
			t.Errorf("a digest that the old key can make: %v", err)
		}
		f.tamper(`DELETE FROM secrets`)
	}
}

func TestARotationReportsAValueThatItCannotOpenAndKeepsIt(t *testing.T) {
	t.Parallel()
	f := setUpOn(t, "")
	hook := must(f.AddWebhook(ctx, "https://hooks.example/a", nil))
	must(f.authority.HostKey(ctx))
	f.tamper(`UPDATE webhooks SET sealed = $1`, []byte("altered"))
	check(f.authority.Close())
	for range 2 { // the first rotation leaves an empty marker, which is no damage
		rotation := must(ca.RotateMasterKey(ctx, f.config, ""))
		if want := `webhooks "webhook ` + hook.ID + "\" of acme\n"; rotation.Unopened != want {
			t.Errorf("got %q, want %q", rotation.Unopened, want)
		}
	}
	db := must(sql.Open("sqlite", filepath.Join(f.config.Home, "vane.db")))
	defer db.Close()
	if kept := queryAll[string](db, `SELECT sealed FROM webhooks`); kept[0] != "altered" {
		t.Errorf("the value is now %q", kept)
	}
}

func TestARotationThatStoppedBeforeItsRenameIsFinished(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	path := filepath.Join(f.config.Home, "master.key")
	check(os.WriteFile(path+".new", []byte(strings.Repeat("ab", 32)), 0o600)) // as from one that never committed
	rotation := must(ca.RotateMasterKey(ctx, f.config, ""))
	newKey := f.masterKey()
	check(os.Rename(path, path+".new"))
	check(os.Rename(rotation.OldKeyFile, path))
	must(f.open().Authenticate(ctx, f.apiKey))
	if f.masterKey() != newKey {
		t.Error("the new key did not take the old one's place")
	}

	f.config.MasterKey = newKey
	wantError(t, errorOf(ca.RotateMasterKey(ctx, f.config, "")), ca.Invalid, "must be given too")
	wantError(t, errorOf(ca.RotateMasterKey(ctx, f.config, newKey)), ca.Invalid, "same as the old")
	given := strings.Repeat("cd", 32)
	must(ca.RotateMasterKey(ctx, f.config, given))
	f.config.MasterKey = given
	must(f.open().Authenticate(ctx, f.apiKey))
}

func TestAMasterKeyThatIsKeptElsewhereStaysThere(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	link := filepath.Join(f.config.Home, "master.key")
	kept := filepath.Join(t.TempDir(), "key")
	check(os.Rename(link, kept))
	if err := os.Symlink(kept, link); err != nil {
		t.Skip("links cannot be made here:", err)
	}
	wantError(t, errorOf(ca.RotateMasterKey(ctx, f.config, "")), ca.Invalid, "is a link")
	if beside := must(filepath.Glob(link + ".*")); len(beside) > 0 || must(os.Readlink(link)) != kept {
		t.Errorf("it wrote %s", beside)
	}
}
