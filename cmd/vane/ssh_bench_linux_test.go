package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"vane.local/console/ca"
)

func residentMB(process *os.Process) float64 {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", process.Pid)))), "VmRSS:")
	var kilobytes float64
	must(fmt.Sscan(rest, &kilobytes))
	return kilobytes / 1024
}

// BenchmarkFiftyConsoles has fifty people each change screen once a second, on the demo's data, and times each key
// until its screen has arrived.
func BenchmarkFiftyConsoles(b *testing.B) {
	const people = 50
	folder := filepath.Join(b.TempDir(), "home")
	must(exec.CommandContext(b.Context(), binary, "demo", "--into", folder).Output())
	authority := must(ca.Open(b.Context(), ca.Config{Home: folder}))
	defer authority.Close()
	acme := must(authority.Company(b.Context(), "acme"))
	s := launchSSH(b, exec.CommandContext(b.Context(), binary, append(serveSSH, "--home", folder)...))
	idle := residentMB(s.process.Process)

	consoles := make([]*terminal, people)
	for i := range consoles {
		key := newSSHKey()
		line := ssh.MarshalAuthorizedKey(key.PublicKey())
		must(acme.AddOperator(b.Context(), fmt.Sprint("person-", i), line, ca.RoleAdmin))
		consoles[i] = s.openTerminal(b, key).await("acme")
	}

	screens := []struct{ key, shows string }{{"8", "yes, and signs"}, {"5", "operator added"}}
	var waits []time.Duration
	for round := 0; b.Loop(); round++ {
		screen := screens[round%len(screens)]
		took := make([]time.Duration, people)
		var pressing sync.WaitGroup
		for i, console := range consoles {
			pressing.Go(func() {
				time.Sleep(time.Duration(i+1) * time.Second / people)
				began := time.Now()
				console.send(screen.key).await(screen.shows)
				took[i] = time.Since(began)
			})
		}
		pressing.Wait()
		waits = append(waits, took...)
	}
	slices.Sort(waits)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(waits[len(waits)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(waits[len(waits)*99/100].Seconds()*1000, "p99-ms")
	b.ReportMetric(idle, "idle-MB")
	b.ReportMetric(residentMB(s.process.Process), "resident-MB")
}
