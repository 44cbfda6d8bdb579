package vault

import "crypto/aes"

// A digest cannot be made again without its secret, which only a user has. So a home keeps its first digest key for
// life, sealed, and from its first rotation on stores each digest encrypted under the present master key. Whoever has
// an earlier master key can still compute a digest, but neither the form that is stored nor the way back from it.

// DigestKeyName is what the inherited key is sealed under.
const DigestKeyName = "digest key"

// Bequeath has the next vault inherit this one's digest key, and returns that sealed for it.
func (v *Vault) Bequeath(next *Vault) []byte {
	next.setDigestKey(v.digestKey)
	next.inherited = true
	return next.SealData(v.digestKey, "", DigestKeyName)
}

// Inherit takes up the digest key that Bequeath sealed.
func (v *Vault) Inherit(sealed []byte) error {
	key, err := v.OpenData(sealed, "", DigestKeyName)
	if err != nil {
		return err
	}
	v.setDigestKey(key)
	v.inherited = true
	return nil
}

// Lasting is what stays the same of a stored digest from one master key to the next.
func (v *Vault) Lasting(digest []byte) []byte { return v.cloaked(digest, v.cloak.Decrypt) }

// Adopt turns a digest of the vault before into this one's.
func (v *Vault) Adopt(digest []byte, before *Vault) []byte {
	return v.cloaked(before.Lasting(digest), v.cloak.Encrypt)
}

// cloaked turns each half of a digest apart. Both halves are random, so that shows no pattern.
func (v *Vault) cloaked(digest []byte, turn func(dst, src []byte)) []byte {
	if !v.inherited || len(digest) != 2*aes.BlockSize {
		return digest
	}
	turned := make([]byte, len(digest))
	turn(turned[:aes.BlockSize], digest[:aes.BlockSize])
	turn(turned[aes.BlockSize:], digest[aes.BlockSize:])
	return turned
}
