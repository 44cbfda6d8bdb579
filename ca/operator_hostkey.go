package ca

import (
	"context"
	"crypto/ed25519"
	"errors"

	"vane.local/console/store"
)

var hostKeyRotated = declareRecord("hostkey.rotated", recordType{did: "replaced the SSH host key"})

const hostKeyName = "ssh host key"

// HostKey returns the home's SSH host key, which is made on first use and kept sealed.
func (a *Authority) HostKey(ctx context.Context) (ed25519.PrivateKey, error) {
	if err := a.permitNoOperator(); err != nil {
		return nil, err
	}
	load := func(tx *store.Tx) ([]byte, error) { return tx.Secret("", hostKeyName) }
	sealed, err := inTransaction(ctx, a.db.Read, load)
	if errors.Is(err, store.ErrNotFound) {
		sealed, err = write(ctx, a.company(store.Company{ID: homeLockKey}), func(s *txn) ([]byte, error) {
			if sealed, err := load(s.tx); !errors.Is(err, store.ErrNotFound) {
				return sealed, err // another process was first
			}
			return a.saveNewHostKey(s.tx)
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

func (a *Authority) saveNewHostKey(tx *store.Tx) (sealed []byte, _ error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	sealed = a.vault.Seal(key, "", hostKeyName)
	return sealed, tx.SaveSecret("", hostKeyName, sealed)
}

// RotateHostKey replaces the home's SSH host key, and says so in every company's log. Servers that are running use the
// new key from their next connection.
func (a *Authority) RotateHostKey(ctx context.Context) error {
	if err := a.permitNoOperator(); err != nil {
		return err
	}
	return normaliseError(ctx, a.db.Write(ctx, homeLockKey, func(tx *store.Tx) error {
		if err := tx.ExcludeWriters(); err != nil {
			return err
		}
		if err := a.checkKey(tx); err != nil {
			return err
		}
		if _, err := a.saveNewHostKey(tx); err != nil {
			return err
		}
		return a.logInEveryCompany(tx, hostKeyRotated)
	}))
}
