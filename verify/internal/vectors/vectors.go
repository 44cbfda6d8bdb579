// Package vectors gives tests the conformance data that other projects made. That data is under other licences, so it
// lives beside the checkout, in ../shared/vectors, and not in it.
package vectors

import (
	"os"
	"path/filepath"
	"testing"
)

// Read returns one file. Without the folder it skips the test or, under CI=true, fails it.
func Read(t *testing.T, name string) []byte {
	t.Helper()
	folder := filepath.Join(moduleRoot(t), "..", "shared", "vectors")
	if _, err := os.Stat(folder); err != nil && os.Getenv("CI") != "true" {
		t.Skip("the outside conformance vectors are not in ../shared/vectors")
	}
	data, err := os.ReadFile(filepath.Join(folder, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func moduleRoot(t *testing.T) string {
	t.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, missing := os.Stat(filepath.Join(dir, "go.mod")); missing == nil {
			return dir
		}
	}
	t.Fatalf("no go.mod above the working directory: %v", err)
	return ""
}
