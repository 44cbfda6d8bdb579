package mint

import (
	"crypto/ed25519"
	"encoding/base64"
	"math/rand/v2"
	"testing"
)

func standardSignature(key ed25519.PrivateKey, message []byte) string {
	return base64.RawURLEncoding.EncodeToString(ed25519.Sign(key, message))
}

// A stored token's signature is made again when it is needed, so it must come out as the release made it.
func TestASignatureIsTheStandardLibrarys(t *testing.T) {
	dice := rand.NewChaCha8([32]byte{1})
	for size := range 1000 {
		seed := make([]byte, ed25519.SeedSize)
		message := make([]byte, size)
		_, _ = dice.Read(seed)
		_, _ = dice.Read(message)
		key := ed25519.NewKeyFromSeed(seed)
		if got, want := Signature(key, message), standardSignature(key, message); got != want {
			t.Fatalf("with the seed %x: got %s, want %s", seed, got, want)
		}
	}
}

func BenchmarkSignature(b *testing.B) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	message := make([]byte, 64)
	b.Run("curve25519-voi", func(b *testing.B) {
		for b.Loop() {
			Signature(key, message)
		}
	})
	b.Run("standard library", func(b *testing.B) {
		for b.Loop() {
			standardSignature(key, message)
		}
	})
}
