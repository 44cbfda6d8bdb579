package verify

import (
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

// A claim is one value out of a JSON text that the library has found valid. It is empty when absent.
// It stays raw until its own step reads it, so that a wrong type fails that step and not parsing.
//
// The functions here only find the edges of values. That is sound only because the text is valid. It is kept for
// speed: in BenchmarkClaims, validating and scanning a passport's claims takes under half the time of decoding them.
type claim string

func (c claim) startsWith(first byte) bool { return c != "" && c[0] == first }

// json is a copy for a caller to keep, or nil.
func (c claim) json() jsontext.Value {
	if c == "" {
		return nil
	}
	return jsontext.Value(c)
}

// next returns the first value in the rest of an array or object, where a name counts as one, and what follows it.
// At the container's end the value is empty.
func next(rest claim) (value, after claim) {
	start := 0
	for rest[start] <= ' ' || rest[start] == ',' || rest[start] == ':' {
		start++
	}
	for i, depth := start, 0; ; i++ {
		switch c := rest[i]; {
		case c == '"':
			i = closingQuote(rest, i)
		case c == '{' || c == '[':
			depth++
		case depth > 0 && (c == '}' || c == ']'):
			depth--
		case depth == 0 && (c <= ' ' || c == ',' || c == ':' || c == '}' || c == ']'):
			return rest[start:i], rest[i:]
		}
	}
}

func closingQuote(c claim, opening int) int {
	for i := opening; ; {
		i += 1 + strings.IndexByte(string(c[i+1:]), '"')
		escapes := 0
		for c[i-1-escapes] == '\\' {
			escapes++
		}
		if escapes%2 == 0 {
			return i
		}
	}
}

// readMembers puts each member of an object where place says, and passes over those for which that is nil.
// It reports whether the claim is an object.
func readMembers(object claim, place func(name string) *claim) bool {
	if !object.startsWith('{') {
		return false
	}
	for quoted, rest := next(object[1:]); quoted != ""; quoted, rest = next(rest) {
		var value claim
		name, _ := asString(quoted)
		value, rest = next(rest)
		if into := place(name); into != nil {
			*into = value
		}
	}
	return true
}

func asString(c claim) (string, bool) {
	if !c.startsWith('"') {
		return "", false
	}
	if strings.IndexByte(string(c), '\\') < 0 {
		return string(c[1 : len(c)-1]), true
	}
	unquoted, err := jsontext.AppendUnquote(nil, []byte(c))
	return string(unquoted), err == nil
}

func asNumber(c claim) (float64, bool) {
	if whole, err := strconv.Atoi(string(c)); err == nil { // as nearly all are, and much quicker
		return float64(whole), true
	}
	n, err := strconv.ParseFloat(string(c), 64) // which takes no other JSON value
	return n, err == nil
}

// asStrings returns nil for anything but an array of strings.
func asStrings(c claim) []string {
	if !c.startsWith('[') {
		return nil
	}
	list := make([]string, 0, 3)
	for member, rest := next(c[1:]); member != ""; member, rest = next(rest) {
		s, ok := asString(member)
		if !ok {
			return nil
		}
		list = append(list, s)
	}
	return list
}

// shown writes a JSON value for a message.
func shown[T claim | jsontext.Value](value T) string {
	if len(value) == 0 {
		return "missing"
	}
	return text.Clip(string(value))
}
