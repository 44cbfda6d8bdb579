package edsig_test

import (
	"bytes"
	"crypto/ed25519"
	"testing"

	"vane.local/console/verify/internal/edsig"
)

func TestAgreesWithTheStandardLibraryOnEveryFlippedBit(t *testing.T) {
	private := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{7}, 32))
	public := private.Public().(ed25519.PublicKey)
	verifier, err := edsig.New(public)
	if err != nil {
		t.Fatal(err)
	}
	message := []byte("message")
	good := ed25519.Sign(private, message)
	candidates := [][]byte{good, nil, good[:63], append(bytes.Clone(good), 0), make([]byte, 64)}
	for bit := range 8 * len(good) {
		flipped := bytes.Clone(good)
		flipped[bit/8] ^= 1 << (bit % 8)
		candidates = append(candidates, flipped)
	}
	for i, signature := range candidates {
		want := ed25519.Verify(public, message, signature)
		wantFirstBad := 1
		if want {
			wantFirstBad = -1
		}
		batch := []edsig.Signed{{verifier, message, good}, {verifier, message, signature}}
		got, firstBad := verifier.Verify(message, signature), edsig.FirstBad(batch)
		if got != want || firstBad != wantFirstBad {
			t.Errorf("candidate %d: got %v and first bad %d, want %v and %d", i, got, firstBad, want, wantFirstBad)
		}
	}
}
