package demo_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/verify"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestTheDemoIsLiveSoundAndShowsEveryCode(t *testing.T) {
	ctx := t.Context()
	now := time.Date(2031, 3, 4, 5, 6, 7, 0, time.UTC)
	t.Setenv("TMPDIR", t.TempDir())
	d := must(demo.Open(ctx, ca.Config{Now: func() time.Time { return now }}, demo.Options{Records: 1000}))
	acme := must(d.Authority.Company(ctx, demo.Company))

	if audit := must(acme.Audit(ctx, nil, nil)); !audit.Valid || audit.Records < 1000 {
		t.Errorf("got %+v, want at least 1000 sound records", audit)
	}
	summary := must(acme.Summary(ctx, 5))
	if p := summary.Passports; p.Live <= p.Expiring || p.Expiring == 0 || p.Revoked == 0 || len(summary.Keys) != 2 ||
		summary.Agents != 12 {
		t.Errorf("passports %+v, %d keys, %d agents", p, len(summary.Keys), summary.Agents)
	}
	var recent int64
	for _, count := range summary.Activity {
		recent += count
	}
	if recent != summary.Checkpoint.TreeSize {
		t.Errorf("%d of %d records are in the last day", recent, summary.Checkpoint.TreeSize)
	}
	tree := must(acme.Tree(ctx, ca.TreeView{}, ca.Page{}))
	if !slices.ContainsFunc(tree, func(n ca.TreeNode) bool { return len(n.Chain) == 5 && n.Status == ca.Live }) {
		t.Error("no live chain is four deep")
	}

	codes := map[verify.Code]bool{}
	for _, sample := range d.Gallery {
		if sample.Mint != nil {
			sample.Token = must(sample.Mint(ctx, acme))
		}
		if sample.Args != "" {
			sample.Options.Call.Args = new(must(verify.ParseArgs([]byte(sample.Args))))
		}
		result := must(acme.Verify(ctx, sample.Token, now, sample.Options))
		if sample.Options.Keys != nil {
			result = verify.Token(sample.Token, now, sample.Options)
		}
		if got := result.Report(); got.Code != sample.Code {
			t.Errorf("%s: got %q (%s), want %q", sample.Title, got.Code, got.Error, sample.Code)
		}
		codes[sample.Code] = true
	}
	if len(codes) != 27 {
		t.Errorf("the gallery shows %d outcomes, want 26 codes and success", len(codes))
	}

	if err := d.Close(); err != nil || len(must(os.ReadDir(os.TempDir()))) != 0 {
		t.Errorf("the throwaway home was left behind: %v", err)
	}
}

func TestFillNeverOverwritesOrHalfWrites(t *testing.T) {
	home := t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	_, err := demo.Fill(ctx, ca.Config{Home: home}, demo.Options{Progress: func(int64, int64) { cancel() }})
	if left := must(os.ReadDir(home)); err == nil || len(left) != 0 {
		t.Errorf("after a cancel: error %v, files %v", err, left)
	}
	if err := os.WriteFile(filepath.Join(home, "master.key"), []byte("mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = demo.Fill(t.Context(), ca.Config{Home: home}, demo.Options{})
	if kept := must(os.ReadFile(filepath.Join(home, "master.key"))); err == nil || string(kept) != "mine" {
		t.Errorf("into a used folder: error %v, file %q", err, kept)
	}
}
