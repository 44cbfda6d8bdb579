package jcs_test

import (
	"bytes"
	"strings"
	"testing"

	"vane.local/console/verify/internal/vectors"
	"vane.local/console/verify/jcs"
)

func TestRFC8785Vectors(t *testing.T) {
	for _, name := range []string{"arrays", "french", "structures", "unicode", "values", "weird"} {
		got, err := jcs.Canonicalize(vectors.Read(t, "jcs/"+name+".input.json"), jcs.MaxDepth)
		if want := vectors.Read(t, "jcs/"+name+".output.json"); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: got %s, %v; want %s", name, got, err, want)
		}
	}
}

func TestCanonicalFormIsStable(t *testing.T) {
	deepest := strings.Repeat("[", 128) + `"[[["` + strings.Repeat("]", 128)
	for input, want := range map[string]string{
		` { "b": 1.50, "a": [1E3, -0, 0.0000001] } `: `{"a":[1000,0,1e-7],"b":1.5}`,
		`{"\uff01":1,"😀":2}`:                         `{"😀":2,"！":1}`, // sorted by UTF-16 code unit
		`"<\u00e9\/\u001f"`:                          `"<é/\u001f"`,
		`9007199254740992`:                           `9007199254740992`,
		`1.2345678901234567e20`:                      `123456789012345670000`,
		`0.1000000000000000055`:                      `0.1`,
		`0e999999999999999999999`:                    `0`,
		deepest:                                      deepest,
	} {
		for _, value := range []string{input, want} {
			if got, err := jcs.Canonicalize([]byte(value), jcs.MaxDepth); err != nil || string(got) != want {
				t.Errorf("%s: got %s, %v; want %s", value, got, err, want)
			}
		}
	}
}

func TestLossyJSONIsRefusedWithItsPlace(t *testing.T) {
	for input, says := range map[string]string{
		`{"a":{"b":1,"b":2}}`:        "duplicate name at /a/b",
		`{"a":["\ud800"]}`:           "lone surrogate in a string at /a/0",
		`{"id":9007199254740993}`:    "9007199254740993 cannot be kept exactly as a double at /id",
		`[0,-9007199254740993.0]`:    "cannot be kept exactly as a double at /1",
		`9223372036854775808`:        "cannot be kept exactly", // a double holds it, but would be written as …776000
		`{"a":1e400}`:                "outside the range of a double at /a",
		`1e-400`:                     "outside the range",
		`{"a":`:                      "ends too soon",
		`{} {}`:                      "more text follows",
		` `:                          "no JSON value",
		strings.Repeat("[", 100_000): "depth limit of 128",
	} {
		if _, err := jcs.Canonicalize([]byte(input), jcs.MaxDepth); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%.40s: got %v, want an error saying %q", input, err, says)
		}
	}
}
