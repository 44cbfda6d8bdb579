// Package ca is the authority: every rule about companies, agents, credentials and the log, and every transaction.
//
// [Open] a home, then take a [Company] from it. A change and its log record commit together, and a method returns only
// once both are on disk. All methods are safe for concurrent use, and any number of processes may share a home.
package ca

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/spiffe/go-spiffe/v2/spiffeid"

	"vane.local/console/ca/internal/vault"
	"vane.local/console/store"
	"vane.local/console/verify/text"
)

// DefaultTrustDomain is the trust domain of a home that names no other.
const DefaultTrustDomain = "vane.local"

const (
	databaseFile  = "vane.db"
	masterKeyFile = "master.key"
)

// ErrNoHome is wrapped by Open's error when the home does not exist and Config.Create is not set.
var ErrNoHome = errors.New("there is no home")

// Config says which home to open, and how.
type Config struct {
	// Home is the folder that holds vane.db and master.key.
	Home string
	// Create makes the home if it does not exist.
	Create bool
	// ReadOnly refuses every change.
	ReadOnly bool
	// TrustDomain names a new home's trust domain. For an existing home it must be empty or the same.
	TrustDomain string
	// MasterKey is 64 hex digits to use in place of the home's master.key.
	MasterKey string
	// Operator is who the log says made each change, such as "console" or "cli". The default is "library".
	Operator string
	// Now is the clock. The default is time.Now.
	Now func() time.Time
}

// Authority is an open home.
type Authority struct {
	db          *store.DB
	vault       *vault.Vault
	config      Config
	trustDomain string

	// What these hold is compared with the store on every use.
	unsealed sync.Map // company ID/kid → *unsealedKey
	heads    sync.Map // company ID → logHead
	// unsavedAudits holds, by company ID, an audit that the store could not take.
	unsavedAudits sync.Map
}

// Open opens a home. It never replaces a missing or wrong master key, and changes nothing in a home that it refuses.
func Open(ctx context.Context, config Config) (*Authority, error) {
	config.Operator = cmp.Or(config.Operator, "library")
	if config.Now == nil {
		config.Now = time.Now
	}
	if err := config.check(); err != nil {
		return nil, err
	}
	db, err := openStore(ctx, config)
	if err != nil {
		return nil, err
	}
	a := &Authority{db: db, config: config}
	if err := a.unlock(ctx); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return a, nil
}

// check refuses a bad setting before anything is made.
func (c Config) check() error {
	if c.Home == "" {
		return invalid("home", "no home folder was given")
	}
	if c.TrustDomain != "" {
		if domain, err := spiffeid.TrustDomainFromString(c.TrustDomain); err != nil || domain.Name() != c.TrustDomain || len(c.TrustDomain) > 255 {
			return invalid("trustDomain", "the trust domain %s is not valid: use up to 255 of a-z 0-9 . _ -", text.Quote(c.TrustDomain))
		}
	}
	if c.MasterKey != "" {
		if _, err := vault.Parse([]byte(c.MasterKey)); err != nil {
			return unusable("the master key that was given is malformed: %v", err)
		}
	}
	return nil
}

func openStore(ctx context.Context, config Config) (*store.DB, error) {
	path := filepath.Join(config.Home, databaseFile)
	if config.Create && !config.ReadOnly {
		err := makePrivateFolder(config.Home)
		if err == nil {
			err = store.Create(ctx, path)
		}
		if err != nil {
			return nil, unusable("cannot make a home at %s: %w", config.Home, err)
		}
	}
	db, err := store.Open(ctx, path, config.ReadOnly)
	switch {
	case err == nil:
		return db, nil
	case errors.Is(err, fs.ErrNotExist):
		return nil, unusable("%w at %s", ErrNoHome, config.Home).hint("Make one with: vane company create ID")
	case errors.Is(err, store.ErrNewer):
		return nil, unusable("%s: %w", path, err).hint("Upgrade vane. The database was not changed.")
	}
	return nil, unusable("%s: %w", path, err).hint("The file was not changed. Put back a good copy of it, or choose another home.")
}

// makePrivateFolder closes an existing folder to others only if it is empty, and so nobody else's.
func makePrivateFolder(path string) error {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	entries, err := os.ReadDir(path)
	if err != nil || len(entries) > 0 {
		return err
	}
	return os.Chmod(path, 0o700) //nolint:gosec // a folder needs its x bit
}

// unlock loads the master key and proves that it is this home's.
func (a *Authority) unlock(ctx context.Context) error {
	home, err := inTransaction(ctx, a.db.Read, a.readHome)
	if errors.Is(err, store.ErrNotFound) && !a.config.ReadOnly {
		home, err = inTransaction(ctx, a.db.Write, a.initHome)
	}
	if errors.Is(err, store.ErrNotFound) {
		return unusable("%w at %s", ErrNoHome, a.config.Home)
	}
	if err == nil {
		err = a.loadVault()
	}
	if err != nil {
		return err
	}
	if subtle.ConstantTimeCompare(home.KeyCheck, a.vault.Check()) != 1 {
		return unusable("the master key is not the one that sealed the home at %s", a.config.Home).
			hint("Put back the original master.key, or set VANE_MASTER_KEY to it. Nothing was changed.")
	}
	if asked := a.config.TrustDomain; asked != "" && asked != home.TrustDomain {
		return invalid("trustDomain", "this home's trust domain is %s, and cannot become %s", text.Escape(home.TrustDomain), asked).
			hint("A trust domain is chosen when a home is made. Choose another home.")
	}
	a.trustDomain = home.TrustDomain
	return nil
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
		if err := vault.CreateKeyFile(filepath.Join(a.config.Home, masterKeyFile)); err != nil {
			return store.Home{}, unusable("cannot write the master key: %w", err)
		}
	}
	if err := a.loadVault(); err != nil {
		return store.Home{}, err
	}
	home := store.Home{TrustDomain: cmp.Or(a.config.TrustDomain, DefaultTrustDomain), KeyCheck: a.vault.Check()}
	return home, tx.InitHome(home)
}

func (a *Authority) loadVault() (err error) {
	path := filepath.Join(a.config.Home, masterKeyFile)
	spelled := []byte(a.config.MasterKey)
	if len(spelled) == 0 {
		spelled, err = os.ReadFile(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return unusable("the master key is missing: there is no %s", path).
			hint("Put the file back, or set VANE_MASTER_KEY. A new key could not open this home, so none was made.")
	}
	if err == nil {
		a.vault, err = vault.Parse(spelled)
	}
	if err != nil {
		return unusable("the master key in %s cannot be used: %w", path, err)
	}
	return nil
}

// Close releases the home.
func (a *Authority) Close() error { return a.db.Close() }

// TrustDomain is the trust domain of every SPIFFE ID in this home.
func (a *Authority) TrustDomain() string { return a.trustDomain }

// ReadOnly reports whether changes are refused.
func (a *Authority) ReadOnly() bool { return a.config.ReadOnly }

// Now reads the authority's clock.
func (a *Authority) Now() time.Time { return a.config.Now() }

// Revision is a number that differs after any change to the home, by any process. It is cheap enough to poll.
func (a *Authority) Revision(ctx context.Context) (int64, error) {
	return inTransaction(ctx, a.db.Read, (*store.Tx).Revision)
}
