package kit

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

// JSONLine is one line of a drawn JSON value.
type JSONLine struct {
	// Pointer is the JSON pointer of the value that the line is part of.
	Pointer string
	Text    string
}

// JSONLines draws valid JSON indented, coloured and wrapped, with its members in their own order. Pointers start at
// root. The numbers at the pointers in times are Unix seconds, and are explained as dates.
func (t *Theme) JSONLines(value []byte, root string, width int, now time.Time, times ...string) []JSONLine {
	w := jsonWriter{Theme: t, width: width, now: now, times: times}
	w.value(value, root, "", "", 0)
	return w.lines
}

type jsonWriter struct {
	*Theme
	width int
	now   time.Time
	times []string
	lines []JSONLine
	// forReading puts an object's short members first, and draws text of several lines as lines.
	forReading bool
}

type jsonMember struct {
	name  string // quoted, or empty in an array
	key   string
	value jsontext.Value
}

func membersOf(container jsontext.Value) (members []jsonMember) {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(container))
	_, err := decoder.ReadToken()
	for err == nil && decoder.PeekKind() != '}' && decoder.PeekKind() != ']' {
		member := jsonMember{key: strconv.Itoa(len(members))}
		if container.Kind() == '{' {
			name, _ := decoder.ReadValue() // an error comes again on the next read
			key, _ := jsontext.AppendUnquote(nil, name)
			member.name = string(name)
			member.key = string(key)
		}
		member.value, err = decoder.ReadValue()
		if err == nil {
			member.value = member.value.Clone()
			members = append(members, member)
		}
	}
	return members
}

func (w *jsonWriter) value(value jsontext.Value, pointer, lead, comma string, depth int) {
	kind := value.Kind()
	if w.forReading && kind == '"' {
		content, _ := jsontext.AppendUnquote(nil, value) // it was read as JSON
		if bytes.ContainsRune(content, '\n') {
			w.textLines(string(content), pointer, lead, depth)
			return
		}
	}
	if kind != '{' && kind != '[' {
		w.line(pointer, depth, lead+w.scalar(value)+comma)
		w.explainTime(value, pointer, depth)
		return
	}
	members := membersOf(value)
	if w.forReading && kind == '{' {
		shortFirst(members)
	}
	opener := w.Dim("{")
	closer := w.Dim("}")
	if kind == '[' {
		opener = w.Dim("[")
		closer = w.Dim("]")
	}
	if inline, ok := w.inline(members); ok && 2*depth+Width(lead+inline+comma)+2 <= w.width {
		w.line(pointer, depth, lead+opener+inline+closer+comma)
		return
	}
	w.line(pointer, depth, lead+opener)
	for i, member := range members {
		memberLead := ""
		memberComma := w.Dim(",")
		if member.name != "" {
			memberLead = w.Info(member.name) + w.Dim(": ")
		}
		if i == len(members)-1 {
			memberComma = ""
		}
		w.value(member.value, string(jsontext.Pointer(pointer).AppendToken(member.key)), memberLead, memberComma, depth+1)
	}
	w.line(pointer, depth, closer+comma)
}

// shortFirst keeps a path or an amount from being lost behind a file's content. Short members keep their order.
func shortFirst(members []jsonMember) {
	const short = 120
	slices.SortStableFunc(members,
		func(a, b jsonMember) int { return max(len(a.value), short) - max(len(b.value), short) })
}

// textLines puts a bar before each line, so that none of the text can pass for a member.
func (w *jsonWriter) textLines(content, pointer, lead string, depth int) {
	lines := slices.Collect(strings.Lines(content))
	w.line(pointer, depth, lead+w.Dim(text.Count(len(lines), "line")))
	indent := spaces(min(2*depth+2, w.width/2))
	for _, line := range lines {
		line = showTabs(strings.TrimSuffix(line, "\n"))
		bar := w.Faint("│ ")
		for _, piece := range Chop(w.Text(line), w.width-len(indent)-2) {
			w.lines = append(w.lines, JSONLine{pointer, indent + bar + piece})
			bar = w.Faint("┆ ") // the same line goes on
		}
	}
}

func showTabs(line string) string { return strings.ReplaceAll(line, "\t", "⇥   ") }

// inline draws an empty container, or an array of scalars, on one line.
func (w *jsonWriter) inline(members []jsonMember) (string, bool) {
	parts := make([]string, len(members))
	for i, member := range members {
		if kind := member.value.Kind(); member.name != "" || kind == '{' || kind == '[' || i > w.width {
			return "", false
		}
		parts[i] = w.scalar(member.value)
	}
	return strings.Join(parts, w.Dim(", ")), true
}

func (w *jsonWriter) scalar(value jsontext.Value) string {
	if value.Kind() == '"' {
		return w.Text(string(value))
	}
	return w.Header(string(value))
}

// explainTime puts a time's date and age beside it, or below it where they do not fit.
func (w *jsonWriter) explainTime(value jsontext.Value, pointer string, depth int) {
	seconds, err := strconv.ParseFloat(string(value), 64)
	if err != nil || !slices.Contains(w.times, pointer) {
		return
	}
	at := text.FromSeconds(seconds)
	last := &w.lines[len(w.lines)-1]
	age := "  " + w.Accent(text.Relative(at, w.now))
	date := "  " + w.Dim(text.Date(at))
	last.Text += age
	if Width(last.Text+date) <= w.width {
		last.Text += date
	} else {
		w.line(pointer, depth, date)
	}
}

func (w *jsonWriter) line(pointer string, depth int, styled string) {
	indent := min(2*depth, w.width/2)
	if indent+Width(styled) <= w.width {
		w.lines = append(w.lines, JSONLine{pointer, spaces(indent) + styled})
		return
	}
	for i, piece := range Chop(styled, w.width-indent-2) {
		w.lines = append(w.lines, JSONLine{pointer, spaces(indent+2*min(i, 1)) + piece})
	}
}

// Member adds one member of a call's arguments, with no braces around it and no quotes around a line of text.
func (d *Doc) Member(name string, value jsontext.Value, nameWidth int) {
	lead := Fit(d.Dim(name), max(nameWidth, Width(d.Dim(name)))+2)
	content, err := jsontext.AppendUnquote(nil, value)
	if err == nil && len(content) > 0 && !bytes.ContainsRune(content, '\n') && Width(lead) < d.Width/2 {
		d.hang(lead, Chop(d.Text(string(content)), d.Width-Width(lead)))
		return
	}
	w := jsonWriter{Theme: d.Theme, width: d.Width, forReading: true}
	w.value(value, "", lead, "", 0)
	for _, line := range w.lines {
		d.Line(line.Text)
	}
}

// BriefJSON draws the members of an object on one line, up to about maximum bytes of it.
func (t *Theme) BriefJSON(object []byte, maximum int) string {
	var parts []string
	members := membersOf(object)
	shortFirst(members)
	for _, member := range members {
		if maximum <= 0 {
			return strings.Join(parts, t.Dim(", ")) + t.Dim("…")
		}
		shown := withPathEnd(string(member.value))
		value := t.Text(strings.ToValidUTF8(shown[:min(len(shown), maximum)], ""))
		if len(shown) > maximum {
			value += t.Dim("…")
		}
		parts = append(parts, t.Dim(text.Clip(member.key))+" "+value)
		maximum -= len(member.key) + len(member.value)
	}
	return strings.Join(parts, t.Dim(", "))
}

// withPathEnd leaves the folders out of a long path in quotes, since its end is what tells it from others.
func withPathEnd(quoted string) string {
	const long = 24
	last := strings.LastIndexByte(quoted, '/')
	if !strings.HasPrefix(quoted, `"/`) || len(quoted) <= long || last <= 1 {
		return quoted
	}
	return `"/…` + quoted[last:]
}
