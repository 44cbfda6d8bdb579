package ca

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"vane.local/console/ca/internal/vault"
	"vane.local/console/store"
	"vane.local/console/verify/text"
)

// unlock loads the master key and proves that it is this home's.
func (a *Authority) unlock(ctx context.Context) error {
	home, err := inTransaction(ctx, a.db.Read, a.readHome)
	if errors.Is(err, store.ErrNotFound) && a.config.Create && !a.config.ReadOnly {
		home, err = inTransaction(ctx,
			func(ctx context.Context, fn func(*store.Tx) error) error { return a.db.Write(ctx, homeLockKey, fn) }, a.initHome)
	}
	if errors.Is(err, store.ErrNotFound) {
		return noHome(a.config.place())
	}
	if err == nil {
		err = a.loadVault()
	}
	if err != nil {
		return err
	}
	if !a.isKeyOf(home) && !a.loadRotatedKey(home) {
		return unusable("the master key is not the one that sealed this store").
			hint("Put back its master.key, or set VANE_MASTER_KEY to it. After a rotation the home needs the new key, " +
				"and an older backup the older one. Nothing was changed.")
	}
	if err := a.loadDigestKey(ctx); err != nil {
		return err
	}
	if asked := a.config.TrustDomain; asked != "" && asked != home.TrustDomain {
		return invalid("trustDomain", "this home's trust domain is %s, and cannot become %s",
			text.Escape(home.TrustDomain), asked).hint("A trust domain is chosen when a home is made. Choose another home.")
	}
	a.trustDomain = home.TrustDomain
	return nil
}

func (a *Authority) isKeyOf(home store.Home) bool {
	return subtle.ConstantTimeCompare(home.KeyCheck, a.vault.Check()) == 1
}

// readHome returns store.ErrNotFound only for a home that is still blank.
func (a *Authority) readHome(tx *store.Tx) (store.Home, error) {
	home, err := tx.Home()
	if errors.Is(err, store.ErrNotFound) {
		if companies, err := tx.Companies(store.Page[string]{Limit: 1}); err != nil || len(companies) > 0 {
			return home, cmp.Or[error](err, damaged("it has companies but has lost its settings"))
		}
	}
	return home, err
}

func (a *Authority) initHome(tx *store.Tx) (store.Home, error) {
	if home, err := a.readHome(tx); !errors.Is(err, store.ErrNotFound) {
		return home, err // another process got here first
	}
	if a.config.MasterKey == "" {
		if err := createKeyFile(a.config.Home); err != nil {
			return store.Home{}, unusable("cannot write the master key: %w", err)
		}
	}
	if err := a.loadVault(); err != nil {
		return store.Home{}, err
	}
	home := store.Home{TrustDomain: cmp.Or(a.config.TrustDomain, DefaultTrustDomain), KeyCheck: a.vault.Check()}
	return home, tx.InitHome(home)
}

// createKeyFile gives a home a master key unless it has one. The file is whole and on disk before it has its name.
func createKeyFile(home string) error {
	if err := makePrivateFolder(home); err != nil {
		return err
	}
	return writeKeyFile(filepath.Join(home, masterKeyFile), vault.NewMasterKey())
}

// writeKeyFile leaves a file that is there as it is.
func writeKeyFile(path, key string) error {
	draft, err := store.NewDraft(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer draft.Discard()
	if err := fill(draft, strings.NewReader(key+"\n")); err != nil {
		return err
	}
	err = draft.Publish(path)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

func (a *Authority) loadVault() (err error) {
	path := filepath.Join(a.config.Home, masterKeyFile)
	hexKey := []byte(a.config.MasterKey)
	if len(hexKey) == 0 {
		hexKey, err = os.ReadFile(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return unusable("the master key is missing: there is no %s", path).
			hint("Put the file back, or set VANE_MASTER_KEY. A new key could not open this home, so none was made.")
	}
	if err == nil {
		a.vault, err = vault.Parse(hexKey)
	}
	if err != nil {
		return unusable("the master key in %s cannot be used: %w", path, err)
	}
	return nil
}
