package verify_test

import (
	"flag"
	"testing"
)

// TestMain seeds the property tests. Flags on the command line still win.
func TestMain(m *testing.M) {
	if flag.Set("rapid.seed", "1") != nil || flag.Set("rapid.checks", "25") != nil {
		panic("rapid's flags are not registered")
	}
	m.Run()
}
