//go:build linux

package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/creack/pty"
)

func (b *bench) console() []row {
	small, large := b.demoOf(0), b.demoOf(1_000_000)
	var peak float64
	starts := inTurns(21, func() float64 {
		seconds, _ := b.tour(small)
		return seconds
	}, func() float64 {
		seconds, used := b.tour(large)
		peak = max(peak, used)
		return seconds
	})
	rows := []row{{work: "Console on the large home: start to first frame", figure: starts[1], baseline: starts[0], against: "small demo", unit: duration, atMost: 1.5}}
	return append(append(rows, b.keysToFrames(small, large)...), withinMemory("The console's memory", peak))
}

// tour opens the real console on a pseudo-terminal, times its first frame with data, and then pages through each list.
func (b *bench) tour(home string) (firstFrame, peak float64) {
	command, started := b.command(home), time.Now()
	terminal := must(pty.StartWithSize(command, &pty.Winsize{Cols: 140, Rows: 40}))
	defer terminal.Close()
	await := func(phrase string) {
		for drawn, chunk := []byte{}, make([]byte, 1<<16); !bytes.Contains(drawn, []byte(phrase)); {
			drawn = append(drawn, chunk[:must(terminal.Read(chunk))]...)
		}
	}
	await("Credentials")
	firstFrame = time.Since(started).Seconds()
	const pages = "\x06\x06\x06\x06\x06\x06G"
	must(terminal.WriteString("2" + pages + "3" + pages + "4" + pages + "v5" + pages + "78?"))
	await("Everywhere")
	peak = peakMemory(command.Process)
	_, _ = command.Process.Kill(), command.Wait()
	return firstFrame, peak
}

// keysToFrames runs the console's own benchmark. From outside, every key would seem to take one tick of the renderer.
func (b *bench) keysToFrames(small, large string) (rows []row) {
	command := exec.CommandContext(b.ctx, "go", "test", "./ui", "-run", "^$", "-bench", "KeyToFrame", "-benchtime", "40x", //nolint:gosec // our own folders
		"-small-home", must(filepath.Abs(small)), "-large-home", must(filepath.Abs(large)))
	command.Stderr = os.Stderr
	output, err := command.Output()
	expect(err == nil, string(output))
	slowest := row{against: "frame", baseline: 0.016, unit: duration}
	for line := range strings.Lines(string(output)) {
		name, results, found := strings.Cut(strings.TrimPrefix(line, "BenchmarkKeyToFrame/"), "\t")
		if !found || !strings.Contains(results, "large-ns") {
			continue
		}
		screen, _, _ := strings.Cut(strings.TrimSpace(name), "-")
		metrics, fields := map[string]float64{}, strings.Fields(results)
		for i := 1; i+1 < len(fields); i += 2 {
			metrics[fields[i+1]] = must(strconv.ParseFloat(fields[i], 64)) / 1e9
		}
		rows = append(rows, row{work: "Key to frame: " + screen, figure: metrics["large-ns"], baseline: metrics["small-ns"], against: "small demo", unit: duration, atMost: 1.5})
		if p99 := metrics["p99-ns"]; p99 > slowest.figure {
			slowest.work, slowest.figure = "The worst screen's p99: "+screen, p99
		}
	}
	expect(len(rows) > 0, string(output))
	return append(rows, slowest)
}
