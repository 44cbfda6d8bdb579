package ca_test

import (
	"fmt"
	"slices"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func TestWordsFindACallByItsArgumentsOrItsReason(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.standing("a", "", day, "tool:read")
	passport := f.signIn("a")
	var sought []int64
	for n := range 300 {
		path := "/srv/docs"
		if n%64 == 0 { // so that some lie at the edge of a batch
			path = "/etc/Paßwd"
		}
		decision := f.decide("", toolCall(passport.Token, "read", fmt.Sprintf(`{"path":%q}`, path)))
		if n%64 == 0 {
			sought = append(sought, decision.Index)
		}
	}
	refused := f.decide(verify.ScopeDenied, toolCall(passport.Token, "rm", `{"path":"C:\\Users"}`)).Index
	find := func(filter ca.CallFilter, page ca.Page) (indexes []int64) {
		for _, call := range must(f.Calls(ctx, filter, page)) {
			indexes = append(indexes, call.Index)
		}
		return indexes
	}
	newestFirst := slices.Clone(sought)
	slices.Reverse(newestFirst)
	from := fmt.Sprint(sought[3])
	for _, c := range []struct {
		oldestFirst bool
		page        ca.Page
		want        []int64
	}{
		{false, ca.Page{Filter: "PASSWD tool:read"}, newestFirst},
		{true, ca.Page{Filter: "passwd allowed"}, sought},
		{false, ca.Page{Filter: "passwd", From: from, Limit: 3}, newestFirst[1:4]},
		{false, ca.Page{Filter: "passwd", Backward: true, Limit: 4}, newestFirst[1:]},
		{true, ca.Page{Filter: "passwd", From: from, Backward: true, Limit: 3}, sought[:3]},
		{false, ca.Page{Filter: "not covered " + passport.ID[:8]}, []int64{refused}},
		{false, ca.Page{Filter: `c:\users`}, []int64{refused}},
		{false, ca.Page{Filter: "passwd docs"}, nil},
	} {
		if got := find(ca.CallFilter{OldestFirst: c.oldestFirst}, c.page); !slices.Equal(got, c.want) {
			t.Errorf("%+v: got %d, want %d", c.page, got, c.want)
		}
	}
}
