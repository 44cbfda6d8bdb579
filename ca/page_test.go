package ca_test

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func treeOf(f *fixture, view ca.TreeView) func(context.Context, ca.Page) ([]ca.TreeNode, error) {
	return func(ctx context.Context, p ca.Page) ([]ca.TreeNode, error) { return f.Tree(ctx, view, p) }
}

func TestAnyWindowOfAFoldedTreeMatchesTheWhole(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	rapid.Check(t, func(t *rapid.T) {
		growForest(t, f)
		f.delegate("a", "")
		whole := must(f.Tree(ctx, ca.TreeView{}, ca.Page{}))
		byID := map[string]ca.TreeNode{}
		var view ca.TreeView
		var want []ca.TreeNode
		hidden := map[string]bool{}
		for i, n := range whole {
			parent := byID[n.DelegationID]
			sibling := slices.ContainsFunc(
				whole[i+1:],
				func(later ca.TreeNode) bool { return later.DelegationID == n.DelegationID },
			)
			children := slices.ContainsFunc(whole, func(other ca.TreeNode) bool { return other.DelegationID == n.ID })
			if parent.ID != n.DelegationID || n.HasChildren != children ||
				!slices.Equal(n.Continues, append(slices.Clone(parent.Continues), sibling)) {
				t.Fatalf("row %d is misplaced or misdrawn: %+v", i, n)
			}
			byID[n.ID] = n
			hidden[n.ID] = hidden[n.DelegationID]
			if !hidden[n.ID] {
				want = append(want, n)
			}
			if rapid.IntRange(0, 3).Draw(t, "fold") == 3 {
				view.Folded = append(view.Folded, n.Cursor())
				hidden[n.ID] = true
			}
		}
		at := rapid.IntRange(0, len(want)-1).Draw(t, "at")
		limit := rapid.IntRange(1, 8).Draw(t, "limit")
		before := must(f.Tree(ctx, view, ca.Page{From: want[at].Cursor(), Backward: true, Limit: limit}))
		after := must(f.Tree(ctx, view, ca.Page{From: want[at].Cursor(), Limit: limit}))
		if got := slices.Concat(before, after); !reflect.DeepEqual(got, want[max(0, at-limit):min(len(want), at+limit)]) {
			t.Fatalf("the window of %d around row %d differs from the whole tree", limit, at)
		}
	})
}

func TestFiltersCoverTheWholeList(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	short := must(f.IssuePassport(ctx, ca.PassportRequest{AgentID: "a", TTL: new(time.Second)}))
	soon := must(f.IssuePassport(ctx, ca.PassportRequest{AgentID: "a", TTL: new(time.Minute)}))
	gone := f.passport("b", "")
	odd := f.passport("c", "", "tool:100%_X")
	must(f.Revoke(ctx, verify.KindPassport, gone.ID, "Prompt injection"))
	f.advance(time.Second)
	for filter, want := range map[string]string{"expired": short.ID, "expiring": soon.ID, "prompt REVOKED": gone.ID, "%_x": odd.ID, "%%": "", "'; --": ""} {
		var got string
		for _, c := range must(f.Credentials(ctx, ca.CredentialFilter{Kind: verify.KindPassport}, ca.Page{Filter: filter})) {
			got += c.ID
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", filter, got, want)
		}
	}
	if got, want := must(f.Summary(ctx, 1)).Passports, (ca.Counts{Live: 2, Expiring: 1, Revoked: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}

	f.attestMany(1100)
	var indexes []int64
	list := func(ctx context.Context, p ca.Page) ([]ca.Entry, error) {
		return f.Entries(ctx, ca.RecordFilter{AgentID: "a", OldestFirst: true}, p)
	}
	for entry, err := range ca.All(ctx, "bulk", list) {
		if err != nil || entry.Fault != nil || !strings.Contains(string(entry.Action.Payload), fmt.Sprint(len(indexes))) {
			t.Fatalf("row %d: %+v, %v", len(indexes), entry, err)
		}
		indexes = append(indexes, entry.Record.Index)
	}
	if len(indexes) != 1100 {
		t.Errorf("walked %d rows, want 1100", len(indexes))
	}
}

func TestAFilterFindsAnyLetterInAnyCase(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	const alphabets = "ЯЮЭЬЫЪЩШЧЦХФУТСРПОНМЛКЙИЗЖЁЕДГВБА"
	for id, name := range map[string]string{"a": "Émile", "b": "E\u0301MILE", "c": "ΟΔΟΣ", "d": alphabets, "e": "Emile"} {
		must(f.RegisterAgent(ctx, ca.AgentRequest{AgentID: id, Metadata: []byte(`{"name":"` + name + `"}`)}))
	}
	for filter, want := range map[string]string{
		"émile": "ab", "ÉMILE": "ab", "e\u0301mile": "ab", "οδος": "c", "οδοσ": "c", strings.ToLower(alphabets): "d", "emile": "e",
	} {
		var got string
		for _, agent := range must(f.Agents(ctx, ca.Page{Filter: filter})) {
			got += agent.ID
		}
		if got != want {
			t.Errorf("%s finds %q, want %q", filter, got, want)
		}
	}
	var everyLetter []rune
	for letter := rune(0xc0); letter < 0x2b0; letter++ {
		everyLetter = append(everyLetter, letter)
	}
	if got := must(f.Entries(ctx, ca.RecordFilter{}, ca.Page{Filter: string(everyLetter)})); len(got) != 0 {
		t.Errorf("got %d records", len(got))
	}
}
