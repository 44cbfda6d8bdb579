// Package text reads what people type or save, and writes untrusted text and times for people to read.
package text

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Escape makes s safe to show on one line of a terminal. Control characters, bidirectional overrides and other
// invisible characters become JSON escapes, so escaping compact JSON keeps its value.
func Escape(s string) string {
	if isPlainASCII(s) || (utf8.ValidString(s) && !strings.ContainsFunc(s, invisible)) {
		return s
	}
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError && size == 1:
			fmt.Fprintf(&out, `\x%02x`, s[0])
		case r == '\n':
			out.WriteString(`\n`)
		case r == '\t':
			out.WriteString(`\t`)
		case invisible(r):
			for _, unit := range utf16.AppendRune(nil, r) {
				fmt.Fprintf(&out, `\u%04x`, unit)
			}
		default:
			out.WriteRune(r)
		}
		s = s[size:]
	}
	return out.String()
}

func isPlainASCII(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' || s[i] > '~' {
			return false
		}
	}
	return true
}

func invisible(r rune) bool {
	if r < utf8.RuneSelf {
		return r < ' ' || r == 0x7f
	}
	if '←' <= r && r <= '➿' { // arrows, lines and marks, of which the console is drawn
		return false
	}
	const ideographicSpace, blankBraille = '\u3000', '\u2800'
	if r == blankBraille {
		return true
	}
	return r != ideographicSpace && unicode.In(r, unicode.Cc, unicode.Cf, unicode.Z,
		unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}

// clipLength is short enough that a token given in the wrong place never appears whole in a message.
const clipLength = 96

// Clip escapes s and shortens it to a length that suits a message.
func Clip(s string) string {
	count := 0
	for i := range s {
		count++
		if count > clipLength {
			return Escape(s[:i]) + "…"
		}
	}
	return Escape(s)
}

// Quote is Clip inside double quotes.
func Quote(s string) string { return `"` + Clip(s) + `"` }

// Number writes n with thousands separators.
func Number[N ~int | ~int64](n N) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Count writes n and a regular noun in the right number, such as "1 record" or "1,200 records".
func Count[N ~int | ~int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}
