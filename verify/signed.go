package verify

import (
	"hash/maphash"
	"math/rand/v2"
	"sync/atomic"
)

// The package remembers only that these exact bytes were signed by this key, and what they parse to. Whether the key is
// trusted, the time, the scopes and revocation are checked on every run. Only a trusted key's tokens get in.
//
// A token's hash picks a row, and a full row forgets one at random. That takes no lock, and holds at most 36 MB.
var (
	remembered   [1024][4]slot
	rememberSeed = maphash.MakeSeed()
)

const maxCachedTokenBytes = 4 << 10

// slot has the hash beside the token, so that a miss reads one line of memory. The two may disagree for a moment.
type slot struct {
	hash  atomic.Uint64
	token atomic.Pointer[signedToken]
}

// signedToken is a parsed token and, once it is remembered, the fingerprint of the key that signed it.
type signedToken struct {
	*parsedToken
	hash     uint64
	signedBy string
}

func recall(token string) signedToken {
	hash := maphash.String(rememberSeed, token)
	row := &remembered[hash%uint64(len(remembered))]
	for i := range row {
		// The hash is secretly seeded and compared first, so that a guess cannot be timed against a real token.
		if known := row[i].token.Load(); row[i].hash.Load() == hash && known != nil && string(known.text) == token {
			return *known
		}
	}
	return signedToken{parsedToken: parseToken(token), hash: hash}
}

// signerAmong returns the key that signed the token, or nil.
func (t signedToken) signerAmong(keys KeySet) *Key {
	for i := range keys {
		if t.signedBy != "" && keys[i].fingerprint == t.signedBy {
			return &keys.named(keys[i].ID())[0]
		}
	}
	key := keys.signer(t.signedBytes(), t.signature)
	if key != nil && len(t.text) <= maxCachedTokenBytes {
		remember(&signedToken{t.parsedToken, t.hash, key.fingerprint})
	}
	return key
}

func remember(t *signedToken) {
	row := &remembered[t.hash%uint64(len(remembered))]
	chosen := &row[rand.IntN(len(row))] //nolint:gosec // any will do
	for i := range row {
		if row[i].token.Load() == nil {
			chosen = &row[i]
		}
	}
	chosen.token.Store(t)
	chosen.hash.Store(t.hash)
}
