package ui

import (
	"strings"
	"unicode"

	tea "charm.land/bubbletea/v2"
)

// latinKeys gives the key of a US keyboard that is where a letter of another script is.
var latinKeys = func() map[rune]rune {
	keys := map[rune]rune{'Ж': ':'}
	for _, layout := range [][2]string{
		{"йцукенгшщзхъфывапролдячсмить", "qwertyuiop[]asdfghjklzxcvbnm"}, // Russian
		{"іїў", "s]o"}, // where Ukrainian and Belarusian differ
		{"ςερτυθιοπασδφγηξκλζχψωβνμ", "wertyuiopasdfghjklzxcvbnm"}, // Greek
		{"קראטוןםפשדגכעיחלךזסבהנמצ", "ertyuiopasdfghjklzxcvbnm"},   // Hebrew
	} {
		for i, letter := range []rune(layout[0]) {
			latin := rune(layout[1][i])
			keys[unicode.ToUpper(letter)] = unicode.ToUpper(latin)
			keys[letter] = latin
		}
	}
	return keys
}()

func isForeignLetter(r rune) bool { return unicode.IsLetter(r) && !unicode.Is(unicode.Latin, r) }

// nameByPosition names a key as it would be named on a US keyboard, where that is known.
func nameByPosition(key tea.KeyPressMsg) string {
	name := key.String()
	if name != key.Text && !isForeignLetter(key.Code) {
		return name
	}
	return strings.Map(func(r rune) rune {
		switch {
		case !isForeignLetter(r):
			return r
		case key.BaseCode != 0 && unicode.IsLetter(key.BaseCode) && unicode.IsUpper(r):
			return unicode.ToUpper(key.BaseCode)
		case key.BaseCode != 0 && !unicode.IsUpper(r): // the terminal says where the key is
			return key.BaseCode
		case latinKeys[r] != 0:
			return latinKeys[r]
		}
		return r
	}, name)
}
