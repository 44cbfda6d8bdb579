package paste

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"

	"vane.local/console/verify/text"
)

// signatureLength is the length of an Ed25519 signature in base64url, which tells where a wrapped token ends.
const signatureLength = 86

var (
	// A run takes in "=", "+", "/" and "…" so that a damaged token reaches the verifier with its damage to be named.
	tokenRun = text.LazyRegexp(`^[A-Za-z0-9_.=+/…-]+`)
	// A gap is what wrapping puts inside a token: white space, a shell's "\", an escaped line break, the ">" of
	// quoted mail, or the border of a terminal pane.
	wrapGap = text.LazyRegexp(`^(?:[\s\p{Z}│┃]|\\\r?\n|\\[rn]|(?m:^)>+)+`)
	// Most escapes end a run. These do not: a form's "+", quoted-printable, and the "_x0022_" of XML names.
	escapeAfter  = text.LazyRegexp(`^(?:\+|=[0-9A-F]{2}|_x[0-9A-F]{4}_)`)
	escapeBefore = text.LazyRegexp(`(?:[%=](?:25)*[0-9A-Fa-f]{2}|\\(?:[a-z]|u[0-9A-Fa-f]{4}|x[0-9A-Fa-f]{2}))$`)
)

type match struct {
	token      string
	start, end int
}

// scan returns the tokens in s. Scraps with too few segments count only where there is nothing better.
func scan(s string) []match {
	var matches []match
	for at, floor := 0, 0; at < len(s); at++ {
		if !startsToken(s, at) {
			continue
		}
		m, lookedTo := readToken(s, floor+damagedHeaderStart(s[floor:], at-floor))
		matches = append(matches, m)
		// No whole token starts in text that was searched in vain for a second dot.
		floor = m.end
		if isScrap(m) {
			floor = lookedTo
		}
		at = max(at, floor-1)
	}
	if whole := slices.DeleteFunc(slices.Clone(matches), isScrap); len(whole) > 0 {
		return whole
	}
	return matches
}

func isScrap(m match) bool { return strings.Count(m.token, ".") < 2 && !isTruncated(m.token) }

// damagedHeaderStart steps back from a payload to take in the header before it, which did not look like one.
func damagedHeaderStart(s string, at int) int {
	if at == 0 || s[at-1] != '.' || opensHeader(s[at:]) {
		return at
	}
	at--
	for at > 0 && (isAlphanumeric(s[at-1]) || s[at-1] == '-' || s[at-1] == '_') {
		at--
	}
	return at
}

func isAlphanumeric(c byte) bool {
	return c >= '0' && c <= '9' || c >= 'A' && c <= 'Z' || c >= 'a' && c <= 'z'
}

// startsToken takes a header for a start wherever it stands, since any escape may end in a letter or a digit. Another
// object counts only at the start of a word.
func startsToken(s string, at int) bool {
	if s[at] != 'e' || !opensObject(s[at:]) {
		return false
	}
	return at == 0 || !isAlphanumeric(s[at-1]) || opensHeader(s[at:]) || escapeBefore().MatchString(s[max(0, at-32):at])
}

func isTruncated(token string) bool {
	return strings.Contains(token, "...") || strings.Contains(token, "…")
}

// decodePrefix decodes as much of the first limit characters as is base64url.
func decodePrefix(s string, limit int) []byte {
	decoded, _ := base64.RawURLEncoding.DecodeString(s[:min(len(s), limit)]) // a bad character just ends the prefix
	return decoded
}

// opensObject reports whether s starts with the base64url of a JSON object.
func opensObject(s string) bool {
	members, ok := bytes.CutPrefix(decodePrefix(s, 16), []byte("{"))
	return ok && bytes.HasPrefix(bytes.TrimSpace(members), []byte(`"`))
}

func opensHeader(s string) bool {
	return opensObject(s) && bytes.Contains(decodePrefix(s, 128), []byte(`"alg"`))
}

// readToken reads the token that starts at start, joining the pieces of one that was wrapped.
func readToken(s string, start int) (best match, lookedTo int) {
	var joined strings.Builder
	dots := 0
	signature := ""
	gap := ""
	for at := start; ; {
		run := tokenRun().FindString(s[at:])
		if run == "" || (at > start && opensHeader(run)) {
			return best, at
		}
		joined.WriteString(run)
		at += len(run)
		hadThreeSegments := dots >= 2
		dots += strings.Count(run, ".")
		current := match{joined.String(), start, at}
		if isTruncated(run) {
			return current, at
		}
		if dots >= 2 {
			signature = strings.SplitN(current.token, ".", 3)[2]
		}
		if runOn, complete := afterSignature(signature, strings.TrimSpace(s[:start]) != ""); complete {
			return match{current.token[:len(current.token)-runOn], start, at - runOn}, at
		}
		// Short of a whole signature, a later piece is kept only if it looks like more of the token and not like
		// prose: it brings the last segment, or it has a line to itself and the token is not an unsigned one.
		ownLine := strings.Contains(gap, "\n") && (at == len(s) || s[at] == '\n' || s[at] == '\r')
		if best.token == "" || (!hadThreeSegments && dots >= 2) || (ownLine && !strings.HasSuffix(best.token, ".")) {
			best = current
		}
		gap = wrapGap().FindString(s[at:])
		if gap == "" || len(signature) > 8*signatureLength {
			return best, at
		}
		at += len(gap)
	}
}

// afterSignature reports whether a signature is whole, and how many bytes of a URL path, an escape or a full stop
// ran on after it.
func afterSignature(signature string, inProse bool) (runOn int, complete bool) {
	if len(signature) < signatureLength || strings.Contains(signature[:signatureLength], ".") {
		return 0, false
	}
	extra := signature[signatureLength:]
	if escapeAfter().MatchString(extra) || (inProse && (extra == "." || strings.HasPrefix(extra, "/"))) {
		return len(extra), true
	}
	return 0, strings.Trim(extra, "=") == ""
}
