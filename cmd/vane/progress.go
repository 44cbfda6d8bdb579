package main

import (
	"fmt"
	"strings"

	"vane.local/console/ca"
)

// progress draws a bar for long work on standard error, if that is a terminal. Finish erases it.
func (a *app) progress(title string) (report ca.Progress, finish func()) {
	const width, worthShowing = 30, 5000
	shown := int64(-1)
	finish = func() {
		if shown >= 0 {
			fmt.Fprint(a.stderr, "\r\x1b[K")
		}
	}
	if !isTerminal(a.stderr) {
		return nil, finish
	}
	return func(done, total int64) {
		if total >= worthShowing && 100*done/total != shown {
			shown = 100 * done / total
			filled := int(width * done / total)
			fmt.Fprintf(a.stderr, "\r%s %s%s %d%%", title, strings.Repeat("━", filled), strings.Repeat("─", width-filled), shown)
		}
	}, finish
}
