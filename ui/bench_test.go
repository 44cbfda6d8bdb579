package ui

import (
	"flag"
	"slices"
	"strconv"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
)

var (
	smallHome = flag.String("small-home", "", "a home with the small demo")
	largeHome = flag.String("large-home", "", "a home with a grown one")
)

// BenchmarkKeyToFrame times each key until all that it loads is drawn. Each round comes to the screen, moves down
// ten rows and a page, and jumps to either end. "make bench" gives it its homes.
func BenchmarkKeyToFrame(b *testing.B) {
	if *smallHome == "" || *largeHome == "" {
		b.Skip("it needs -small-home and -large-home")
	}
	var consoles [2]*driver
	for i, home := range []string{*smallHome, *largeHome} {
		consoles[i] = start(b, 140, 40, func(d *driver, _ *Options) { d.config.Home, d.now = home, time.Now() }).press("4 v")
	}
	for _, t := range tabs {
		keys := slices.Concat([]string{strconv.Itoa(int(t.id))}, slices.Repeat([]string{"j"}, 10), []string{"pgdown", "G", "g"})
		b.Run(t.name, func(b *testing.B) {
			var times [2][]time.Duration
			var totals [2]time.Duration
			for b.Loop() {
				for i, d := range consoles {
					for _, key := range keys {
						took := d.timeKey(keyNamed(key))
						times[i], totals[i] = append(times[i], took), totals[i]+took
					}
				}
			}
			slices.Sort(times[1])
			b.ReportMetric(float64(totals[0])/float64(len(times[0])), "small-ns")
			b.ReportMetric(float64(totals[1])/float64(len(times[1])), "large-ns")
			b.ReportMetric(float64(times[1][len(times[1])*99/100]), "p99-ns")
		})
	}
}

// timeKey draws after every message, as Bubble Tea does.
func (d *driver) timeKey(key tea.KeyPressMsg) time.Duration {
	started := time.Now()
	for queue := []tea.Cmd{func() tea.Msg { return key }}; len(queue) > 0; queue = queue[1:] {
		if queue[0] == nil {
			continue
		}
		msg := queue[0]()
		if batch, ok := msg.(tea.BatchMsg); ok {
			queue = append(queue, batch...)
			continue
		}
		_, next := d.Update(msg)
		queue = append(queue, next)
		d.View()
	}
	return time.Since(started)
}
