package vault

import "errors"

// SealData encrypts data so that it opens only for the same owner and name. The name must differ from every key's.
func (v *Vault) SealData(data []byte, owner, name string) []byte {
	nonce := random(v.sealer.NonceSize())
	return v.sealer.Seal(nonce, nonce, data, binding(owner, name))
}

// OpenData is the inverse of SealData.
func (v *Vault) OpenData(sealed []byte, owner, name string) ([]byte, error) {
	size := v.sealer.NonceSize()
	if len(sealed) > size {
		if data, err := v.sealer.Open(nil, sealed[:size], sealed[size:], binding(owner, name)); err == nil {
			return data, nil
		}
	}
	return nil, errors.New("it was altered, or sealed for something else")
}
