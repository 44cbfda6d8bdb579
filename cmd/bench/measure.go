//go:build linux

package main

import (
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

// inTurns takes each measurement in turn, round after round, so that a noisy moment falls on all alike.
// It returns the median of each.
func inTurns(rounds int, measures ...func() float64) []float64 {
	samples := make([][]float64, len(measures))
	for range rounds {
		for i, measure := range measures {
			samples[i] = append(samples[i], measure())
		}
	}
	medians := make([]float64, len(measures))
	for i := range samples {
		slices.Sort(samples[i])
		medians[i] = samples[i][rounds/2]
	}
	return medians
}

// mean measures the seconds that one of n runs of work takes. Work is given a number that never repeats.
func mean(n int, work func(i int)) func() float64 {
	done := 0
	return func() float64 {
		started := time.Now()
		for end := done + n; done < end; done++ {
			work(done)
		}
		return time.Since(started).Seconds() / float64(n)
	}
}

// command is the real program on one home, whatever the caller's environment names.
func (b *bench) command(home string, args ...string) *exec.Cmd {
	command := exec.CommandContext(b.ctx, b.binary, args...) //nolint:gosec // the program under measurement
	command.Env = []string{"VANE_HOME=" + home, "VANE_COMPANY=acme", "TERM=xterm-256color", "LANG=C.UTF-8"}
	return command
}

// runToEnd returns a command's wall time and peak memory.
func runToEnd(command *exec.Cmd) (seconds, peak float64) {
	started := time.Now()
	ended := make(chan error)
	command.Stderr = os.Stderr
	check(command.Start())
	go func() { ended <- command.Wait() }()
	for poll := time.Tick(20 * time.Millisecond); ; {
		select {
		case err := <-ended:
			check(err)
			return time.Since(started).Seconds(), peak
		case <-poll:
			peak = max(peak, peakMemory(command.Process))
		}
	}
}

// peakMemory is the most bytes that a running process has had resident. The figure that comes with its exit would
// count this program's memory too.
func peakMemory(process *os.Process) float64 {
	peak := procField("/proc/"+strconv.Itoa(process.Pid)+"/status", "VmHWM")
	kib, _ := strconv.ParseFloat(strings.TrimSuffix(peak, " kB"), 64)
	return kib * 1024
}

func procField(path, name string) string {
	content, _ := os.ReadFile(path) // a process may just have ended
	for line := range strings.Lines(string(content)) {
		if field, value, _ := strings.Cut(line, ":"); strings.TrimSpace(field) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
