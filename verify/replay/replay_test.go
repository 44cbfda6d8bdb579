package replay_test

import (
	"fmt"
	"testing"
	"time"

	"vane.local/console/verify/replay"
	"vane.local/console/verify/replay/replaytest"
)

func TestMemory(t *testing.T) {
	replaytest.Run(t, func(*testing.T) replay.Window { return new(replay.Memory) })
}

func TestMemoryHoldsOnlyTheLiveWindow(t *testing.T) {
	var window replay.Memory
	start := time.Unix(1_800_000_000, 0)
	for second := range 3600 {
		now := start.Add(time.Duration(second) * time.Second)
		if fresh, err := window.Spend(t.Context(), replay.KeyOf("a", fmt.Sprint(second)),
			now, now.Add(90*time.Second)); !fresh || err != nil {
			t.Fatal(fresh, err)
		}
	}
	if held := window.Len(); held != 96 {
		t.Errorf("after an hour of one call a second it holds %d keys, want the last 96", held)
	}
	fresh, err := window.Spend(t.Context(), replay.KeyOf("a", "0"), start, start.Add(90*time.Second))
	if fresh || err == nil {
		t.Error("turning the clock back let a forgotten token through")
	}
}
