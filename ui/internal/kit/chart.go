package kit

import (
	"slices"
	"strings"
)

var eighths = []rune(" ▁▂▃▄▅▆▇█")

// Sparkline draws counts as unstyled bars, width wide and rows high. Any count above zero shows.
func Sparkline(counts []int64, width, rows int) []string {
	peak := max(1, slices.Max(counts))
	lines := make([]string, rows)
	for row := range lines {
		var line strings.Builder
		for x := range width {
			level := int((counts[x*len(counts)/width]*int64(8*rows) + peak - 1) / peak)
			line.WriteRune(eighths[max(0, min(8, level-8*(rows-1-row)))])
		}
		lines[row] = line.String()
	}
	return lines
}
