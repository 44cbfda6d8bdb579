package clients

import (
	"bytes"
	"slices"
	"strings"

	"github.com/aymanbagabas/go-udiff"
	"github.com/tailscale/hujson"

	"vane.local/console/verify/text"
)

// Diff shows the edit as a unified diff, with whatever may be a secret masked.
func (e Edit) Diff() string {
	return udiff.Unified(e.Path, e.Path, masked(e.Before), masked(e.After))
}

func masked(content []byte) string {
	d, err := parseDocument(content)
	if err != nil || len(bytes.TrimSpace(content)) == 0 { // vane's own plugin, which holds no secret
		return string(content)
	}
	maskValue(&d.root, false)
	for value := range d.root.All() {
		maskComments(&value.BeforeExtra)
		maskComments(&value.AfterExtra)
		if kind := value.Value.Kind(); kind == '{' || kind == '[' {
			maskComments(endOf(value))
		}
	}
	return strings.ReplaceAll(string(d.root.Pack()), "\r\n", "\n")
}

// maskComments hides the text of comments, since an old entry is often kept as one, with its key.
func maskComments(extra *hujson.Extra) {
	if !hasComment(*extra) {
		return
	}
	var lines []string
	for line := range strings.SplitSeq(string(*extra), "\n") {
		if before, _, found := strings.Cut(line, `"`); found {
			line = before + "***"
		}
		lines = append(lines, text.MaskSecrets(line))
	}
	*extra = hujson.Extra(strings.Join(lines, "\n"))
}

func maskValue(value *hujson.Value, isSecret bool) {
	if literal, ok := value.Value.(hujson.Literal); ok {
		if isSecret && (literal.Kind() == '"' || literal.Kind() == '0') {
			value.Value = quoted("***")
		} else if literal.Kind() == '"' {
			words := text.MaskArguments(strings.Split(text.MaskSecrets(literal.String()), " "))
			value.Value = quoted(strings.Join(words, " "))
		}
		return
	}
	var flag string
	for _, entry := range entriesOf(value) {
		word := "value"
		if literal, ok := entry.value.Value.(hujson.Literal); ok && entry.name() == "" {
			word = literal.String()
		} else {
			flag = "-" + entry.name() // a member's name gives away its value as a flag does
		}
		holdsVariables := slices.Contains([]string{"-env", "-environment", "-headers", "-e", "--env", "-H", "--header"}, flag)
		maskValue(entry.value, isSecret || holdsVariables || text.MaskArguments([]string{flag, word})[1] == "***")
		flag = word
	}
}
