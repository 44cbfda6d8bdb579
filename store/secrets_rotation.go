package store

import (
	"cmp"
	"fmt"
	"strings"
)

// protectedColumn is one that depends on the master key.
type protectedColumn struct {
	table, column string
	// key is the table's primary key beside company_id, and name the column that a sealed value is bound to.
	// A digest has no name.
	key, name string
}

// protectedColumns has every column that Reprotect must rewrite. A test holds it to the schema.
var protectedColumns = []protectedColumn{
	{"signing_keys", "sealed", "kid", "kid"},
	{"hosts", "sealed", "name", "thumbprint"},
	{"callers", "sealed", "agent_id", "public_key"},
	{"call_details", "sealed", "idx", "idx"},
	{"approvals", "sealed", "id", "id"},
	{"secrets", "sealed", "name", "name"},
	{"webhooks", "sealed", "id", "id"},
	{"api_keys", "digest", "id", ""},
	{"agent_secrets", "digest", "agent_id", ""},
	{"hosts", "stamp", "name", ""},
	{"callers", "stamp", "agent_id", ""},
	{"capabilities", "stamp", "name", ""},
	{"grants", "stamp", "id", ""},
	{"tool_modes", "stamp", "name", ""},
	{"tools", "stamp", "name, server", ""},
	{"approvals", "stamp", "id", ""},
	{"approvals", "fingerprint", "id", ""},
	{"operators", "stamp", "name", ""},
	{"partners", "stamp", "org", ""},
	{"webhooks", "stamp", "id", ""},
	{"witnesses", "stamp", "name", ""},
}

// Protected is a value that depends on the master key: a digest, or one that is sealed under its row's Name.
type Protected struct {
	Table, CompanyID, Name string
	Sealed                 bool
	Value                  []byte
}

// Reprotect replaces every value that depends on the master key, in memory that does not grow with them.
func (t *Tx) Reprotect(replace func(Protected) ([]byte, error)) error {
	for _, column := range protectedColumns {
		if err := t.reprotect(column, replace); err != nil {
			return fmt.Errorf("%s: %w", column.table, err)
		}
	}
	return nil
}

// protectedRow has a row's primary key, as the driver gives it, beside its value.
type protectedRow struct {
	Protected
	key []any
}

func (t *Tx) reprotect(c protectedColumn, replace func(Protected) ([]byte, error)) error {
	key := "company_id, " + c.key
	marks := []string{"$1", "$2", "$3"}[:strings.Count(key, ",")+1]
	keyMarks := "(" + strings.Join(marks, ", ") + ")"
	selecting := `SELECT company_id, ` + cmp.Or(c.name, "''") + `, ` + c.column +
		`, ` + key + ` FROM ` + c.table + ` WHERE ` + c.column + ` IS NOT NULL`
	ordering := ` ORDER BY ` + key + ` LIMIT 256`
	updating := fmt.Sprintf(`UPDATE %s SET %s = $%d WHERE (%s) = %s`, c.table, c.column, len(marks)+1, key, keyMarks)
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
			row.Table = c.table
			row.Sealed = c.name != ""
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

// ExcludeWriters waits for the writers of every lane, and holds off new ones until the transaction ends. It relies on
// each of them reading Home first.
func (t *Tx) ExcludeWriters() error {
	if !t.engine.remote() {
		return nil // all lanes are one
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
