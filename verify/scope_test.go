package verify_test

import (
	"slices"
	"strings"
	"testing"

	"vane.local/console/verify"
)

func TestScopeMatching(t *testing.T) {
	for _, c := range []struct{ held, wanted, granted string }{
		{"*", "tool:a", "*"},
		{"tool:*", "tool:a:b", "tool:*"},
		{"tool:a tool:*", "tool:a", "tool:a"},
		{"tool:* tool:a", "tool:a", "tool:*"},
		{"tool:*", "tool:*", "tool:*"},
		{"tool:*", "*", ""},
		{"tool:a", "tool:*", ""},
		{"tool:*", "toolbox:a", ""},
		{"tool:*", "tool", ""},
		{"tool:a*", "tool:ab", ""},
		{"tool:a:*", "tool:a:b", ""},
		{"tool:A", "tool:a", ""},
		{"*:a", "tool:a", ""},
	} {
		if got, _ := verify.Scopes(strings.Fields(c.held)).Match(c.wanted); got != c.granted {
			t.Errorf("%q for %q: got %q, want %q", c.held, c.wanted, got, c.granted)
		}
	}
}

func TestBroadestScope(t *testing.T) {
	for held, want := range map[string]string{"a:b c:* *": "*", "a:b c:* d:*": "c:*", "a:b c:d": "a:b", "a:b c:d:*": "a:b"} {
		if got := verify.Scopes(strings.Fields(held)).Broadest(); got != want {
			t.Errorf("%q: got %q, want %q", held, got, want)
		}
	}
}

func TestScopeValidation(t *testing.T) {
	if err := (verify.Scopes{"*", "tool:*", "tool:web-search", "data:a:b", "tool:検索"}).Validate(); err != nil {
		t.Error(err)
	}
	for _, scope := range []string{"", "tool", "tool:", ":a", "*:*", "tool:web-*", "a:b c:d", "a:b,c:d", "a:\x1b", "a:\u202eb", "a:\xff"} {
		wantError(t, verify.Scopes{scope}.Validate(), "malformed scope")
	}
	wantError(t, verify.Scopes{}.Validate(), "at least one")
	wantError(t, slices.Repeat(verify.Scopes{"*"}, 257).Validate(), "limit of 256")
}
