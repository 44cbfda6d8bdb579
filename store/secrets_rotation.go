package store

import (
	"cmp"
	"fmt"
	"strings"
)

// sealedUnder has the tables whose sealed values are not bound to the last column of their key.
var sealedUnder = map[string]string{"hosts": "thumbprint", "callers": "public_key"}

// Protected is a value that depends on the master key: a digest, or one that is sealed under its row's Name.
type Protected struct {
	Table, CompanyID, Name string
	Sealed                 bool
	Value                  []byte
}

// Reprotect replaces every value that depends on the master key, in memory that does not grow with them.
func (t *Tx) Reprotect(replace func(Protected) ([]byte, error)) error {
	tables, err := allTables()
	for _, table := range tables {
		for _, column := range table.protected {
			if err := t.reprotect(table, column, replace); err != nil {
				return fmt.Errorf("%s: %w", table.name, err)
			}
		}
	}
	return err
}

// protectedRow has a row's primary key, as the driver gives it, beside its value.
type protectedRow struct {
	Protected
	key []any
}

func (t *Tx) reprotect(table table, column string, replace func(Protected) ([]byte, error)) error {
	name := "''"
	if column == "sealed" {
		name = cmp.Or(sealedUnder[table.name], table.key[len(table.key)-1])
	}
	key := strings.Join(table.key, ", ")
	marks := make([]string, len(table.key))
	for i := range marks {
		marks[i] = fmt.Sprintf("$%d", i+1)
	}
	keyMarks := "(" + strings.Join(marks, ", ") + ")"
	selecting := fmt.Sprintf(`SELECT company_id, %s, %s, %s FROM %s WHERE %[2]s IS NOT NULL`, name, column, key,
		table.name)
	ordering := ` ORDER BY ` + key + ` LIMIT 256`
	updating := fmt.Sprintf(`UPDATE %s SET %s = $%d WHERE (%s) = %s`, table.name, column, len(marks)+1, key, keyMarks)
	columns := func(r *protectedRow) []any {
		r.key = make([]any, len(marks))
		into := []any{&r.CompanyID, &r.Name, &r.Value}
		for i := range r.key {
			into = append(into, &r.key[i])
		}
		return into
	}

	rows, err := many(t, columns, selecting+ordering)
	for err == nil && len(rows) > 0 {
		for _, row := range rows {
			row.Table = table.name
			row.Sealed = column == "sealed"
			value, err := replace(row.Protected)
			if err != nil {
				return err
			}
			if err := t.exec(updating, append(row.key, value)...); err != nil {
				return err
			}
		}
		rows, err = many(t, columns, selecting+` AND (`+key+`) > `+keyMarks+ordering, rows[len(rows)-1].key...)
	}
	return err
}

// ExcludeWriters waits for every writer, and holds off new ones until the transaction ends. It relies on
// each of them reading Home first.
func (t *Tx) ExcludeWriters() error {
	if !t.engine.remote() {
		return nil // SQLite has only one writer
	}
	return t.exec(`LOCK TABLE home IN ACCESS EXCLUSIVE MODE`)
}

// SetKeyCheck names a new master key in the home's settings. It keeps the old one's name, by which a process that has
// that key can tell its own store from another.
func (t *Tx) SetKeyCheck(check []byte) error {
	home, err := t.Home()
	if err != nil {
		return err
	}
	if err := t.SaveSecret("", formerKeyName(home), []byte{}); err != nil {
		return err
	}
	return t.exec(`UPDATE home SET key_check = $1`, check)
}

func formerKeyName(home Home) string { return fmt.Sprintf("former key %x", home.KeyCheck) }

func (t *Tx) hadKeyOf(home Home) bool {
	_, err := t.Secret("", formerKeyName(home))
	return err == nil
}
