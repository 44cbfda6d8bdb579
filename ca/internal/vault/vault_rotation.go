package vault

import "crypto/aes"

// A digest cannot be made again without its secret, which only a user has. So a home keeps its first digest key for
// life, sealed, and from its first rotation on stores each digest encrypted under the present master key. Whoever has
// an earlier master key can still compute a digest, but neither the form that is stored nor the way back from it.

// DigestKeyName is what the inherited key is sealed under.
const DigestKeyName = "digest key"

// ExportDigestKey has the next vault inherit this one's digest key, and returns that sealed for it.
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

// DecryptMAC is what stays the same of a stored digest from one master key to the next.
func (v *Vault) DecryptMAC(digest []byte) []byte { return v.cryptMAC(digest, v.macCipher.Decrypt) }

// ReencryptMAC turns a digest of the vault before into this one's.
func (v *Vault) ReencryptMAC(digest []byte, before *Vault) []byte {
	return v.cryptMAC(before.DecryptMAC(digest), v.macCipher.Encrypt)
}

// cryptMAC turns each half of a digest apart. Both halves are random, so that shows no pattern.
func (v *Vault) cryptMAC(digest []byte, crypt func(dst, src []byte)) []byte {
	if !v.rotated || len(digest) != 2*aes.BlockSize {
		return digest
	}
	out := make([]byte, len(digest))
	crypt(out[:aes.BlockSize], digest[:aes.BlockSize])
	crypt(out[aes.BlockSize:], digest[aes.BlockSize:])
	return out
}
