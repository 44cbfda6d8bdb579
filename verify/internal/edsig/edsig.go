// Package edsig verifies Ed25519 signatures faster than crypto/ed25519, and accepts the same ones.
package edsig

import (
	"errors"
	"slices"
	"sync"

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

// Signed is one signature to check.
type Signed struct {
	By                 *Verifier
	Message, Signature []byte
}

var batches = sync.Pool{New: func() any { return voi.NewBatchVerifier() }}

// FirstBad checks many signatures at once, and returns the position of the first bad one, or -1.
func FirstBad(all []Signed) int {
	batch := batches.Get().(*voi.BatchVerifier)
	defer batches.Put(batch)
	batch.Reset()
	for _, s := range all {
		batch.AddExpandedWithOptions(s.By.key, s.Message, s.Signature, cofactored)
	}
	_, each := batch.Verify(nil)
	return slices.Index(each, false)
}
