package main

import (
	"log/slog"
	"strings"
	"testing"
)

func TestALogLineKeepsItsLevelAndCannotDriveATerminal(t *testing.T) {
	t.Parallel()
	var logged strings.Builder
	newLogger(&logged).Warn("refused", slog.String("tool", "a\u202eb\x1b"), slog.Int("level", 3))
	_, got, _ := strings.Cut(logged.String(), `",`)
	want := `"level":"WARN","msg":"refused","tool":"a\\u202eb\\u001b","level":3}` + "\n"
	if got != want {
		t.Errorf("got  %swant %s", got, want)
	}
}
