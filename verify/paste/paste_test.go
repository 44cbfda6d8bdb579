package paste_test

import (
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"vane.local/console/verify"
	"vane.local/console/verify/paste"
	"vane.local/console/verify/text"
)

func tokenWith(payload string, signatureBytes int) string {
	encode := func(s string) string { return base64.RawURLEncoding.EncodeToString([]byte(s)) }
	return encode(`{"alg":"EdDSA","typ":"CAP+JWT"}`) + "." + encode(payload) +
		"." + encode(strings.Repeat("\xfb\xff\x10\x07", signatureBytes/4))
}

var (
	token = tokenWith(`{"sub":"spiffe://vane.local/company/acme","vane":{"v":1},"ab":{"act":{"x":1}}}`, 64)
	other = tokenWith(`{"sub":"other"}`, 64)
)

func wrap(s string, width int, gap string) string {
	var lines []string
	for line := range slices.Chunk([]byte(s), width) {
		lines = append(lines, string(line))
	}
	return strings.Join(lines, gap)
}

func asUTF16(order unicode.Endianness, bom unicode.BOMPolicy) string {
	encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(token + "\r\n")
	return encoded
}

func TestEveryPastedFormGivesTheToken(t *testing.T) {
	for input, removed := range map[string]string{
		token:                      "",
		token + "\n":               "",
		" \t" + token + "\u00a0\n": "white space",
		wrap(token, 64, "\r\n  "):  "wrapped lines",
		wrap(token, 50, " \\\n"):   "wrapped lines",
		wrap(token, 50, " │\n│ "):  "wrapped lines",
		wrap(token, 50, "\n> "):    "wrapped lines",
		`"` + token + `"`:          "quotes",
		"“" + token + "”":          "quotes",
		"`" + token + "`":          "quotes",
		"«" + token + "»":          "quotes",
		"\ufeff" + token:           "a byte-order mark",

		asUTF16(unicode.LittleEndian, unicode.UseBOM):    "UTF-16 encoding",
		asUTF16(unicode.BigEndian, unicode.UseBOM):       "UTF-16 encoding",
		asUTF16(unicode.LittleEndian, unicode.IgnoreBOM): "UTF-16 encoding",

		wrap(token, 30, "\u200b") + "\u2060":      "zero-width characters",
		"\x1b[32m" + token + "\x1b[0m":            "colour codes",
		"bearer " + token:                         `"Bearer"`,
		"AUTHORIZATION: BEARER " + token + "\r\n": `a header name and "Bearer"`,
		"Vane-Passport:" + token:                  "a header name",
		"export PASSPORT='" + token + "'":         "a shell assignment",
		"P=" + token:                              "a shell assignment",
		"Try this one: " + token + ". Thanks":     "surrounding text",
		"https://a.example/t/" + token + "/use":   "surrounding text",
		token + " " + token:                       "white space",

		"curl -s http://localhost:3000/mcp \\\n -H \"Authorization: Bearer " + token + "\" -d '{}'":                          "a curl command",
		`{"passport":"` + token + `","receipt":"eyJ2IjoxfQ","caPublicKey":"-----BEGIN PUBLIC KEY-----\nMCowBQ==\n-----END"}`: "a JSON reply",
	} {
		found, err := paste.Find([]byte(input))
		if err != nil || !slices.Equal(found.Tokens, []string{token}) || strings.Join(found.Removed, ", ") != removed {
			t.Errorf("%q:\ngot %q, removed %q, %v; want the token, removed %q", input, found.Tokens, found.Removed, err, removed)
		}
	}
}

func TestAnyEscapeMayStandBeforeOrAfterAToken(t *testing.T) {
	escapes := []string{
		"",
		"%3D",
		"%253d",
		"%25252522",
		"%20",
		"+",
		`\u003d`,
		`\\u0022`,
		`\x3d`,
		`\075`,
		`\n`,
		`\r`,
		`\"`,
		`\/`,
		`\U0000003D`,
		"&quot;",
		"&#61;",
		"&#x3D;",
		"&amp;amp;",
		"=3D",
		"=22",
		"%u003D",
		"^%^3D",
		"`n",
		"_x0022_",
		`\u{3d}`,
	}
	for _, before := range escapes {
		for _, after := range escapes {
			input := "next=" + before + token + after
			if after != "" {
				input += "more"
			}
			if found, err := paste.Find([]byte(input)); err != nil || !slices.Equal(found.Tokens, []string{token}) {
				t.Errorf("%s…%s: got %q, %v", before, after, found.Tokens, err)
			}
		}
	}
}

func TestAnEncodedTokenIsDecodedAndSaidToBe(t *testing.T) {
	encode := func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }
	for input, removed := range map[string]string{
		encode(token):         "base64 encoding",
		encode(encode(token)): "base64 encoding",
		wrap(encode(token+"\n"), 76, "\r\n") + "\r\n":             "base64 encoding",
		base64.RawURLEncoding.EncodeToString([]byte(token)):       "base64 encoding",
		"data:\n  token: " + encode(token) + "\ntype: Opaque\n":   "base64 encoding",
		`{"data":{"auth":"` + encode(`{"t":"`+token+`"}`) + `"}}`: "base64 encoding",
		"Authorization: Basic " + encode("agent:"+token):          "base64 encoding",
		strings.ReplaceAll(token, ".", "%252E"):                   "escapes",
		strings.ReplaceAll(token, ".", `\u002e`):                  "escapes",
		strings.ReplaceAll(token, "-", "&#45;"):                   "escapes",
		strings.ReplaceAll(token, "_", `\_`):                      "escapes",
	} {
		found, err := paste.Find([]byte(input))
		if err != nil || !slices.Equal(found.Tokens, []string{token}) || !slices.Contains(found.Removed, removed) {
			t.Errorf("%q:\ngot %q, removed %q, %v", input, found.Tokens, found.Removed, err)
		}
	}
}

func TestAnEncryptedTokenIsNamed(t *testing.T) {
	header := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"dir","enc":"A256GCM"}`))
	for _, key := range []string{"", strings.Repeat("k", 342)} {
		jwe := header + "." + key + ".48V1_ALb6US04U3b." + strings.Repeat("c", 120) + ".XFBoMYUZodetZdvTiFvSkQ"
		found, _ := paste.Find([]byte("Bearer " + jwe + "\n"))
		said := verify.Token(found.Tokens[0], time.Now(), verify.Options{}).Report().Error
		if !strings.Contains(said, "encrypted") {
			t.Errorf("got %q", said)
		}
	}
}

func TestWrappingAtAnyWidthNeverSwallowsWhatFollows(t *testing.T) {
	for width := 8; width <= len(token); width++ {
		found, err := paste.Find(
			[]byte(wrap(token, width, "\n") + "\nthanks\n" + wrap(other, max(width, 12), "\n") + "\nbye"),
		)
		if err != nil || !slices.Equal(found.Tokens, []string{token, other}) {
			t.Fatalf("width %d: got %q, %v", width, found.Tokens, err)
		}
	}
}

func TestDamageIsPassedOnUnrepaired(t *testing.T) {
	unsigned := tokenWith(`{"a":1}`, 0)
	rsa := tokenWith(`{"a":1}`, 256)
	for input, want := range map[string]string{
		"Bearer " + token + "==":          token + "==",
		`{"passport":"eyJhbGci..."}`:      "eyJhbGci...",
		token[:60] + "…" + token[200:]:    token[:60] + "…" + token[200:],
		"Bearer " + token[:80] + " and":   token[:80],
		"Bearer xx" + token[2:]:           "xx" + token[2:],
		token + ".":                       token + ".",
		token + ".extra":                  token + ".extra",
		unsigned + "\nthanks\n":           unsigned,
		unsigned + "\n" + unsigned + "\n": unsigned,
		wrap(rsa, 64, "\n"):               rsa,
		" no token here\n":                "no token here",
	} {
		if found, err := paste.Find([]byte(input)); err != nil || !slices.Equal(found.Tokens, []string{want}) {
			t.Errorf("%q:\ngot %q, %v; want %q", input, found.Tokens, err, want)
		}
	}
}

func TestLimits(t *testing.T) {
	if _, err := paste.Find([]byte("\ufeff \n")); !errors.Is(err, paste.ErrEmpty) {
		t.Errorf("blank input: got %v", err)
	}
	if _, err := paste.Find(make([]byte, text.MaxInput+1)); !errors.Is(err, text.ErrTooLarge) {
		t.Errorf("oversized input: got %v", err)
	}
	// A scan that went back over each near miss would not finish.
	found, err := paste.Find([]byte(strings.Repeat("x-eyJhIjox ", 90_000) + "; " + token))
	if err != nil || !slices.Equal(found.Tokens, []string{token}) {
		t.Errorf("a token after many near misses: got %d tokens, %v", len(found.Tokens), err)
	}
}
