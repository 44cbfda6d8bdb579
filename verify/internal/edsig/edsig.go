// Package edsig verifies Ed25519 signatures faster than crypto/ed25519, and accepts the same ones.
package edsig

import (
	"errors"

	"github.com/oasisprotocol/curve25519-voi/curve"
	voi "github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

var (
	likeStandardLibrary = &voi.Options{Verify: voi.VerifyOptionsStdLib}

	// Batches need the cofactored equation. It differs from the standard library's only on signatures that the
	// holder of the private key crafted for the purpose.
	cofactored = &voi.Options{Verify: voi.VerifyOptionsFIPS_186_5}
)

// Verifier checks signatures by one public key.
type Verifier struct{ key *voi.ExpandedPublicKey }

// New prepares a 32-byte public key. It refuses a key of small order, under which anyone could sign.
func New(public []byte) (*Verifier, error) {
	var point curve.EdwardsPoint
	compressed, err := curve.NewCompressedEdwardsYFromBytes(public)
	if err == nil {
		_, err = point.SetCompressedY(compressed)
	}
	if err != nil {
		return nil, errors.New("the key is not a point on the Ed25519 curve")
	}
	if point.IsSmallOrder() {
		return nil, errors.New("the key is a weak Ed25519 key of small order, for which anyone can forge a signature")
	}
	key, err := voi.NewExpandedPublicKey(public)
	return &Verifier{key}, err
}

// Verify reports whether signature is the key's signature of message.
func (v *Verifier) Verify(message, signature []byte) bool {
	return voi.VerifyExpandedWithOptions(v.key, message, signature, likeStandardLibrary)
}

// Batch checks many signatures at once. Its zero value is empty.
type Batch struct {
	verifier voi.BatchVerifier
	size     int
}

// Add queues one signature.
func (b *Batch) Add(v *Verifier, message, signature []byte) {
	b.verifier.AddExpandedWithOptions(v.key, message, signature, cofactored)
	b.size++
}

// Flush empties the batch and returns the position of its first bad signature, or -1.
func (b *Batch) Flush() int {
	if b.size == 0 {
		return -1
	}
	_, each := b.verifier.Verify(nil)
	b.verifier.Reset()
	b.size = 0
	for i, good := range each {
		if !good {
			return i
		}
	}
	return -1
}
