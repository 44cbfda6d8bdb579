package ui

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
)

func withLiveDemo(d *driver, opts *Options) {
	withDemo(d, opts)
	shown := opts.Demo
	d.t.Cleanup(func() { _ = shown.Close() })
}

// beats lets the demo's agents make so many calls.
func (d *driver) beats(n int) *driver {
	if !d.traffic.wanted {
		d.traffic.wanted = true
		d.pending = append(d.pending, d.stepDemo())
		d.settle()
	}
	for range n {
		d.wait(demoPace)
	}
	return d.notices()
}

// awaits is for the demo's one call that is made beside the others.
func (d *driver) awaits(phrase string) *driver {
	d.t.Helper()
	giveUp := time.After(time.Minute)
	for ticks := time.Tick(5 * time.Millisecond); !strings.Contains(squeeze(d.text()), phrase); {
		select {
		case <-ticks:
			d.pending = append(d.pending, d.Reload())
			d.settle()
		case <-giveUp:
			d.sees(phrase)
		}
	}
	return d
}

func TestThePresentersTour(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withLiveDemo).beats(0).sees("Press 9")
	d.press("9").sees("● following", `researcher-1 read_file path "/etc/passwd" refused`, "expected under /srv/docs")
	d.beats(12).awaits("A payment waits for you").press("z a").sees(`"amount": 8400`).press("a")
	d.awaits("▌✓").awaits("✓ 23 allowed").selects("amount 8400").press("g").sees("W shows who allowed")
	d.press("W").
		sees("Who allowed billing-bot to call pay?", "ops-lead did", "approved these arguments", "w saves the evidence")

	paused := must(d.elsewhere().Checkpoint(t.Context())).TreeSize
	if d.beats(5).sees("DEMO paused"); must(d.elsewhere().Checkpoint(t.Context())).TreeSize != paused {
		t.Error("the log grew during the pause")
	}
	d.press("3").sees("On web-crawler, x revokes a branch", "esc ends it").press("j j j x").enter("off course")
	d.press("9").sees("z lets them go on").press("z f").beats(6)
	d.sees("web-crawler fetch", "revoked: fell with web-crawler's delegation")
	d.beats(50).sees("Tools 6 ! 1 changed")
	d.press("5").sees("t tampers with").press("t").write("!").sees("TAMPERED").press("esc A").sees("AUDIT PASSED")
	d.press("esc 6 e enter").sees("VALID").lacks("REFUSED")
	d.press("7").sees("p proposes rules", "esc ends it").lacks("no field")
	d.press("2").sees("That was the tour", "esc ends it")
}

func TestAScriptedAgentTakesUpWhatThePresenterAllows(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withLiveDemo).beats(23)
	d.press("9 /").enter("tool:send_mail").selects("refused").press("n ctrl+s").sees("Delegated")
	d.beats(23).press("f").selects("ok ")
}

func TestTheDemoIsStillLiveAfterADay(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withLiveDemo).beats(0)
	for range 24 {
		d.wait(time.Hour)
	}
	since := d.now
	d.beats(23)
	for _, call := range must(d.elsewhere().Calls(t.Context(), ca.CallFilter{Since: since}, ca.Page{})) {
		overstep := strings.Contains(string(call.Args), "passwd") || call.Tool == "send_mail" || call.Change.ApprovalID != ""
		if !call.Allowed && !overstep {
			t.Errorf("%s was refused %s: %s", call.AgentID, call.Tool, call.Reason)
		}
	}
	d.press("9").sees("● following", "ok ")
}

// BenchmarkDemoMemory reports the live heap after a tenth of the calls, and after all. A day has 72,000.
func BenchmarkDemoMemory(b *testing.B) {
	d := start(b, 140, 40, withLiveDemo).beats(0).press("9")
	heapAfter := func(calls int) float64 {
		for range calls {
			d.advance(demoPace)
			if err := d.demo.Step(b.Context()); err != nil {
				b.Fatal(err)
			}
		}
		d.notices()
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	b.ReportMetric(heapAfter(b.N/10), "early-bytes")
	b.ReportMetric(heapAfter(b.N-b.N/10), "late-bytes")
}
