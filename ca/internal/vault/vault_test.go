package vault

import (
	"bytes"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"strings"
	"testing"
)

func open(t *testing.T, digit string) *Vault {
	t.Helper()
	v, err := Parse([]byte(strings.Repeat(digit, 64)))
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestParseNamesTheFaultAndNeverRepeatsTheKey(t *testing.T) {
	for input, want := range map[string]string{
		"":                              "0 characters",
		strings.Repeat("ab", 31):        "62 characters",
		strings.Repeat("ab", 31) + "zz": "not a hex digit",
	} {
		_, err := Parse([]byte(input))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "abab") {
			t.Errorf("%q: got %v, want %q", input, err, want)
		}
	}
	saved, err := Parse([]byte("\ufeff" + strings.Repeat("A", 64) + "\r\n"))
	if err != nil || !bytes.Equal(saved.Check(), open(t, "a").Check()) {
		t.Errorf("a key as Notepad saves it: %v", err)
	}
}

func TestASealedValueOpensOnlyForItsKeyOwnerAndName(t *testing.T) {
	v := open(t, "1")
	sealed := v.SealData([]byte("secret"), "acme", "call 7")
	if plain, err := v.OpenData(sealed, "acme", "call 7"); err != nil || string(plain) != "secret" {
		t.Fatalf("got %q, %v", plain, err)
	}
	if bytes.Equal(sealed, v.SealData([]byte("secret"), "acme", "call 7")) {
		t.Error("two seals of one value are the same")
	}
	refuses := func(what string, v *Vault, sealed []byte, owner, name string) {
		if _, err := v.OpenData(sealed, owner, name); err == nil {
			t.Errorf("it opened with %s", what)
		}
	}
	refuses("another key", open(t, "2"), sealed, "acme", "call 7")
	refuses("another owner", v, sealed, "globex", "call 7")
	refuses("another name", v, sealed, "acme", "call 8")
	refuses("the boundary moved", v, sealed, "acmec", "all 7")
	for i := range sealed {
		altered := bytes.Clone(sealed)
		altered[i] ^= 1
		refuses("a bit changed", v, altered, "acme", "call 7")
		refuses("its end cut off", v, sealed[:i], "acme", "call 7")
	}
}

func TestOnlyAKeyOpensAsAKey(t *testing.T) {
	v, key := open(t, "1"), ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	if opened, err := v.Open(v.Seal(key, "acme", "kid"), "acme", "kid"); err != nil || !key.Equal(opened) {
		t.Errorf("the key did not come back: %v", err)
	}
	if _, err := v.Open(v.SealData([]byte("short"), "acme", "kid"), "acme", "kid"); err == nil {
		t.Error("five bytes opened as a key")
	}
}

// Stored homes depend on these bytes.
func TestADigestIsTheHMACOfTheStoredFormat(t *testing.T) {
	derived, err := hkdf.Key(sha256.New, bytes.Repeat([]byte{0x11}, 32), nil, "vane home v1", 96)
	if err != nil {
		t.Fatal(err)
	}
	mac := hmac.New(sha256.New, derived[32:64])
	mac.Write([]byte("acme\x00row"))
	if v := open(t, "1"); !bytes.Equal(v.Digest("acme", "row"), mac.Sum(nil)) || !bytes.Equal(v.Check(), derived[64:]) {
		t.Error("the digest or the key's check has changed")
	}
}

func TestADigestSurvivesRotationsInAFormThatOldKeysCannotMake(t *testing.T) {
	current := open(t, "1")
	first := current.Digest("acme", "secret")
	stored := first
	for _, digit := range []string{"2", "3"} {
		next := open(t, digit)
		exported := current.ExportDigestKey(next)
		stored = next.ReencryptMAC(stored, current)
		reopened := open(t, digit)
		if err := reopened.ImportDigestKey(exported); err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(stored, reopened.Digest("acme", "secret")) || !bytes.Equal(reopened.DecryptMAC(stored), first) {
			t.Errorf("the digest was lost under key %s", digit)
		}
		if bytes.Equal(stored, current.Digest("acme", "secret")) || current.ImportDigestKey(exported) == nil {
			t.Errorf("the key before %s still works", digit)
		}
		current = reopened
	}
}
