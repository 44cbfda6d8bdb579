// Package ca is the authority: every rule about companies, agents, credentials and the log, and every transaction.
//
// [Open] a home, then take a [Company] from it. A change and its log record commit together, and a method returns only
// once both are on disk. All methods are safe for concurrent use, and any number of processes may share a home.
package ca

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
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
	// homeLockKey is for writes that belong to no company. No ID is empty.
	homeLockKey = ""
)

// ErrNoHome is wrapped by Open's error when the home does not exist and Config.Create is not set.
var ErrNoHome = errors.New("there is no home")

// Config says which home to open, and how.
type Config struct {
	// Home is the folder that holds vane.db and master.key.
	Home string
	// DB, if set, is the URL or key=value string of a PostgreSQL database to use in place of vane.db.
	DB string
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
	// Person is the login name of whoever makes the changes, if a person does. The log has it as self-reported.
	Person string
	// Now is the clock. The default is time.Now.
	Now func() time.Time
}

// Authority is an open home.
type Authority struct {
	*openHome
	// principal is set on the view that one operator has of the home.
	principal *principal
}

// openHome is what all views of a home share.
type openHome struct {
	db          *store.DB
	vault       *vault.Vault
	config      Config
	trustDomain string

	// What these hold is compared with the store on every use.
	unsealed sync.Map // company ID/kid → *unsealedKey
	edges    sync.Map // company ID → logHead
	// unsavedAudits holds, by company ID, an audit that the store could not take.
	unsavedAudits sync.Map
	// unscrubbed means that arguments were erased, and may still lie in the write-ahead log.
	unscrubbed atomic.Bool
	// foldedHere means that this process has folded a guard's refusal, which Close must put on record.
	foldedHere atomic.Bool
	refusals   sync.Map // API key ID → *unsavedRefusals

	commitQueues sync.Map // company ID → *groupcommit.Queue[*change]
	longReads    chan struct{}
}

// Open opens a home. It never replaces a missing or wrong master key, and changes nothing in a home that it refuses.
func Open(ctx context.Context, config Config) (*Authority, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	db, err := openStore(ctx, config)
	if err != nil {
		return nil, err
	}
	a := newAuthority(db, config)
	if err := a.unlock(ctx); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if err := db.Follow(ctx, store.Home{TrustDomain: a.trustDomain, KeyCheck: a.vault.Check()}); err != nil {
		return nil, errors.Join(unusable("%s: %w", config.place(), err), db.Close())
	}
	return a, nil
}

func newAuthority(db *store.DB, config Config) *Authority {
	config.Operator = cmp.Or(config.Operator, "library")
	if config.Now == nil {
		config.Now = time.Now
	}
	return &Authority{openHome: &openHome{db: db, config: config, longReads: make(chan struct{}, 2)}}
}

// check refuses a bad setting before anything is made.
func (c Config) check() error {
	if c.Home == "" && (c.DB == "" || c.MasterKey == "") {
		return invalid("home", "no home folder was given")
	}
	if c.TrustDomain != "" {
		if domain, err := spiffeid.TrustDomainFromString(c.TrustDomain); err != nil ||
			domain.Name() != c.TrustDomain || len(c.TrustDomain) > 255 {
			return invalid("trustDomain", "the trust domain %s is not valid: use up to 255 of a-z 0-9 . _ -",
				text.Quote(c.TrustDomain))
		}
	}
	if c.MasterKey != "" {
		if _, err := vault.Parse([]byte(c.MasterKey)); err != nil {
			return unusable("the master key that was given is malformed: %v", err)
		}
	}
	return nil
}

// place names the store in a message, without any password.
func (c Config) place() string {
	if address, err := store.ParseAddress(c.DB); err == nil {
		return address.String()
	}
	return c.Home
}

func noHome(place string) error {
	return unusable("%w at %s", ErrNoHome, place).hint("Make one with: vane company create ID")
}

func openStore(ctx context.Context, config Config) (db *store.DB, err error) {
	place := config.place()
	hint := ""
	if config.DB != "" {
		address, parseErr := store.ParseAddress(config.DB)
		if parseErr != nil {
			return nil, invalid("db", "%w", parseErr)
		}
		db, err = store.OpenPostgres(ctx, address, config.Create, config.ReadOnly)
	} else {
		place = filepath.Join(config.Home, databaseFile)
		hint = "The file was not changed. Restore a backup into an empty home."
		if config.Create && !config.ReadOnly {
			if err = makePrivateFolder(config.Home); err == nil {
				err = store.Create(ctx, place)
			}
			if err != nil {
				return nil, unusable("cannot make a home at %s: %w", config.Home, err)
			}
		}
		db, err = store.Open(ctx, place, config.ReadOnly)
	}
	switch {
	case err == nil:
		return db, nil
	case errors.Is(err, store.ErrAbsent):
		return nil, noHome(config.place())
	case errors.Is(err, store.ErrNewer):
		hint = "Upgrade vane. The database was not changed."
	case !errors.Is(err, store.ErrDamaged):
		hint = ""
	}
	return nil, unusable("%s: %w", place, err).hint(hint)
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
	err = os.Chmod(path, 0o700) //nolint:gosec // a folder needs its x bit
	if errors.Is(err, errors.ErrUnsupported) {
		return nil // the disk has no modes
	}
	return err
}

// Close records the refusals that are still folded, and releases the home.
func (a *Authority) Close() error {
	if a.principal != nil {
		return nil // the home is not an operator's to close
	}
	var err error
	if a.foldedHere.Swap(false) {
		err = a.recordFolded(context.Background(), 0)
	}
	return errors.Join(err, a.db.Close())
}

// TrustDomain is the trust domain of every SPIFFE ID in this home.
func (a *Authority) TrustDomain() string { return a.trustDomain }

// Upgrade returns the format that the store had before Open upgraded it, or 0, and the format that it has now.
func (a *Authority) Upgrade() (from, to int) { return a.db.Upgrade() }

// ReadOnly reports whether changes are refused.
func (a *Authority) ReadOnly() bool { return a.config.ReadOnly }

// Now reads the authority's clock.
func (a *Authority) Now() time.Time { return a.config.Now() }

// Revision is a number that changes whenever any log grows or is audited, by any process. It is cheap enough to poll.
func (a *Authority) Revision(ctx context.Context) (int64, error) {
	return inTransaction(ctx, a.db.Read, (*store.Tx).Revision)
}

// Probe fails unless a change to the company would get its turn within a few seconds. It writes nothing, is cheap
// however often it is called, and always passes on a home that is open read-only.
func (c *Company) Probe(ctx context.Context) error { return c.authority.db.Probe(ctx, c.ID) }
