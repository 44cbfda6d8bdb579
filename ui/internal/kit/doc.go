package kit

import (
	"slices"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

const labelWidth = 11

// Doc builds the lines of a detail pane. Arguments named styled are drawn as they are; all others are escaped.
type Doc struct {
	*Theme
	Width int
	Now   time.Time
	Lines []string

	hintOf func(error) string
}

// NewDoc starts a document of the given width.
func (st *Stage) NewDoc(width int) *Doc {
	return &Doc{Theme: st.Theme, Width: max(width, 1), Now: st.Now(), hintOf: st.HintOf}
}

// Line adds lines as they are.
func (d *Doc) Line(styled ...string) { d.Lines = append(d.Lines, styled...) }

// Gap adds one empty line, unless the document is empty or ends with one.
func (d *Doc) Gap() {
	if n := len(d.Lines); n > 0 && d.Lines[n-1] != "" {
		d.Line("")
	}
}

// Para adds wrapped text.
func (d *Doc) Para(styled string) { d.Line(Wrap(styled, d.Width)...) }

// Heading starts a section.
func (d *Doc) Heading(title string) {
	d.Gap()
	d.Line(d.Title(title))
}

// Hang adds text wrapped beside a lead.
func (d *Doc) Hang(styledLead, styled string) {
	d.hang(styledLead, Wrap(styled, d.Width-Width(styledLead)))
}

func (d *Doc) hang(lead string, lines []string) {
	for _, line := range lines {
		d.Line(lead + line)
		lead = spaces(Width(lead))
	}
}

// Field adds a labelled value, or nothing if the value is empty.
func (d *Doc) Field(label, styled string) {
	if styled != "" {
		d.Hang(Fit(d.Dim(label), labelWidth), styled)
	}
}

// Exact is Field for a value such as a hash or an ID, which is broken only at the edge.
func (d *Doc) Exact(label, styled string) {
	if styled != "" {
		d.hang(Fit(d.Dim(label), labelWidth), Chop(styled, d.Width-labelWidth))
	}
}

// Time adds a moment as a date and as a distance from now, or nothing if it is zero.
func (d *Doc) Time(label string, t time.Time) {
	if !t.IsZero() {
		d.Field(label, text.Date(t)+"  "+d.Dim(text.Relative(t, d.Now)))
	}
}

// Link adds a labelled value with the key that leads to it.
func (d *Doc) Link(label, styled, key, leadsTo string) {
	d.Field(label, styled+d.Faint(" · ")+d.Hint(key, leadsTo))
}

// Error adds an error and its hint.
func (d *Doc) Error(err error) {
	d.Hang(d.Bad("✗ "), d.Bad(err.Error()))
	if hint := d.hintOf(err); hint != "" {
		d.Hang("  ", d.Dim(hint))
	}
}

// maxShown keeps a frame quick beside a payload of a megabyte.
const maxShown = 8 << 10

// Bytes adds text broken only at the edge. It says so if there is too much to show.
func (d *Doc) Bytes(data []byte, ink Ink) {
	d.Line(Chop(ink(string(data[:min(len(data), maxShown)])), d.Width)...)
	if len(data) > maxShown {
		d.Para(d.Warn("! Only the first 8 KiB of " + text.Count(len(data), "byte") + " are shown."))
	}
}

// JSON adds a value, indented and coloured.
func (d *Doc) JSON(value []byte) {
	if len(value) > maxShown || !jsontext.Value(value).IsValid() {
		d.Bytes(value, d.Text)
		return
	}
	for _, line := range d.JSONLines(value, "", d.Width, d.Now) {
		d.Line(line.Text)
	}
}

// Arguments adds all of a call's arguments, however long: short fields first, and text with its own line breaks.
func (d *Doc) Arguments(value []byte) {
	if !jsontext.Value(value).IsValid() {
		d.Line(Chop(d.Text(string(value)), d.Width)...)
		return
	}
	w := jsonWriter{Theme: d.Theme, width: d.Width, forReading: true}
	w.value(value, "", "", "", 0)
	for _, line := range w.lines {
		d.Line(line.Text)
	}
}

// Notice draws the message of an empty or failed list in the middle of an area: a title, then paragraphs.
func (st *Stage) Notice(width, height int, title string, styled ...string) []string {
	d := st.NewDoc(min(width-4, 62))
	for _, paragraph := range slices.Insert(styled, 0, st.Strong(title)) {
		d.Gap()
		d.Para(paragraph)
	}
	return Centre(d.Lines, width, height)
}
