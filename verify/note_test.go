package verify_test

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	cosignature "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"vane.local/console/verify"
)

var (
	cosigner       = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	plainVerifier  = must(note.NewEd25519VerifierKey("witness.example/w1", cosigner.Public().(ed25519.PublicKey)))
	cosignerKey    = must(cosignature.VKeyToCosignatureV1(plainVerifier))
	checkpointText = "log.example/a\n12\n" + strings.Repeat("A", 43) + "=\n"
)

// cosign follows the text of C2SP's tlog-cosignature, with no library.
func cosign(text string, seconds uint64) string {
	signature := binary.BigEndian.AppendUint32(nil, must(cosignature.NewVerifier(cosignerKey)).KeyHash())
	signature = binary.BigEndian.AppendUint64(signature, seconds)
	message := fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", seconds, text)
	signature = append(signature, ed25519.Sign(cosigner, message)...)
	return text + "\n— witness.example/w1 " + base64.StdEncoding.EncodeToString(signature) + "\n"
}

func TestWitnessKeysAsPeoplePasteThem(t *testing.T) {
	for _, given := range []string{
		cosignerKey,
		plainVerifier,
		"\ufeff " + cosignerKey + "\r\n",
		`vkey="` + cosignerKey + `"`,
		cosignerKey[:40] + "\n  " + cosignerKey[40:],
	} {
		if got, err := verify.ParseWitnessKey(given); got.String() != cosignerKey {
			t.Errorf("%q: got %s, %v", given, got, err)
		}
	}
	private, _, _ := note.GenerateKey(nil, "w")
	for says, given := range map[string]string{
		"private key":     private,
		"NAME+ID+KEY":     "witness.vkey",
		"cut short":       cosignerKey[:len(cosignerKey)-1],
		"ID does not fit": "x" + cosignerKey,
		"invisible":       "\x1b" + cosignerKey,
		"over the limit":  strings.Repeat(cosignerKey, 200),
	} {
		_, err := verify.ParseWitnessKey(given)
		wantError(t, err, says)
	}
}

func TestNotes(t *testing.T) {
	key := must(verify.ParseWitnessKey(cosignerKey))
	good := cosign(checkpointText, 1_800_000_000)
	shown := must(key.Vouch(must(verify.ParseNote(good))))
	if !strings.HasSuffix(shown, "first 12 records of the log log.example/a at 2027-01-15 08:00:00 UTC.") {
		t.Errorf("got %s", shown)
	}
	for signed, says := range map[string]string{
		checkpointText: "malformed",
		strings.Replace(good, "\n12\n", "\n13\n", 1):  "is wrong",
		strings.Replace(good, "\n12\n", "\n012\n", 1): "size",
		strings.Replace(good, "\n12\n", "\n-1\n", 1):  "size",
		strings.Replace(good, "A=\n", "B=\n", 1):      "root",
		strings.Replace(good, "/w1", "/w2", 1):        "no checkpoint here is cosigned",
		cosign(checkpointText+"more\n", 1):            "no checkpoint",
		cosign(checkpointText, 0):                     "no usable time",
		cosign(checkpointText, 1<<63):                 "no usable time",
	} {
		parsed, err := verify.ParseNote(signed)
		if err == nil {
			_, err = key.Vouch(parsed)
		}
		wantError(t, err, says)
	}
	edited := must(verify.ParseNote(good))
	edited.TreeSize++
	_, err := key.Vouch(edited)
	wantError(t, err, "is wrong")
}

func FuzzNote(f *testing.F) {
	key := must(verify.ParseWitnessKey(cosignerKey))
	f.Add(cosign(checkpointText, 1))
	f.Fuzz(func(t *testing.T, signed string) {
		parsed, err := verify.ParseNote(signed)
		if err != nil {
			return
		}
		if !strings.HasPrefix(signed, parsed.Text()+"\n") {
			t.Errorf("%q was read as %q", signed, parsed.Text())
		}
		if _, err := key.Vouch(parsed); err == nil && parsed.Text() != checkpointText {
			t.Errorf("%q passed", signed)
		}
	})
}

func FuzzWitnessKey(f *testing.F) {
	f.Add(cosignerKey)
	f.Add(plainVerifier)
	f.Fuzz(func(t *testing.T, given string) {
		key, err := verify.ParseWitnessKey(given)
		if err != nil {
			return
		}
		if again, err := verify.ParseWitnessKey(key.String()); again.String() != key.String() {
			t.Errorf("%q gives %q, and that gives %q, %v", given, key, again, err)
		}
	})
}
