package ca

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"vane.local/console/ca/internal/vault"
	"vane.local/console/store"
	"vane.local/console/verify/text"
)

var masterKeyRotated = declareRecord("masterkey.rotated", recordType{did: "rotated the master key"})

// nextKeyFile holds the new master key from before the store is sealed under it until it takes the old one's place.
const nextKeyFile = masterKeyFile + ".new"

// ErrKeyRotated is wrapped by what fails because the master key was changed after the home was opened.
var ErrKeyRotated = errors.New("the master key was rotated after this process started")

// MasterKeyRotation is the outcome of RotateMasterKey.
type MasterKeyRotation struct {
	// KeyFile has the new key, and OldKeyFile the one that older backups need. Both are empty where the keys were given.
	KeyFile    string `json:"keyFile,omitzero"`
	OldKeyFile string `json:"oldKeyFile,omitzero"`
	// Resealed counts the sealed values and digests that were rewritten.
	Resealed int64 `json:"resealed"`
	// Unopened has a line for each sealed value that the old key did not open, because it was altered. Such a value is
	// left as it was. It is a string so that the struct stays comparable.
	Unopened string `json:"unopened,omitzero"`
	// Lingering, if set, says why the database's files may still hold old copies of them.
	Lingering string `json:"lingering,omitzero"`
	// UpgradedFrom and UpgradedTo are as Authority.Upgrade returns them.
	UpgradedFrom, UpgradedTo int `json:"-"`
}

// RotateMasterKey seals everything again under a new master key, in one transaction, so that the old key opens nothing
// in the store. Tokens, API keys and secrets go on working. Whenever it is stopped, the home still opens.
//
// Next is the new key, as 64 hex digits. It is needed where config gives the old one; otherwise the default is a random
// key, which replaces the home's master.key.
func RotateMasterKey(ctx context.Context, config Config, next string) (_ MasterKeyRotation, err error) {
	if config.ReadOnly {
		return MasterKeyRotation{}, errReadOnly()
	}
	if config.MasterKey != "" && next == "" {
		return MasterKeyRotation{}, invalid("masterKey",
			"the master key was given and not read from the home, so the new one must be given too").
			hint("Make one with: openssl rand -hex 32. Save it where the old one is kept, then set VANE_NEW_MASTER_KEY to it.")
	}
	if next != "" {
		if _, err := vault.Parse([]byte(next)); err != nil {
			return MasterKeyRotation{}, invalid("masterKey", "the new master key is malformed: %v", err)
		}
	}
	if config.MasterKey == "" && isLink(filepath.Join(config.Home, masterKeyFile)) {
		return MasterKeyRotation{}, invalid("masterKey",
			"%s is a link, and a rotation would put the new key beside the database in its place", masterKeyFile).
			hint("Save a new key where the old one is kept, rotate with both in VANE_MASTER_KEY and VANE_NEW_MASTER_KEY, " +
				"and then point the link at the new one.")
	}
	config.Create = false
	db, err := openStore(ctx, config)
	if err != nil {
		return MasterKeyRotation{}, err
	}
	defer func() { err = cmp.Or(err, db.Close()) }()
	a := newAuthority(db, config)
	if err := a.unlock(ctx); err != nil {
		return MasterKeyRotation{}, err
	}
	return a.rotate(ctx, next)
}

func isLink(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode()&fs.ModeSymlink != 0
}

func (a *Authority) rotate(ctx context.Context, next string) (done MasterKeyRotation, err error) {
	// The files are written under the lock, so that two rotations at once cannot take each other's.
	err = a.db.Write(ctx, homeLockKey, func(tx *store.Tx) error {
		if err := tx.ExcludeWriters(); err != nil {
			return err
		}
		if err := a.checkKey(tx); err != nil {
			return err
		}
		next = cmp.Or(next, vault.NewMasterKey())
		successor, err := vault.Parse([]byte(next))
		if err != nil {
			return err
		}
		if bytes.Equal(successor.Check(), a.vault.Check()) {
			return invalid("masterKey", "the new master key is the same as the old")
		}
		if a.config.MasterKey == "" {
			done, err = a.stageKeyFiles(next)
		}
		if err != nil {
			return unusable("cannot write the new master key: %w", err)
		}
		return a.reseal(ctx, tx, successor, &done)
	})
	if err != nil {
		return MasterKeyRotation{}, normaliseError(ctx, err)
	}
	if done.KeyFile != "" {
		if err := a.promoteKeyFile(); err != nil {
			return done, unusable("the store is sealed under %s, which cannot be renamed: %w", nextKeyFile, err)
		}
	}
	done.UpgradedFrom, done.UpgradedTo = a.Upgrade()
	scrubbed, err := a.db.Compact(context.WithoutCancel(ctx))
	if err != nil {
		done.Lingering = err.Error()
	} else if !scrubbed {
		done.Lingering = "another process was reading, so vane.db-wal could not be emptied"
	}
	return done, nil
}

func (a *Authority) stageKeyFiles(next string) (MasterKeyRotation, error) {
	current := filepath.Join(a.config.Home, masterKeyFile)
	staged := MasterKeyRotation{KeyFile: current, OldKeyFile: fmt.Sprintf("%s.%x.old", current, a.vault.Check()[:4])}
	old, err := os.ReadFile(current)
	if err != nil {
		return staged, err
	}
	if err := writeKeyFile(staged.OldKeyFile, strings.TrimSuffix(string(old), "\n")); err != nil {
		return staged, err
	}
	// An existing master.key.new is from a rotation that never committed, since the store still has the present key.
	path := filepath.Join(a.config.Home, nextKeyFile)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return staged, err
	}
	return staged, writeKeyFile(path, next)
}

// promoteKeyFile needs no sync: if a power cut undoes it, the next process to open the home does it again.
func (a *Authority) promoteKeyFile() error {
	err := os.Rename(filepath.Join(a.config.Home, nextKeyFile), filepath.Join(a.config.Home, masterKeyFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil // another process was first
	}
	return err
}

// loadRotatedKey recovers from a rotation that committed, but stopped before it renamed master.key.new to master.key.
// It reports whether it found the key that the store is sealed under.
func (a *Authority) loadRotatedKey(home store.Home) bool {
	if a.config.MasterKey != "" {
		return false
	}
	for _, name := range []string{nextKeyFile, masterKeyFile} { // it may have been renamed a moment ago
		hexKey, _ := os.ReadFile(filepath.Join(a.config.Home, name))
		candidate, err := vault.Parse(hexKey)
		if err != nil || !bytes.Equal(candidate.Check(), home.KeyCheck) {
			continue
		}
		a.vault = candidate
		if name == nextKeyFile && !a.config.ReadOnly {
			_ = a.promoteKeyFile() // it is found again where it is
		}
		return true
	}
	return false
}

func (a *Authority) loadDigestKey(ctx context.Context) error {
	sealed, err := inTransaction(ctx, a.db.Read,
		func(tx *store.Tx) ([]byte, error) { return tx.Secret("", vault.DigestKeyName) })
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := a.vault.ImportDigestKey(sealed); err != nil {
		return damaged("the key of its digests does not open: %v", err)
	}
	return nil
}

// logInEveryCompany records a change to the whole home. The transaction must have excluded all other writers.
func (a *Authority) logInEveryCompany(tx *store.Tx, actionType string) error {
	companies, err := tx.Companies(store.Page[string]{Limit: math.MaxInt32})
	if err != nil {
		return err
	}
	for _, row := range companies {
		s := a.company(row).begin(tx)
		if _, err := s.logChange(actionType, "", Change{}); err != nil {
			return err
		}
		if err := s.signCheckpoint(); err != nil {
			return err
		}
	}
	return nil
}

// reseal rewrites every sealed value and MAC for the next master key, and counts them in done.
func (a *Authority) reseal(ctx context.Context, tx *store.Tx, next *vault.Vault, done *MasterKeyRotation) error {
	if err := a.logInEveryCompany(tx, masterKeyRotated); err != nil {
		return err
	}
	digestKey := a.vault.ExportDigestKey(next)
	var unopened strings.Builder
	err := tx.Reprotect(func(p store.Protected) ([]byte, error) {
		declared, ok := tables[p.Table]
		if !ok || (p.Sealed && declared.sealedAs == nil) {
			return nil, errors.New("it depends on the master key, and declareTable does not say how")
		}
		done.Resealed++
		if !p.Sealed {
			return next.ReencryptMAC(p.Value, a.vault), ctx.Err()
		}
		name := declared.sealedAs(p.Name)
		plain, err := a.vault.OpenData(p.Value, p.CompanyID, name)
		if err == nil {
			return next.SealData(plain, p.CompanyID, name), ctx.Err()
		}
		if len(p.Value) > 0 { // an empty value was deleted on purpose
			done.Resealed--
			fmt.Fprintf(&unopened, "%s %s of %s\n", p.Table, text.Quote(name), cmp.Or(p.CompanyID, "the home"))
		}
		return append([]byte{}, p.Value...), ctx.Err() // never nil, which would be NULL
	})
	if err != nil {
		return err
	}
	done.Unopened = unopened.String()
	if err := tx.SaveSecret("", vault.DigestKeyName, digestKey); err != nil {
		return err
	}
	return tx.SetKeyCheck(next.Check())
}

// checkKey fails if the master key has been rotated since this process started. Otherwise the process would seal values
// under the old key, and report values under the new key as damaged.
func (a *Authority) checkKey(tx *store.Tx) error {
	home, err := tx.Home()
	if err != nil || a.isKeyOf(home) {
		return err
	}
	return unusable("%w", ErrKeyRotated).
		hint("Start it again. With VANE_MASTER_KEY, or on another machine, give it the new key first.")
}
