// Package paste finds tokens in what people copy: headers, curl commands, JSON replies, wrapped lines and the like.
//
// It is for tools that a person runs. A server must verify exactly the bytes that it was sent.
package paste

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"vane.local/console/verify/text"
)

// Found is what a piece of text held.
type Found struct {
	// Tokens holds the different tokens in order of appearance, with their own characters unchanged. Where nothing
	// looks like a token it holds the trimmed text, so that a verifier can say what is wrong with that.
	Tokens []string
	// Recognised reports whether anything looked like a token.
	Recognised bool
	// Removed names what surrounded or interrupted the tokens, such as "quotes".
	Removed []string
}

// ErrEmpty reports input with nothing but white space.
var ErrEmpty = errors.New("the input is empty: there is no token in it")

var colourCodes = text.LazyRegexp(`\x1b\[[0-9;]*m`)

// Find looks for tokens in up to 1 MiB of text.
func Find(input []byte) (Found, error) {
	if len(input) > text.MaxInput {
		return Found{}, text.ErrTooLarge
	}
	decoded, undone, err := text.Decode(input)
	if err != nil {
		return Found{}, err
	}
	var found Found
	found.note(undone != "", undone)
	visible := strings.Map(dropZeroWidth, string(decoded))
	found.note(strings.ContainsFunc(string(decoded), isZeroWidth), "zero-width characters")
	plain := colourCodes().ReplaceAllString(visible, "")
	found.note(plain != visible, "colour codes")
	if strings.TrimSpace(plain) == "" {
		return Found{}, ErrEmpty
	}

	matches := scan(plain)
	if !slices.ContainsFunc(matches, isWhole) {
		if uncovered, encoding := uncover(plain, deepestBase64); encoding != "" {
			found.note(true, encoding)
			plain = uncovered
			matches = scan(plain)
		}
	}
	if len(matches) == 0 {
		found.Tokens = []string{strings.TrimSpace(plain)}
		return found, nil
	}
	found.Recognised = true
	var around strings.Builder
	seen := map[string]bool{}
	end := 0
	for _, m := range matches {
		if !seen[m.token] {
			seen[m.token] = true
			found.Tokens = append(found.Tokens, m.token)
		}
		found.note(m.end-m.start > len(m.token), "wrapped lines")
		around.WriteString(plain[end:m.start])
		end = m.end
	}
	found.noteSurroundings(around.String() + plain[end:])
	return found, nil
}

func isZeroWidth(r rune) bool { return unicode.Is(unicode.Cf, r) }

func dropZeroWidth(r rune) rune {
	if isZeroWidth(r) {
		return -1
	}
	return r
}

func (f *Found) note(happened bool, what string) {
	if happened && !slices.Contains(f.Removed, what) {
		f.Removed = append(f.Removed, what)
	}
}

// wrappers are tried in order against the text around the tokens, with its quotes taken out.
var wrappers = []struct {
	pattern func() *regexp.Regexp
	name    string
}{
	{text.LazyRegexp(`(?i)(^|[\s(])curl(\.exe)?\s`), "a curl command"},
	{text.LazyRegexp(`(?s)^[{\[].*[}\]]$`), "a JSON reply"},
	{text.LazyRegexp(`(?i)^(export\s+|set\s+|\$env:)?\w+\s*=\s*;?$`), "a shell assignment"},
	{text.LazyRegexp(`(?i)^[\w-]+:\s*bearer$`), `a header name and "Bearer"`},
	{text.LazyRegexp(`^[\w-]+:$`), "a header name"},
	{text.LazyRegexp(`(?i)^bearer$`), `"Bearer"`},
	{text.LazyRegexp(`.`), "surrounding text"},
}

func (f *Found) noteSurroundings(around string) {
	unquoted := strings.Map(func(r rune) rune {
		if r == '`' || unicode.Is(unicode.Quotation_Mark, r) {
			return -1
		}
		return r
	}, around)
	for _, wrapper := range wrappers {
		if wrapper.pattern().MatchString(strings.TrimSpace(unquoted)) {
			f.note(true, wrapper.name)
			return
		}
	}
	f.note(unquoted != around, "quotes")
	// The line break that ends a file or a pipe is not worth a remark.
	f.note(unquoted != "" && unquoted != "\n" && unquoted != "\r\n", "white space")
}
