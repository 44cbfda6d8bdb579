package verify

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"unicode"

	cosignature "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"vane.local/console/verify/text"
)

// The signature types of C2SP's signed notes that a witness's key may have.
const (
	typeEd25519            = 0x01
	typeEd25519Cosignature = 0x04
	typeMLDSACosignature   = 0x06
)

const (
	maxWitnessKeyBytes  = 8 << 10
	maxWitnessNameBytes = 255
)

// WitnessKey is the name and public key of a witness.
type WitnessKey struct {
	spelled  string
	verifier note.Verifier
}

// ParseWitnessKey reads a verifier key, NAME+ID+KEY, for Ed25519 or ML-DSA-44 cosignatures. It ignores white space,
// quotes and a leading "vkey=". Its errors never repeat the input, which might be a private key.
func ParseWitnessKey(given string) (WitnessKey, error) {
	if len(given) > maxWitnessKeyBytes {
		return WitnessKey{}, errors.New("the verifier key is over the limit of 8 KiB")
	}
	if strings.Contains(given, "PRIVATE+KEY+") || strings.Contains(given, "PRIVATE KEY") {
		return WitnessKey{}, errors.New("this is a private key: give the witness's verifier key, NAME+ID+KEY")
	}
	parts := strings.SplitN(unwrapWitnessKey(given), "+", 3)
	if len(parts) != 3 || parts[0] == "" {
		return WitnessKey{}, errors.New("this is not a verifier key: expected NAME+ID+KEY")
	}
	name := parts[0]
	if len(name) > maxWitnessNameBytes || text.Escape(name) != name {
		return WitnessKey{}, errors.New("the verifier key's name is over 255 bytes, or has an invisible character")
	}
	material, err := base64.StdEncoding.DecodeString(parts[2])
	if err != nil || len(material) == 0 {
		return WitnessKey{}, errors.New("the verifier key's third part is not base64: it may be cut short")
	}
	if !strings.EqualFold(parts[1], noteKeyID(name, material)) {
		return WitnessKey{}, errors.New("the verifier key's ID does not fit its name and key: copy it again")
	}
	return newWitnessKey(name, material)
}

func unwrapWitnessKey(given string) string {
	blank := func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' }
	joined := strings.Join(strings.FieldsFunc(given, blank), "")
	return strings.Trim(strings.TrimPrefix(joined, "vkey="), "\"'`“”‘’")
}

func newWitnessKey(name string, material []byte) (WitnessKey, error) {
	switch material[0] {
	case typeEd25519, typeEd25519Cosignature: // some witnesses publish the key with which they cosign as a plain one
		if _, err := NewKey(material[1:]); err != nil {
			return WitnessKey{}, fmt.Errorf("the verifier key cannot be used: %w", err)
		}
		material[0] = typeEd25519Cosignature
	case typeMLDSACosignature:
	default:
		return WitnessKey{}, fmt.Errorf("the verifier key has the type %d, expected Ed25519 or ML-DSA-44", material[0])
	}
	spelled := name + "+" + noteKeyID(name, material) + "+" + base64.StdEncoding.EncodeToString(material)
	verifier, err := cosignature.NewVerifierForCosignatureV1(spelled)
	if err != nil {
		return WitnessKey{}, fmt.Errorf("the verifier key cannot be used: %w", err)
	}
	return WitnessKey{spelled, verifier}, nil
}

func noteKeyID(name string, material []byte) string {
	digest := sha256.Sum256(append([]byte(name+"\n"), material...))
	return fmt.Sprintf("%x", digest[:4])
}

// Name is what the witness calls itself.
func (k WitnessKey) Name() string {
	name, _, _ := strings.Cut(k.spelled, "+")
	return name
}

// String gives the verifier key in its one canonical spelling.
func (k WitnessKey) String() string { return k.spelled }

// Vouch demands the witness's cosignature on one of the notes, and tells in a sentence what that shows.
func (k WitnessKey) Vouch(notes ...Note) (string, error) {
	for _, n := range notes {
		_, at, err := n.CosignedBy(k)
		if errors.Is(err, errNotSigned) {
			continue
		}
		if err != nil {
			return "", err
		}
		const sentence = "The witness %s cosigned the first %s of the log %s at %s."
		return fmt.Sprintf(sentence, k.Name(), text.Count(n.TreeSize, "record"), text.Escape(n.Origin), text.Date(at)), nil
	}
	return "", fmt.Errorf("no checkpoint here is cosigned by this key of the witness %s", text.Clip(k.Name()))
}
