package store

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vane.local/console/store/pgtest"
)

func openNew(t *testing.T) *DB {
	t.Helper()
	path := filepath.Join(t.TempDir(), "vane.db")
	if err := Create(t.Context(), path); err != nil {
		t.Fatal(err)
	}
	db, err := Open(t.Context(), path, false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func texts(t *testing.T, transact func(func(*Tx) error) error, query string) (found []string) {
	t.Helper()
	if err := transact(func(tx *Tx) (err error) {
		found, err = many(tx, scalar[string], query)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return found
}

func writing(t *testing.T, db *DB) func(func(*Tx) error) error {
	return func(fn func(*Tx) error) error { return db.Write(t.Context(), "", fn) }
}

func tableNames(t *testing.T) (names []string) {
	t.Helper()
	tables, err := allTables()
	if err != nil {
		t.Fatal(err)
	}
	for _, table := range tables {
		names = append(names, table.name)
	}
	return names
}

func TestEachTableIsCopiedAfterThoseThatItRefersTo(t *testing.T) {
	db, names := openNew(t), tableNames(t)
	for i, name := range names {
		for _, parent := range texts(t, writing(t, db), `SELECT "table" FROM pragma_foreign_key_list('`+name+`')`) {
			if !slices.Contains(names[:i+1], parent) {
				t.Errorf("%s is copied before %s", name, parent)
			}
		}
	}
}

func TestACopyTakesEveryTable(t *testing.T) {
	got := texts(
		t,
		writing(t, openNew(t)),
		`SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT IN ('goose_db_version', 'sqlite_sequence') ORDER BY name`,
	)
	if want := slices.Sorted(slices.Values(tableNames(t))); !slices.Equal(got, want) {
		t.Errorf("the schema has %v, and a copy takes %v", got, want)
	}
}

func TestWritesWaitForTheDisk(t *testing.T) {
	got := texts(t, writing(t, openNew(t)),
		`SELECT synchronous || journal_mode FROM pragma_synchronous, pragma_journal_mode`)
	if got[0] != "2wal" {
		t.Errorf("got %v, want FULL (2) and wal", got)
	}
}

func TestBothEnginesHaveTheSameColumnsInTheSameOrder(t *testing.T) {
	url := pgtest.URL(t)
	if url == "" {
		t.Skip(`it needs PostgreSQL, which "make test-services" starts`)
	}
	address, _ := ParseAddress(url + "&synchronous_commit=off")
	postgres, err := OpenPostgres(t.Context(), address, true, false)
	if err != nil {
		t.Fatal(err)
	}
	defer postgres.Close()
	sqlite := openNew(t)
	for _, table := range tableNames(t) {
		want := texts(t, writing(t, sqlite), `SELECT name FROM pragma_table_info('`+table+`')`)
		got := texts(t, writing(t, postgres),
			`SELECT attname FROM pg_attribute WHERE attrelid = '`+table+`'::regclass AND attnum > 0 ORDER BY attnum`)
		if table == "home" {
			want[1] = strings.TrimSuffix(want[1], "_name") // the name that keeps format 4 from writing to SQLite
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", table, got, want)
		}
	}
	if got := texts(t, writing(t, postgres), `SHOW synchronous_commit`); got[0] != "on" {
		t.Errorf("synchronous_commit is %s", got[0])
	}
}

func TestEveryColumnThatDependsOnTheMasterKeyIsRotated(t *testing.T) {
	known := []string{
		"callers.public_key",
		"home.key_check",
		"operators.public_key",
		"records.tree_hashes",
		"spent_tokens.digest",
		"tokens.signature_digest",
	}
	tables, _ := allTables() // with none, the lists differ
	for _, table := range tables {
		for _, column := range table.protected {
			known = append(known, table.name+"."+column)
		}
	}
	slices.Sort(known)
	got := texts(
		t,
		writing(t, openNew(t)),
		`SELECT s.name || '.' || c.name FROM sqlite_schema s, pragma_table_info(s.name) c
		WHERE s.type = 'table' AND c.type = 'BLOB' ORDER BY 1`,
	)
	if !slices.Equal(got, known) {
		t.Errorf("the schema has the binary columns %v, and rotation knows of %v. Name a new one as isProtected does, "+
			"or list it here if it does not depend on the master key", got, known)
	}
}

func TestTheCurrentFormatIsTheLastMigration(t *testing.T) {
	for _, engine := range []schema{sqliteSchema, postgresSchema} {
		if files, err := migrations.ReadDir(engine.folder); len(files) != currentFormat {
			t.Errorf("%s has %d migrations (%v), and the current format is %d", engine.folder, len(files), err, currentFormat)
		}
	}
}
