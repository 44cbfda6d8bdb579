package jcs_test

import (
	"bytes"
	"testing"

	"vane.local/console/verify/jcs"
)

// FuzzCanonicalize wants whatever is accepted once to be accepted again, unchanged, or a record could not be audited.
func FuzzCanonicalize(f *testing.F) {
	f.Add([]byte(`{"b":[1.50,-0,1e21,123456789012345678.5,"\ud83d\ude00"],"a":{"é":null}}`))
	f.Fuzz(func(t *testing.T, value []byte) {
		once, err := jcs.Canonicalize(value, jcs.MaxDepth)
		if err != nil {
			return
		}
		if twice, err := jcs.Canonicalize(once, jcs.MaxDepth); err != nil || !bytes.Equal(once, twice) {
			t.Fatalf("%s became %s, %v", once, twice, err)
		}
	})
}
