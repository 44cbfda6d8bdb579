//go:build linux

package main

import (
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"vane.local/console/verify/text"
)

// row is one figure beside its baseline. Its ratio is always figure over baseline.
type row struct {
	work, against    string
	figure, baseline float64
	unit             func(float64) string
	// At most one of these bounds the ratio. With neither, the row is only reported.
	atMost, atLeast float64
}

func (r row) verdict() (target, holds string) {
	switch ratio := r.figure / r.baseline; {
	case r.atMost > 0:
		return fmt.Sprintf("≤ %g", r.atMost), yesOrNo(ratio <= r.atMost)
	case r.atLeast > 0:
		return fmt.Sprintf("≥ %g", r.atLeast), yesOrNo(ratio >= r.atLeast)
	}
	return "", ""
}

func yesOrNo(holds bool) string {
	if holds {
		return "yes"
	}
	return "NO"
}

// printTable writes Markdown that also lines up in a terminal.
func printTable(w io.Writer, rows []row) error {
	table := tabwriter.NewWriter(w, 0, 0, 1, ' ', 0)
	fmt.Fprint(table,
		"| Work\t| Figure\t| Baseline\t| Ratio\t| Threshold\t| Holds\t|\n|---\t|---\t|---\t|---\t|---\t|---\t|\n")
	for _, r := range rows {
		target, holds := r.verdict()
		fmt.Fprintf(table, "| %s\t| %s\t| %s %s\t| %#.3g\t| %s\t| %s\t|\n", r.work,
			r.unit(r.figure), r.unit(r.baseline), r.against, r.figure/r.baseline, target, holds)
	}
	return table.Flush()
}

func duration(seconds float64) string {
	switch {
	case seconds < time.Millisecond.Seconds():
		return fmt.Sprintf("%.3g µs", seconds*1e6)
	case seconds < 1:
		return fmt.Sprintf("%.3g ms", seconds*1e3)
	}
	return fmt.Sprintf("%.3g s", seconds)
}

func rate(perSecond float64) string { return text.Number(int(perSecond)) + "/s" }

func inBytes(n float64) string { return fmt.Sprintf("%.0f B", n) }

func memory(bytes float64) string { return fmt.Sprintf("%.0f MB", bytes/1e6) }

func withinMemory(work string, peak float64) row {
	return row{work: work, figure: peak, baseline: 100e6, against: "limit", unit: memory, atMost: 1}
}
