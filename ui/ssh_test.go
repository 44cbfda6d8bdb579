package ui

import (
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"golang.org/x/crypto/ssh"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

const (
	otherCompany   = "zzz-rival"
	secretArgument = "s3cr3t"
	// tokenStart is long enough not to stand in a signature by chance.
	tokenStart = "eyJhbGci"
)

func newSSHKey() ssh.PublicKey {
	public, _, _ := ed25519.GenerateKey(nil)
	return must(ssh.NewPublicKey(public))
}

// asOperator opens an operator's console on the demo's data, with a call that waits and one that was allowed.
func asOperator(role ca.Role) func(*driver, *Options) {
	return func(d *driver, opts *Options) {
		ctx := d.t.Context()
		d.fillDemo()
		home := d.openHome()
		must(home.CreateCompany(ctx, otherCompany, ""))
		acme := d.elsewhere()
		must(acme.RegisterAgent(ctx, ca.AgentRequest{AgentID: "teller"}))
		passport := must(acme.IssuePassport(ctx, ca.PassportRequest{AgentID: "teller", Scopes: verify.Scopes{"tool:*"}}))
		o := office{Company: acme, d: d, passport: passport.Token}
		o.setMode("wire", ca.ModeAsk)
		o.calls("look", `{"pin":"`+secretArgument+`"}`, "")
		o.calls("wire", `{"pin":"`+secretArgument+`"}`, guard.ApprovalPending)
		key := newSSHKey()
		must(acme.AddOperator(ctx, "sam", ssh.MarshalAuthorizedKey(key), role))
		opts.Authority = must(home.AuthenticateOperator(ctx, key.Marshal()))
	}
}

// roam visits every scene and then presses seeded keys. Nothing forbidden may reach the terminal, and the server's
// clipboard and working folder must stay as they are.
func roam(t *testing.T, role ca.Role, forbidden ...string) (grew int64) {
	t.Chdir(t.TempDir())
	must(0, os.Mkdir("bait", 0o700))
	d := start(t, 120, 30, asOperator(role))
	d.clipboard.content = "on-the-servers-clipboard"
	forbidden = append(forbidden, otherCompany, d.clipboard.content, d.config.Home, " DEMO ", "listen on",
		"is a directory", "no such file", // what a read would say
		", and sam is", "on the server itself") // the authority's refusals, which the console must not get as far as
	acme := d.elsewhere()
	before := must(acme.Checkpoint(t.Context())).TreeSize
	check := func() {
		t.Helper()
		shown := d.text() + fmt.Sprint(d.sent)
		d.sent = nil
		for _, phrase := range forbidden {
			if strings.Contains(shown, phrase) {
				t.Fatalf("the %s was shown %q:\n%s", role, phrase, shown)
			}
		}
	}
	press := func(keys string) {
		t.Helper()
		for key := range strings.FieldsSeq(keys) {
			d.press(key)
			check()
		}
	}
	for _, scene := range scenes {
		press(scene.keys)
		d.write(scene.typed)
		press(scene.then + " enter y w enter esc esc esc esc")
	}

	dice := rand.New(rand.NewPCG(14, uint64(len(role))))
	keys := strings.Fields("1 2 3 4 5 6 7 8 9 9 j j j k g G h l l J K n n x v y y w r p a d s t T c b m e A E C P D L R " +
		"S W [ ] : ? space / enter enter enter enter esc esc esc esc esc tab up down left right ctrl+s ctrl+v ctrl+z")
	for range 3000 {
		switch roll := dice.IntN(100); {
		case roll < 4:
			d.pasteIn("bait")
		case roll < 7:
			d.send(tea.MouseClickMsg{X: dice.IntN(d.width), Y: dice.IntN(d.height), Button: tea.MouseLeft})
		case roll < 8:
			d.wait(time.Second)
		default:
			d.press(keys[dice.IntN(len(keys))])
		}
		check()
	}
	if files := must(filepath.Glob("*")); !slices.Equal(files, []string{"bait"}) || d.clipboard.content[:6] != "on-the" {
		t.Errorf("the server now has the files %v, and %q on its clipboard", files, d.clipboard.content)
	}
	return must(acme.Checkpoint(t.Context())).TreeSize - before
}

func TestNoKeyOfAViewersChangesAnythingOrShowsASecret(t *testing.T) {
	if grew := roam(t, ca.RoleViewer, tokenStart, secretArgument); grew != 0 {
		t.Errorf("the log grew by %d records", grew)
	}
}

func TestNoKeyOfAnApproversShowsAToken(t *testing.T) {
	if roam(t, ca.RoleApprover, tokenStart) == 0 {
		t.Error("the keys changed nothing, so they show little")
	}
}

func TestNoKeyOfAnAdminsReachesTheServer(t *testing.T) {
	if roam(t, ca.RoleAdmin) == 0 {
		t.Error("the keys changed nothing, so they show little")
	}
}

func TestAnOperatorIsToldWhyNot(t *testing.T) {
	t.Parallel()
	viewer := start(t, 80, 24, asOperator(ca.RoleViewer)).sees("sam · viewer")
	viewer.press("9 a").sees("this needs the role approver").press("4 y").sees("this needs the role admin")

	d := start(t, 80, 24, asOperator(ca.RoleAdmin))
	const notHere = "only on the server, not over SSH"
	for _, keys := range []string{"4 w", "5 E", "6 n", "8 l l n"} {
		d.press(keys).sees(notHere)
	}
	for _, action := range []string{"explore the demo", "start the http"} {
		d.press(":").enter(action).sees(notHere).press("esc")
	}
	d.press("4 y").sees("by OSC 52")
	if d.clipboard.content != "" || !strings.Contains(fmt.Sprint(d.sent), tokenStart) {
		t.Errorf("the server's clipboard has %q, and the terminal got %v", d.clipboard.content, d.sent)
	}

	path := filepath.Join(t.TempDir(), "key.pub")
	must(0, os.WriteFile(path, ssh.MarshalAuthorizedKey(newSSHKey()), 0o600))
	d.press(":").
		enter("add an operator").
		enter("kim").
		pasteIn(path).
		press("ctrl+s").
		sees("files cannot be read or written over SSH")

	must(0, os.Rename(d.config.Home, filepath.Join(t.TempDir(), "moved")))
	_, err := d.sh.Company.CreateAPIKey(t.Context(), "")
	if shown := d.sh.Showable(err); err == nil || strings.Contains(shown.Error(), d.config.Home) {
		t.Errorf("an operator is told: %v", shown)
	}
}

func TestOperatorsAreAddedAndRevokedInTheConsole(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme(), func(d *driver) {
		key := newSSHKey()
		line := string(ssh.MarshalAuthorizedKey(key))
		path := filepath.Join(d.t.TempDir(), "key.pub")
		must(0, os.WriteFile(path, []byte(line), 0o600))
		d.press(":").enter("add an operator").enter("kim").pasteIn(path).press("enter right enter")
		d.sees("Added kim as approver").selects("● active kim approver")
		view := must(d.openHome().AuthenticateOperator(d.t.Context(), key.Marshal()))

		d.press("n").enter("lee").pasteIn(line).press("ctrl+s").sees("another operator's").press("esc")
		d.press("x").sees("Revoke operator kim").press("enter").selects("✗ revoked kim")
		if view.CheckSeat(d.t.Context()) == nil {
			d.t.Error("kim is still an operator")
		}
		d.press("n").enter("lee").pasteIn(line).press("ctrl+s").sees("Added lee as viewer")
	})
}
