// Package kit holds what the console's screens share: the theme, layout, lists, forms, dialogs and background work.
//
// Everything draws as a slice of lines, each exactly as wide as asked. Text reaches a line only through an Ink, which
// escapes it, so nothing from a token or a payload can drive the terminal.
package kit

import (
	"strings"

	"charm.land/lipgloss/v2"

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

	selection string
}

const reset = "\x1b[m"

// NewTheme returns the theme for a terminal's background.
func NewTheme(dark bool) *Theme {
	pick := lipgloss.LightDark(dark)
	colour := func(light, dark string) lipgloss.Style {
		return lipgloss.NewStyle().Foreground(pick(lipgloss.Color(light), lipgloss.Color(dark)))
	}
	accent, info := colour("#5b3fd1", "#a99bff"), colour("#0969a8", "#6cc4f5")
	good, warn, bad := colour("#16753a", "#5fd98f"), colour("#946200", "#f0c05a"), colour("#c4232f", "#ff7583")
	badge := func(s lipgloss.Style) Ink { return ink(s.Bold(true).Reverse(true)) }
	return &Theme{
		Text: text.Escape, Strong: ink(lipgloss.NewStyle().Bold(true)),
		Dim: ink(colour("#5f6673", "#959cad")), Faint: ink(colour("#a9afba", "#555c6e")),
		Accent: ink(accent), Title: ink(accent.Bold(true)), Key: ink(info.Bold(true)),
		Good: ink(good), Warn: ink(warn), Bad: ink(bad), Info: ink(info),
		Header: ink(colour("#b4530a", "#ffab70")), Payload: ink(accent), Signature: ink(colour("#0b7a75", "#56d4c8")),
		Badge: badge(accent), GoodBadge: badge(good), WarnBadge: badge(warn), BadBadge: badge(bad),
		Cursor:    ink(lipgloss.NewStyle().Reverse(true)),
		selection: opening(lipgloss.NewStyle().Background(pick(lipgloss.Color("#e9e6fa"), lipgloss.Color("#2d3046")))),
	}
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
	return t.selection + strings.ReplaceAll(Fit(line, width), reset, reset+t.selection) + reset
}

// Check draws a tick or a cross before a phrase.
func (t *Theme) Check(ok bool, phrase string) string {
	if ok {
		return t.Good("✓ " + phrase)
	}
	return t.Bad("✗ " + phrase)
}
