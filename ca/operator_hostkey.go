package ca

import (
	"context"
	"crypto/ed25519"
	"errors"

	"vane.local/console/store"
)

const hostKeyName = "ssh host key"

// HostKey returns the home's SSH host key, which is made on first use and kept sealed.
func (a *Authority) HostKey(ctx context.Context) (ed25519.PrivateKey, error) {
	if err := a.permitNoOperator(); err != nil {
		return nil, err
	}
	load := func(tx *store.Tx) ([]byte, error) { return tx.Secret("", hostKeyName) }
	sealed, err := inTransaction(ctx, a.db.Read, load)
	if errors.Is(err, store.ErrNotFound) {
		sealed, err = write(ctx, a.company(store.Company{ID: homeLane}), func(s *session) ([]byte, error) {
			if sealed, err := load(s.tx); !errors.Is(err, store.ErrNotFound) {
				return sealed, err // another process was first
			}
			_, key, err := ed25519.GenerateKey(nil)
			if err != nil {
				return nil, err
			}
			sealed := a.vault.Seal(key, "", hostKeyName)
			return sealed, s.tx.SaveSecret("", hostKeyName, sealed)
		})
	}
	if err != nil {
		return nil, err
	}
	key, err := a.vault.Open(sealed, "", hostKeyName)
	if err != nil {
		return nil, damaged("the SSH host key does not open: %v", err)
	}
	return key, nil
}
