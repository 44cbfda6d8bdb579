package main

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// argumentLines writes a call's arguments for a person. If one is text of several lines, the short fields come first,
// and that text follows as its own lines, behind a bar so that none of it can pass for a field.
func argumentLines(args jsontext.Value, asJSON string) []string {
	var fields map[string]jsontext.Value
	_ = json.Unmarshal(args, &fields) // anything but an object has none
	bySize := func(a, b string) int { return cmp.Or(cmp.Compare(len(fields[a]), len(fields[b])), cmp.Compare(a, b)) }
	var lines []string
	var hasText bool
	for _, name := range slices.SortedFunc(maps.Keys(fields), bySize) {
		quoted, _ := jsontext.AppendQuote(nil, name) // it was read as JSON
		var content string
		if json.Unmarshal(fields[name], &content) != nil || !strings.Contains(content, "\n") {
			lines = append(lines, string(quoted)+": "+string(fields[name]))
			continue
		}
		hasText = true
		lines = append(lines, string(quoted)+":")
		for line := range strings.Lines(content) {
			lines = append(lines, "  │ "+strings.TrimSuffix(line, "\n"))
		}
	}
	if !hasText {
		return strings.Split(strings.TrimSuffix(asJSON, "\n"), "\n")
	}
	return lines
}
