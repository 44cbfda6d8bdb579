package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestAllThatIsWrittenOfALargeDeepPayloadCanBeRead(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	vane := func(input []byte, args ...string) []byte {
		t.Helper()
		command := exec.CommandContext(t.Context(), binary, args...)
		command.Env = []string{"VANE_HOME=" + filepath.Join(folder, "home")}
		command.Stdin = bytes.NewReader(input)
		output, err := command.Output()
		if err != nil {
			t.Fatalf("%v: %v: %.300s", args, err, output)
		}
		return output
	}
	vane(nil, "company", "create", "acme")
	keys := filepath.Join(folder, "keys.pem")
	if err := os.WriteFile(keys, vane(nil, "ca", "show"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, elements := range []int{30_000, 500_000} { // the most that is indented, and the most of all
		payload := strings.Repeat("[", 128) + strings.Repeat("1,", elements) + "1" + strings.Repeat("]", 128)
		vane([]byte(payload), "attest", "a", "large", "--payload", "@-")
	}
	for _, command := range []string{"proof 2", "proof 3", "export", "export --json", "list --json"} {
		written := vane(nil, strings.Fields("log "+command)...)
		if len(written) > 10<<20 {
			t.Errorf("%s writes %d bytes", command, len(written))
		}
		vane(written, "log", "verify", "--file", "-", "--key", keys)
	}
}
