// Package kit holds the console's widgets: the theme, layout, lists, forms, dialogs and background work.
// It knows nothing of authorities or tokens.
//
// Everything draws as a slice of lines, each exactly as wide as asked. Text reaches a line only through an Ink, which
// escapes it, so nothing from a token or a payload can drive the terminal.
package kit

import (
	"image/color"
	"strings"

	"charm.land/lipgloss/v2"
	"github.com/charmbracelet/colorprofile"
	"github.com/charmbracelet/x/ansi"

	"vane.local/console/verify/text"
)

// Ink escapes plain text and styles it.
type Ink func(string) string

// Theme is the console's inks for a light or a dark terminal.
type Theme struct {
	Text, Strong, Dim, Faint Ink
	Accent, Title, Key       Ink
	Good, Warn, Bad, Info    Ink
	// The three parts of a token.
	Header, Payload, Signature Ink
	// Badges are reversed, so that they stand out with no colour too.
	Badge, GoodBadge, WarnBadge, BadBadge Ink
	Cursor                                Ink

	// selection is the selected line's background, and onSelection keeps its text readable there. With 16 colours or
	// none they are unset, since no background is sure to suit every ink.
	selection   string
	onSelection *strings.Replacer
}

// Themed is whatever embeds a theme, such as a Stage or a Doc.
type Themed interface{ Inks() *Theme }

// Inks implements Themed.
func (t *Theme) Inks() *Theme { return t }

const reset = "\x1b[m"

// shade is a colour as each kind of terminal gets it. Left to find the nearest itself, one with few colours would give
// text and its background the same.
type shade struct{ exact, of256, of16 string }

// NewTheme returns the theme for a terminal's background and its number of colours.
func NewTheme(dark bool, profile colorprofile.Profile) *Theme {
	pick := func(onLight, onDark shade) color.Color {
		s := onLight
		if dark {
			s = onDark
		}
		return lipgloss.Complete(profile)(lipgloss.Color(s.of16), lipgloss.Color(s.of256), lipgloss.Color(s.exact))
	}
	plain := lipgloss.NewStyle()
	colour := func(onLight, onDark shade) lipgloss.Style { return plain.Foreground(pick(onLight, onDark)) }
	badge := func(s lipgloss.Style) Ink { return ink(s.Bold(true).Reverse(true)) }
	accent := colour(shade{"#5b3fd1", "56", "5"}, shade{"#a99bff", "147", "13"})
	info := colour(shade{"#0969a8", "25", "4"}, shade{"#6cc4f5", "81", "14"})
	good := colour(shade{"#16753a", "28", "2"}, shade{"#5fd98f", "78", "10"})
	warn := colour(shade{"#946200", "94", "3"}, shade{"#f0c05a", "221", "11"})
	bad := colour(shade{"#c4232f", "160", "1"}, shade{"#ff7583", "210", "9"})
	dim := colour(shade{"#5f6673", "241", "8"}, shade{"#959cad", "247", "7"})
	faint := colour(shade{"#a9afba", "249", "8"}, shade{"#555c6e", "240", "8"})
	t := &Theme{
		Text:      text.Escape,
		Strong:    ink(plain.Bold(true)),
		Dim:       ink(dim),
		Faint:     ink(faint),
		Accent:    ink(accent),
		Title:     ink(accent.Bold(true)),
		Key:       ink(info.Bold(true)),
		Good:      ink(good),
		Warn:      ink(warn),
		Bad:       ink(bad),
		Info:      ink(info),
		Header:    ink(colour(shade{"#b4530a", "130", "3"}, shade{"#ffab70", "215", "3"})),
		Payload:   ink(accent),
		Signature: ink(colour(shade{"#0b7a75", "30", "6"}, shade{"#56d4c8", "80", "6"})),
		Badge:     badge(accent),
		GoodBadge: badge(good),
		WarnBadge: badge(warn),
		BadBadge:  badge(bad),
		Cursor:    ink(plain.Reverse(true)),
	}
	if profile >= colorprofile.ANSI256 {
		t.selection = opening(plain.Background(pick(shade{"#e9e6fa", "254", ""}, shade{"#2d3046", "236", ""})))
		lifted := colour(shade{"#434957", "238", ""}, shade{"#c0c5d2", "251", ""})
		t.onSelection = strings.NewReplacer(reset, reset+t.selection,
			opening(dim), opening(lifted), opening(faint), opening(dim))
	}
	return t
}

// opening is the escape sequence that turns a style on. Taking it once keeps Lip Gloss out of every cell of a frame.
func opening(style lipgloss.Style) string {
	sequence, _, _ := strings.Cut(style.Render("x"), "x")
	return sequence
}

func ink(style lipgloss.Style) Ink {
	on := opening(style)
	return func(s string) string {
		if s == "" {
			return ""
		}
		return on + text.Escape(s) + reset
	}
}

// Row draws one line of a list, with a mark and a background if it is selected.
func (t *Theme) Row(line string, width int, selected bool) string {
	if !selected {
		return Fit(" "+line, width)
	}
	return t.Highlight(t.Accent("▌")+line, width)
}

// Highlight puts the selection's background behind a styled line.
func (t *Theme) Highlight(line string, width int) string {
	if t.onSelection == nil {
		return t.Cursor(ansi.Strip(Fit(line, width)))
	}
	return t.selection + t.onSelection.Replace(Fit(line, width)) + reset
}

// Check draws a tick or a cross before a phrase.
func (t *Theme) Check(ok bool, phrase string) string {
	if ok {
		return t.Good("✓ " + phrase)
	}
	return t.Bad("✗ " + phrase)
}
