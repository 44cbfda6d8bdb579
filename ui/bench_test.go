package ui

import (
	"flag"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ui/internal/kit"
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
		consoles[i] = start(b, 140, 40, func(d *driver, _ *Options) {
			d.config.Home = home
			d.now = time.Now()
		}).press("4 v")
	}
	for _, t := range tabs {
		keys := slices.Concat([]string{strconv.Itoa(int(t.id))}, slices.Repeat([]string{"j"}, 10),
			[]string{"pgdown", "G", "g"})
		b.Run(t.name, func(b *testing.B) {
			var times [2][]time.Duration
			var totals [2]time.Duration
			for b.Loop() {
				for i, d := range consoles {
					for _, key := range keys {
						took := d.timeKey(keyNamed(key))
						times[i] = append(times[i], took)
						totals[i] += took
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
func (d *driver) timeKey(key tea.Msg) time.Duration {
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

// BenchmarkFleet times filters and Why until their frame is drawn, on the demo alone and on the demo under a fleet. Each
// looks for the demo's own records, so that both homes give a full screen of the same rows.
func BenchmarkFleet(b *testing.B) {
	consoles := []*driver{start(b, 140, 40, withFleet(0, "")), start(b, 140, 40, withFleet(*fleetSize, *fleetHome))}
	filter := func(screen, typed string) func(*driver) time.Duration {
		return func(d *driver) time.Duration {
			d.press(screen + " /")
			defer d.press("esc")
			return d.timeKey(tea.PasteMsg{Content: typed})
		}
	}
	for _, task := range []struct {
		name string
		time func(*driver) time.Duration
	}{
		{"agent", filter("5", "agent:researcher-1")},
		{"action", filter("5", "action:document-search")},
		{"tool", filter("9", "tool:fetch")},
		{"until", filter("5", "until:2027-01-15T11:00:00Z")},
		{"Why", func(d *driver) time.Duration {
			d.press("9 /").pasteIn("agent:fact-checker").press("enter")
			defer d.press("esc esc")
			return d.timeKey(keyNamed("W"))
		}},
	} {
		b.Run(task.name, func(b *testing.B) {
			var times [2][]time.Duration
			for b.Loop() {
				for i, d := range consoles {
					times[i] = append(times[i], task.time(d))
				}
			}
			b.ReportMetric(percentile(times[0], 50), "small-ns")
			b.ReportMetric(percentile(times[1], 50), "large-ns")
		})
	}
}

func percentile(times []time.Duration, p int) float64 {
	slices.Sort(times)
	return float64(times[len(times)*p/100])
}

// BenchmarkKeysUnderCalls times keys on the Calls screen, in turns of a second: idle, and while a guard with its own
// connection records 1,000 calls a second. Background work and the poll run as they do under Bubble Tea.
func BenchmarkKeysUnderCalls(b *testing.B) {
	var o office
	d := start(b, 140, 40, withOffice(&o))
	inParallel(500, func(int) { o.calls("read", `{"path":"/srv/docs/q3.md"}`, "") })
	d.press("9")
	loop := runLoop(d)
	var idle, busy []time.Duration
	made := 0
	for b.Loop() {
		idle = append(idle, loop.timeKeys(100)...)
		var calls sync.WaitGroup
		calls.Go(func() {
			for due, n := time.Now(), 0; n < 1000; n++ {
				time.Sleep(time.Until(due.Add(time.Duration(n) * time.Millisecond)))
				calls.Go(func() { o.calls("read", `{"path":"/srv/docs/q3.md"}`, "") })
				made++
			}
		})
		busy = append(busy, loop.timeKeys(100)...)
		calls.Wait()
		loop.timeKeys(50) // so that the last refresh is not counted as idle
	}
	b.ReportMetric(percentile(idle, 99), "small-ns")
	b.ReportMetric(percentile(busy, 99), "large-ns")
	b.ReportMetric(float64(made), "calls")
}

// eventLoop runs each command on its own goroutine, and timers on the real clock.
type eventLoop struct {
	*driver
	messages chan tea.Msg
}

func runLoop(d *driver) *eventLoop {
	l := &eventLoop{d, make(chan tea.Msg, 1024)}
	d.sh.After = func(wait time.Duration, apply kit.Apply) tea.Cmd {
		return tea.Tick(wait, func(time.Time) tea.Msg { return apply })
	}
	l.run(d.poll())
	return l
}

func (l *eventLoop) run(cmd tea.Cmd) {
	if cmd != nil {
		go func() { l.messages <- cmd() }()
	}
}

// timeKeys presses a key every 10 ms, and times each from its arrival to the frame that shows it.
func (l *eventLoop) timeKeys(n int) (times []time.Duration) {
	keys := strings.Fields("j j j j j k k k k k")
	arrivals := make(chan time.Time, n)
	go func() {
		ticks := time.Tick(10 * time.Millisecond)
		for i := range n {
			<-ticks
			arrivals <- time.Now()
			l.messages <- keyNamed(keys[i%len(keys)])
		}
	}()
	for taken := 0; len(times) < n; {
		msg := <-l.messages
		if batch, ok := msg.(tea.BatchMsg); ok {
			for _, cmd := range batch {
				l.run(cmd)
			}
			continue
		}
		if _, isKey := msg.(tea.KeyPressMsg); isKey {
			taken++
		}
		_, next := l.Update(msg)
		l.run(next)
		l.View()
		for len(times) < taken-len(l.held) {
			times = append(times, time.Since(<-arrivals))
		}
	}
	return times
}
