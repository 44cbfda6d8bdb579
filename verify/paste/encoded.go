package paste

import (
	"encoding/base64"
	"html"
	"slices"
	"strconv"
	"strings"

	"vane.local/console/verify/text"
)

// deepestEscape and deepestBase64 bound the work on a text that holds no token.
const deepestEscape, deepestBase64 = 8, 2

var (
	// escape matches one character in percent-encoding or a \u or \x escape, or a mark that stands for nothing: a
	// soft line break of mail, or Markdown's backslash.
	escape = text.LazyRegexp(`(?:%|\\+u00|\\+x)[2-7][0-9A-Fa-f]|=\r?\n|\\+[_.-]`)
	// base64Run goes on through the whole lines that follow it, since base64 is often wrapped.
	base64Run   = text.LazyRegexp(`(?m)[\w+/-]{40,}(?:\r?\n[ \t]*[\w+/-]+=*\r?$)*`)
	toBase64URL = strings.NewReplacer("+", "-", "/", "_", "=", "", "\r", "", "\n", "", " ", "", "\t", "")
)

// isWhole reports a token with a signature of full length, or with the further segments of an encrypted one.
func isWhole(m match) bool {
	segments := strings.Split(m.token, ".")
	return opensObject(m.token) && (len(segments) == 5 || (len(segments) == 3 && len(segments[2]) >= signatureLength))
}

func holdsToken(s string) bool { return slices.ContainsFunc(scan(s), isWhole) }

// uncover undoes an encoding of a token's own characters, and names it. The name is "" if none hid a whole token.
func uncover(s string, depth int) (plain, encoding string) {
	plain = s
	for range deepestEscape {
		next := html.UnescapeString(escape().ReplaceAllStringFunc(plain, unescapeOne))
		if next == plain {
			break
		}
		plain = next
	}
	if plain != s && holdsToken(plain) {
		return plain, "escapes"
	}
	if depth == 0 {
		return s, ""
	}
	var held []string
	for _, run := range base64Run().FindAllString(plain, -1) {
		if decoded := tokenInBase64(toBase64URL.Replace(run), depth); decoded != "" {
			held = append(held, decoded)
		}
	}
	if held == nil {
		return s, ""
	}
	return strings.Join(held, "\n"), "base64 encoding"
}

// tokenInBase64 returns the decoded text if it holds a token. The run may have taken in characters before its start.
func tokenInBase64(run string, depth int) string {
	for skipped := range 4 {
		decoded, _ := base64.RawURLEncoding.DecodeString(run[skipped:]) // what comes before a fault is kept
		decoded, _, err := text.Decode(decoded)
		if err != nil {
			continue
		}
		if holdsToken(string(decoded)) {
			return string(decoded)
		}
		if plain, encoding := uncover(string(decoded), depth-1); encoding != "" {
			return plain
		}
	}
	return ""
}

func unescapeOne(escaped string) string {
	switch last := escaped[len(escaped)-1:]; last {
	case "\n":
		return ""
	case "_", ".", "-":
		return last
	}
	code, _ := strconv.ParseUint(escaped[len(escaped)-2:], 16, 7) // the pattern has checked it
	return string(rune(code))
}
