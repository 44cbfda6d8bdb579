package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"
)

//go:embed migrations
var migrations embed.FS

// schema is one engine's migrations, and the table that records which have run. Both engines have the same numbers.
type schema struct {
	dialect       goose.Dialect
	folder, table string
}

func (s schema) version(ctx context.Context, db *sql.DB) (version int, err error) {
	err = db.QueryRowContext(ctx, `SELECT max(version_id) FROM `+s.table).Scan(&version)
	return version, err
}

// currentFormat is the number of the last migration.
const currentFormat = 6

// isCurrent refuses a newer format.
func isCurrent(version int) (bool, error) {
	if version > currentFormat {
		return false, fmt.Errorf("%w: its format is version %d, and this one reads up to %d", ErrNewer, version,
			currentFormat)
	}
	return version == currentFormat, nil
}

// Upgrade returns the format that the store had before this process upgraded it, or 0, and the format that it has now.
func (db *DB) Upgrade() (from, to int) { return db.upgradedFrom, currentFormat }

func (s schema) migrate(ctx context.Context, db *sql.DB) error {
	files, err := fs.Sub(migrations, s.folder)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(s.dialect, db, files,
		goose.WithDisableGlobalRegistry(true), goose.WithTableName(s.table))
	if err == nil {
		_, err = provider.Up(ctx)
	}
	return err
}

var errOlder = errors.New("the database was replaced by one of an older format, which a restart will upgrade")

var errNeedsUpgrade = fmt.Errorf("%w, and it needs an upgrade: open it once for writing", ErrReadOnly)
