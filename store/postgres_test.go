//go:build unix && services

package store

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"io/fs"
	"net/url"
	"strings"
	"syscall"
	"testing"

	"github.com/pressly/goose/v3"

	"vane.local/console/store/pgtest"
)

func openAt(t *testing.T, url string) *DB {
	t.Helper()
	address, err := ParseAddress(url)
	noError(t, err)
	db, err := OpenPostgres(t.Context(), address, true, false)
	noError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// withLimit is the address of a new store whose limits follow from this one. It is migrated under the usual ones.
func withLimit(t *testing.T, limit string) string {
	address := pgtest.URL(t)
	openAt(t, address)
	return address + "&lock_timeout=" + limit
}

func addCompany(id string) func(*Tx) error {
	return func(tx *Tx) error {
		return tx.exec(`INSERT INTO companies (id, profile, created_at) VALUES ($1, '', 1)`, id)
	}
}

func wantCause(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), cause) {
		t.Errorf("got %v, want %q", err, cause)
	}
}

// stopBackend suspends the server's process for a transaction, until the test ends.
func stopBackend(t *testing.T, tx *Tx) {
	pid, err := one(tx, scalar[int], `SELECT pg_backend_pid()`)
	noError(t, err)
	noError(t, syscall.Kill(pid, syscall.SIGSTOP))
	t.Cleanup(func() { _ = syscall.Kill(pid, syscall.SIGCONT) })
}

func TestTheServerEndsAWriterThatFallsSilent(t *testing.T) {
	address := withLimit(t, "6s")
	stalled := openAt(t, address)
	other := openAt(t, address)
	err := stalled.Write(t.Context(), "acme", func(tx *Tx) error {
		noError(t, addCompany("stalled")(tx))
		noError(t, other.Write(t.Context(), "acme", addCompany("other")))
		return nil
	})
	if err == nil {
		t.Error("the stalled write was acknowledged")
	}
	if got := texts(t, writing(t, stalled), `SELECT id FROM companies`); len(got) != 1 || got[0] != "other" {
		t.Errorf("got %v, want only the other's write", got)
	}
}

func TestAStoppedBackendThatHoldsTheLock(t *testing.T) {
	address := withLimit(t, "4s")
	holder := openAt(t, address)
	other := openAt(t, address)
	err := holder.Write(t.Context(), "acme", func(tx *Tx) error {
		stopBackend(t, tx)
		wantCause(t, other.Probe(t.Context(), "acme"), errHeld.Error())
		wantCause(t, other.Write(t.Context(), "acme", addCompany("acme")), errHeld.Error())
		noError(t, other.Write(t.Context(), "globex", addCompany("globex")))
		return addCompany("acme")(tx)
	})
	wantCause(t, err, errSilent.Error())
	noError(t, holder.Write(t.Context(), "initech", addCompany("initech")))
}

func TestAStoppedBackendAtEachStep(t *testing.T) {
	db := openAt(t, withLimit(t, "3s"))
	initHome(t, db)
	stop := func(tx *Tx) error {
		stopBackend(t, tx)
		return nil
	}
	read := func(tx *Tx) error {
		_, err := tx.Home()
		return err
	}
	if err := db.Write(t.Context(), "acme", stop); !errors.Is(err, ErrUncertain) || !errors.Is(err, errSilent) {
		t.Errorf("a commit: got %v", err)
	}
	noError(t, db.Glance(t.Context(), stop))
	wantCause(t, db.Glance(t.Context(), read), errSilent.Error())
	noError(t, db.Glance(t.Context(), stop))
	wantCause(t, db.Read(t.Context(), read), errSilent.Error())
	noError(t, db.Read(t.Context(), read))
}

func TestLongWorkOutlastsEveryLimit(t *testing.T) {
	address := withLimit(t, "1s")
	db := openAt(t, address)
	pause := func() { pgtest.Exec(t, address, `SELECT pg_sleep(2.2)`) } // the limits are on the server's clock
	noError(t, db.Read(t.Context(), func(tx *Tx) error {
		pause()
		slowly := func(n *int) []any {
			if pause != nil {
				pause()
				pause = nil
			}
			return []any{n}
		}
		_, err := many(tx, slowly, `SELECT generate_series(1, 100000)`)
		return err
	}))
	noError(t, db.Write(t.Context(), "acme", func(tx *Tx) (err error) {
		for i := 0; i < 5 && err == nil; i++ {
			err = tx.exec(`SELECT pg_sleep(0.5)`)
		}
		return err
	}))
}

func TestAMigrationOutlastsEveryLimit(t *testing.T) {
	address := pgtest.URL(t)
	_, place, _ := strings.Cut(address, "search_path=")
	pgtest.Exec(t, address, `
		CREATE FUNCTION dawdle() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
			IF EXISTS (SELECT 1 FROM pg_event_trigger_ddl_commands() WHERE object_identity = '`+place+`.home') THEN
				PERFORM pg_sleep(2.2);
			END IF;
		END $$;
		CREATE EVENT TRIGGER `+place+` ON ddl_command_end EXECUTE FUNCTION dawdle()`)
	defer pgtest.Exec(t, address, `DROP EVENT TRIGGER `+place)
	initHome(t, openAt(t, address+"&lock_timeout=1s"))
}

func TestARoleWithASchemaOfItsOwnNameSharesTheStore(t *testing.T) {
	first := pgtest.URL(t)
	second, err := url.Parse(first)
	noError(t, err)
	place := second.Query().Get("search_path")
	role := "r" + strings.ToLower(rand.Text())
	pgtest.Exec(t, first, `CREATE ROLE `+role+` LOGIN PASSWORD 'secret' IN ROLE vane;
		CREATE SCHEMA AUTHORIZATION `+role+`; ALTER ROLE `+role+` SET search_path = "$user", `+place)
	second.User = url.UserPassword(role, "secret")
	second.RawQuery = "sslmode=disable&lock_timeout=4s"

	address, err := ParseAddress(first)
	noError(t, err)
	old := address.pool(place, true)
	defer old.close()
	migrateToFirstFormat(t, old.db)
	theirs := openAt(t, second.String())
	if got := texts(t, writing(t, theirs), `SELECT tablename FROM pg_tables WHERE schemaname = '`+role+`'`); got != nil {
		t.Errorf("the upgrade made a second store: %v", got)
	}
	noError(t, openAt(t, first).Write(t.Context(), "acme", func(*Tx) error {
		wantCause(t, theirs.Write(t.Context(), "acme", addCompany("acme")), errHeld.Error())
		return nil
	}))
}

func migrateToFirstFormat(t *testing.T, db *sql.DB) {
	files, err := fs.Sub(migrations, postgresSchema.folder)
	noError(t, err)
	provider, err := goose.NewProvider(postgresSchema.dialect, db, files, goose.WithTableName(postgresSchema.table))
	noError(t, err)
	_, err = provider.UpTo(t.Context(), 1)
	noError(t, err)
}

func TestASchemaThatIsDroppedAndRestored(t *testing.T) {
	address := pgtest.URL(t)
	_, place, _ := strings.Cut(address, "search_path=")
	db := openAt(t, address)
	initHome(t, db)
	wantOutage := func(cause string) {
		t.Helper()
		wantCause(t, db.Write(t.Context(), "acme", addCompany("acme")), cause)
		db.engine.(*postgresEngine).looked.forget() // as a fifth of a second would
		wantCause(t, db.Read(t.Context(), func(*Tx) error { return nil }), cause)
		wantCause(t, db.Glance(t.Context(), func(*Tx) error { return nil }), cause)
	}
	pgtest.Exec(t, address, `DROP SCHEMA `+place+` CASCADE`)
	wantOutage("the database's tables are gone")
	pgtest.Exec(t, address, `CREATE SCHEMA `+place)
	openAt(t, address)
	wantOutage("the database is empty")
	pgtest.Exec(t, address, `INSERT INTO home (id, trust_domain, key_check) VALUES (1, 'vane.local', 'another')`)
	wantOutage(errReplaced.Error())
	pgtest.Exec(t, address, `UPDATE home SET key_check = 'check'; ALTER TABLE home DROP CONSTRAINT home_pkey`)
	wantOutage("the database is empty, or only partly restored")
	pgtest.Exec(t, address, `ALTER TABLE home ADD PRIMARY KEY (id)`)
	noError(t, db.Write(t.Context(), "acme", addCompany("acme")))
}

func TestAServerDoesNotQuoteThePasswordBack(t *testing.T) {
	address, err := ParseAddress(pgtest.URL(t) + "&SECRET=SECRET") // as the end of a password with an & would be read
	noError(t, err)
	_, err = OpenPostgres(t.Context(), address, true, false)
	if err == nil || strings.Contains(err.Error(), "SECRET") {
		t.Errorf("got %v", err)
	}
}
