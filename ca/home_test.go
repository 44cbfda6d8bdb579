package ca_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/store/pgtest"
	"vane.local/console/verify"
)

func snapshot(home string) string {
	var all strings.Builder
	for _, entry := range must(os.ReadDir(home)) {
		fmt.Fprintf(&all, "%s\n%s\n", entry.Name(), must(os.ReadFile(filepath.Join(home, entry.Name()))))
	}
	return all.String()
}

func TestAHomeIsPrivateAndHoldsNoUsableSecret(t *testing.T) {
	t.Parallel()
	f := setUpOn(t, "")
	delegation := f.delegate("a", "")
	passport := f.passport("a", delegation.Token)
	must(f.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: "read", Delegation: delegation.Token}))
	must(f.RotatePassport(ctx, passport.Token))
	must(f.RevokeAPIKey(ctx, f.apiKey, ""))

	if mode := must(os.Stat(f.config.Home)).Mode().Perm(); mode != 0o700 {
		t.Errorf("the folder has mode %o", mode)
	}
	for _, entry := range must(os.ReadDir(f.config.Home)) {
		if mode := must(entry.Info()).Mode().Perm(); mode != 0o600 {
			t.Errorf("%s has mode %o", entry.Name(), mode)
		}
	}
	files := snapshot(f.config.Home)
	for _, token := range []string{delegation.Token, passport.Token} {
		signature := token[strings.LastIndex(token, ".")+1:]
		if strings.Contains(files, signature) ||
			strings.Contains(files, string(must(base64.RawURLEncoding.DecodeString(signature)))) {
			t.Error("a token's signature is stored")
		}
	}
	var log bytes.Buffer
	must(f.Export(ctx, &log, nil))
	if strings.Contains(files, f.apiKey[len(f.apiKey)-64:]) || strings.Contains(log.String(), passport.Token[:60]) {
		t.Error("an API key is stored, or a token is logged")
	}
	if again := must(f.reopened().Token(ctx, passport.ID)); again != passport.Token {
		t.Error("the token that is shown again is not the one that was issued")
	}
}

func TestABrokenHomeGetsAClearErrorAndIsLeftAlone(t *testing.T) {
	t.Parallel()
	put := func(name string, change func([]byte) []byte) func(*fixture) {
		return func(f *fixture) {
			path := filepath.Join(f.config.Home, name)
			if err := os.WriteFile(path, change(must(os.ReadFile(path))), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	for says, damage := range map[string]func(*fixture){
		"the master key is missing":  func(f *fixture) { _ = os.Remove(filepath.Join(f.config.Home, "master.key")) },
		"not the one that sealed":    func(f *fixture) { f.config.MasterKey = strings.Repeat("ab", 32) },
		"expected 64 hex digits":     put("master.key", func(b []byte) []byte { return b[:40] }),
		"damaged: the file is empty": put("vane.db", func([]byte) []byte { return nil }),
		"damaged: file is not a":     put("vane.db", func(b []byte) []byte { return bytes.Repeat([]byte("junk"), len(b)/4) }),
		"damaged: database disk":     put("vane.db", func(b []byte) []byte { return b[:len(b)/2] }),
		"lost its settings":          func(f *fixture) { f.tamper(`DELETE FROM home`) },
		"not made by vane":           func(f *fixture) { f.tamper(`PRAGMA application_id = 7`) },
		"newer vane: its format is version 99": func(f *fixture) {
			f.tamper(`INSERT INTO goose_db_version (version_id, is_applied) VALUES (99, 1)`)
		},
	} {
		t.Run(says, func(t *testing.T) {
			f := setUpOn(t, "")
			if err := f.authority.Close(); err != nil {
				t.Fatal(err)
			}
			damage(f)
			before := snapshot(f.config.Home)
			wantError(t, errorOf(ca.Open(ctx, f.config)), ca.Unusable, says)
			if snapshot(f.config.Home) != before {
				t.Error("the home was changed")
			}
		})
	}
}

func TestOpening(t *testing.T) {
	t.Parallel()
	home := filepath.Join(t.TempDir(), "a b?c#d%41é")
	if _, err := ca.Open(ctx, ca.Config{Home: home}); !errors.Is(err, ca.ErrNoHome) {
		t.Errorf("got %v, want ErrNoHome", err)
	}
	wantError(t, errorOf(ca.Open(ctx, ca.Config{Home: home, Create: true, TrustDomain: "Bad Domain"})),
		ca.Invalid, "Bad Domain")
	wantError(t, errorOf(ca.Open(ctx, ca.Config{Home: home, Create: true, MasterKey: "short"})),
		ca.Unusable, "64 hex digits")
	if _, err := os.Stat(home); err == nil {
		t.Fatal("a refused call made a home")
	}

	config := ca.Config{Home: home, Create: true, TrustDomain: "corp.example", MasterKey: strings.Repeat("0F", 32)}
	authority := must(ca.Open(ctx, config))
	defer authority.Close()
	if got := must(authority.CreateCompany(ctx, "acme", "")).SpiffeID; got != "spiffe://corp.example/company/acme" {
		t.Errorf("got %s", got)
	}
	if _, err := os.Stat(filepath.Join(home, "master.key")); err == nil {
		t.Error("a master key was written though one was given")
	}
	config.TrustDomain = "other.example"
	wantError(t, errorOf(ca.Open(ctx, config)), ca.Invalid, "trust domain is corp.example")
}

func TestManyOpenOneNewHomeAtOnce(t *testing.T) {
	t.Parallel()
	config := ca.Config{Home: filepath.Join(t.TempDir(), "home"), DB: pgtest.URL(t), Create: true}
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			authority, err := ca.Open(ctx, config)
			if err == nil {
				_, err = authority.CreateCompany(ctx, fmt.Sprint("c", i), "")
				err = errors.Join(err, authority.Close())
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	authority := must(ca.Open(ctx, config))
	defer authority.Close()
	companies := must(authority.Companies(ctx, ca.Page{}))
	if len(companies) != 8 {
		t.Errorf("got %d companies, want 8", len(companies))
	}
	for _, company := range companies {
		if audit := must(company.Audit(ctx, nil, nil)); !audit.Valid {
			t.Error(audit.Error)
		}
	}
}

func TestReadOnly(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	passport := f.passport("a", "")
	f.config.ReadOnly = true
	f.Company = f.reopened()
	wantError(t, errorOf(f.Revoke(ctx, verify.KindPassport, passport.ID, "")), ca.Denied, "read-only")
	f.wantCode("", passport.Token)
	f.wantSoundLog()
	if last := must(f.Summary(ctx, 1)).LastAudit; last == nil || !last.Valid {
		t.Errorf("the audit was forgotten: %+v", last)
	}
}

func TestEditedRowsNeverBecomeAuthority(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	narrow := f.delegate("a", "", "tool:x")
	wide := f.delegate("a", "", "*")

	f.tamper(
		`UPDATE tokens SET scopes = '*', expires_at = 9000000000000, ends_at = 9000000000000 WHERE jti = $1`,
		narrow.ID,
	)
	if got := f.passport("a", narrow.ID); got.Scopes.String() != "tool:x" {
		t.Errorf("an edited column widened a passport to %v", got.Scopes)
	}
	f.tamper(
		`UPDATE tokens SET (signed_text, signature_digest) = (SELECT signed_text, signature_digest FROM tokens WHERE jti = $1) WHERE jti = $2`,
		wide.ID,
		narrow.ID,
	)
	wantError(t, errorOf(f.Token(ctx, narrow.ID)), ca.Unusable, "was altered")
	header, _, _ := strings.Cut(wide.Token, ".")
	forged := base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, `{"jti":%q,"exp":9999999999}`, wide.ID))
	f.tamper(`UPDATE tokens SET signed_text = $1 WHERE jti = $2`, header+"."+forged, wide.ID)
	wantError(t, errorOf(f.Token(ctx, wide.ID)), ca.Unusable, "was altered")

	f.tamper(`DELETE FROM tokens WHERE jti = $1`, wide.ID)
	f.wantCode(verify.RevocationUnavailable, wide.Token)

	acmeKey := f.apiKey
	f.use("globex", "")
	f.tamper(`UPDATE api_keys SET company_id = 'globex', record_index = 99 WHERE company_id = 'acme'`)
	if _, err := f.authority.Authenticate(ctx, acmeKey); !errors.Is(err, ca.ErrUnauthorized) {
		t.Errorf("an API key moved to another company: %v", err)
	}
	f.tamper(`UPDATE signing_keys SET company_id = 'globex', generation = 9 WHERE company_id = 'acme'`)
	wantError(t, errorOf(f.CompanySVID(ctx)), ca.Unusable, "sealed for another company")
}
