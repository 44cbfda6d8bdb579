package store

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

var likeEscaper = strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`)

// matching requires each word to occur, in any case, in the text that the haystack expression gives.
func (s *selection) matching(words []string, haystack string, args ...any) *selection {
	for _, word := range words {
		s.scans = true
		condition, bound := containing(haystack, word)
		s.where(condition, slices.Concat(args, bound)...)
	}
	return s
}

// containing is the condition that a word occurs in the haystack. Both engines' lower() folds only ASCII, so the
// query itself rewrites the other spellings of the word's letters.
func containing(haystack, word string) (condition string, args []any) {
	word = lower(word)
	folded := `lower(` + haystack + `)`
	for _, spelling := range otherSpellings(word) {
		folded = `replace(` + folded + `, ?, ?)`
		args = append(args, spelling.other, spelling.letter)
	}
	return folded + ` LIKE ? ESCAPE '\'`, append(args, "%"+likeEscaper.Replace(word)+"%")
}

// lower gives one spelling to all the cases of a letter, such as the three of sigma.
func lower(word string) string {
	if !utf8.ValidString(word) {
		return word // which matches nothing
	}
	return strings.Map(func(r rune) rune {
		if r < utf8.RuneSelf || len(cases(r)) > 1 {
			return unicode.ToLower(unicode.ToUpper(r))
		}
		return r
	}, norm.NFC.String(word))
}

func cases(letter rune) []rune {
	all := []rune{letter}
	for r := unicode.SimpleFold(letter); r != letter; r = unicode.SimpleFold(r) {
		all = append(all, r)
	}
	return all
}

type spelling struct{ other, letter string }

// maxSpellings keeps a query within the nesting that SQLite parses. Letters past it match only in lower case.
const maxSpellings = 80

// otherSpellings lists how each letter beyond ASCII may stand in a row: in another case, or with its accent apart.
func otherSpellings(word string) (found []spelling) {
	for _, letter := range word {
		if letter < utf8.RuneSelf {
			continue
		}
		for _, r := range cases(letter) {
			for _, other := range []string{string(r), norm.NFD.String(string(r))} {
				candidate := spelling{other, string(letter)}
				if other != candidate.letter && !slices.Contains(found, candidate) {
					found = append(found, candidate)
				}
			}
		}
	}
	return found[:min(len(found), maxSpellings)]
}
