//go:build linux

package main

import (
	"bytes"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/creack/pty"
)

func (b *bench) console() []row {
	small := b.demoOf(0)
	large := b.demoOf(1_000_000)
	var peak float64
	starts := inTurns(21, func() float64 {
		seconds, _ := b.tour(small)
		return seconds
	}, func() float64 {
		seconds, used := b.tour(large)
		peak = max(peak, used)
		return seconds
	})
	rows := []row{
		{
			work:     "Console on the large home: start to first frame",
			figure:   starts[1],
			baseline: starts[0],
			against:  "small demo",
			unit:     duration,
			atMost:   1.5,
		},
	}
	return append(append(rows, b.keysToFrames(small, large)...), withinMemory("The console's memory", peak))
}

// tour opens the real console on a pseudo-terminal, times its first frame with data, and then pages through each list.
func (b *bench) tour(home string) (firstFrame, peak float64) {
	command := b.command(home)
	started := time.Now()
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
	must(terminal.WriteString("2" + pages + "3" + pages + "4" + pages + "v5" + pages + "789" + pages + "?"))
	await("Everywhere")
	peak = peakMemory(command.Process)
	_ = command.Process.Kill()
	_ = command.Wait()
	return firstFrame, peak
}

// consoleResult is one line of a benchmark of package ui.
type consoleResult struct {
	name string
	// seconds has its metrics by unit.
	seconds map[string]float64
}

func (r consoleResult) row(work, against string, atMost float64) row {
	return row{
		work:     work,
		figure:   r.seconds["large-ns"],
		baseline: r.seconds["small-ns"],
		against:  against,
		unit:     duration,
		atMost:   atMost,
	}
}

// insideConsole runs the console's own benchmarks. From outside, every key would seem to take one tick of the renderer.
func (b *bench) insideConsole(args ...string) (results []consoleResult) {
	output := b.testConsole(append([]string{"-run", "^$"}, args...)...)
	for line := range strings.Lines(output) {
		fields := strings.Fields(line)
		if !slices.Contains(fields, "large-ns") {
			continue
		}
		name, _, _ := strings.Cut(path.Base(fields[0]), "-")
		result := consoleResult{name, map[string]float64{}}
		for i := 2; i+1 < len(fields); i += 2 {
			result.seconds[fields[i+1]] = must(strconv.ParseFloat(fields[i], 64)) / 1e9
		}
		results = append(results, result)
	}
	expect(len(results) > 0, output)
	return results
}

// testConsole runs "go test" on package ui, and returns what it prints.
func (b *bench) testConsole(args ...string) string {
	args = append([]string{"test", "./ui", "-timeout", "30m"}, args...)
	command := exec.CommandContext(b.ctx, "go", args...) //nolint:gosec // our own folders
	command.Stderr = os.Stderr
	output, err := command.Output()
	expect(err == nil, string(output))
	return string(output)
}

func (b *bench) keysToFrames(small, large string) (rows []row) {
	slowest := row{against: "frame", baseline: 0.016, unit: duration}
	homes := []string{"-small-home", must(filepath.Abs(small)), "-large-home", must(filepath.Abs(large))}
	for _, screen := range b.insideConsole(append([]string{"-bench", "KeyToFrame", "-benchtime", "40x"}, homes...)...) {
		rows = append(rows, screen.row("Key to frame: "+screen.name, "small demo", 1.5))
		if p99 := screen.seconds["p99-ns"]; p99 > slowest.figure {
			slowest.work = "The worst screen's p99: " + screen.name
			slowest.figure = p99
		}
	}
	busy := b.insideConsole("-bench", "KeysUnderCalls", "-benchtime", "10x")[0]
	return append(rows, slowest, busy.row("Key to frame, p99, under 1,000 calls a second", "idle", 2))
}

// fleet also runs the test of an incident on its home, so that the test is run at the full size.
func (b *bench) fleet() (rows []row) {
	home := must(filepath.Abs(filepath.Join(b.folder, "fleet")))
	fleet := []string{"-fleet", "10000", "-fleet-home", home}
	for _, task := range b.insideConsole(append([]string{"-bench", "Fleet", "-benchtime", "51x"}, fleet...)...) {
		work := "Filter by " + task.name + ":, at a million records"
		if task.name == "Why" {
			work = "Why, at a million records"
		}
		rows = append(rows, task.row(work, "small demo", 1.5))
	}
	// The incident comes last. It revokes tokens that these tasks show, which would give the large home more to explain.
	b.testConsole(append([]string{"-run", "IncidentInAFleet"}, fleet...)...)
	return rows
}
