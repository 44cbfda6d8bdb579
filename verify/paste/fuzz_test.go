package paste_test

import (
	"slices"
	"strings"
	"testing"

	"vane.local/console/verify/paste"
)

// FuzzFind wants a found token to be made of the input's own characters, and a whole one never to be lost.
func FuzzFind(f *testing.F) {
	for _, seed := range []string{"Bearer " + other, wrap(other, 20, "\\\r\n> "), `{"a":"eyJhIjox...`, "x.eyJhIjox"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, around string) {
		input := "Here:" + around + "; " + token + "\n"
		found, err := paste.Find([]byte(input))
		if err != nil || !slices.Contains(found.Tokens, token) {
			t.Fatalf("got %q, %v", found.Tokens, err)
		}
		paste.RequestFor(token, []byte(input)) // for a panic
		for _, candidate := range found.Tokens {
			rest := input
			for _, r := range candidate {
				var ok bool
				_, rest, ok = strings.Cut(rest, string(r))
				if !ok {
					t.Fatalf("%q is not in the input", candidate)
				}
			}
		}
	})
}
