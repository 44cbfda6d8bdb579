package main

import (
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"testing"
)

// TestNothingCostlyRunsAtStartUp counts allocations, which unlike time are the same on every machine.
func TestNothingCostlyRunsAtStartUp(t *testing.T) {
	t.Parallel()
	const maxBytes = 150 << 10
	command := exec.CommandContext(t.Context(), binary, "version")
	command.Env = append(os.Environ(), "GODEBUG=inittrace=1")
	trace := string(must(command.CombinedOutput()))
	ours := regexp.MustCompile(`init (main|vane\.local\S+) .* (\d+) bytes`).FindAllStringSubmatch(trace, -1)
	if len(ours) == 0 {
		t.Fatalf("the trace has none of our packages:\n%s", trace)
	}
	for _, line := range ours {
		if allocated := must(strconv.Atoi(line[2])); allocated > maxBytes {
			t.Errorf("%s allocates %d bytes at start-up: make that wait for its first use", line[1], allocated)
		}
	}
}
