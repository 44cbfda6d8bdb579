package vault

import "crypto/aes"

// The digest of an API key cannot be computed again at a rotation, because only its user has the key. A home therefore
// keeps its first digest key for life, sealed. From the first rotation on, each digest is stored encrypted under the
// present master key. Someone with an earlier master key can compute a digest, but not the form that is stored.

// DigestKeyName is the name that the digest key is sealed under.
const DigestKeyName = "digest key"

// ExportDigestKey gives the next vault this vault's digest key, and returns that key sealed under the next master key.
func (v *Vault) ExportDigestKey(next *Vault) []byte {
	next.setDigestKey(v.digestKey)
	next.rotated = true
	return next.SealData(v.digestKey, "", DigestKeyName)
}

// ImportDigestKey loads the digest key that ExportDigestKey sealed.
func (v *Vault) ImportDigestKey(sealed []byte) error {
	key, err := v.OpenData(sealed, "", DigestKeyName)
	if err != nil {
		return err
	}
	v.setDigestKey(key)
	v.rotated = true
	return nil
}

// DecryptMAC returns the plain digest of a stored one. It is the same under every master key.
func (v *Vault) DecryptMAC(digest []byte) []byte { return v.cryptMAC(digest, v.macCipher.Decrypt) }

// ReencryptMAC converts a digest that was stored under the previous master key.
func (v *Vault) ReencryptMAC(digest []byte, before *Vault) []byte {
	return v.cryptMAC(before.DecryptMAC(digest), v.macCipher.Encrypt)
}

// cryptMAC encrypts or decrypts a digest as two AES blocks. Both are random, so ECB mode shows no pattern.
func (v *Vault) cryptMAC(digest []byte, crypt func(dst, src []byte)) []byte {
	if !v.rotated || len(digest) != 2*aes.BlockSize {
		return digest
	}
	out := make([]byte, len(digest))
	crypt(out[:aes.BlockSize], digest[:aes.BlockSize])
	crypt(out[aes.BlockSize:], digest[aes.BlockSize:])
	return out
}
