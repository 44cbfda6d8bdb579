package store

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"sync"
)

// table is one table of the current format. Both engines have the same tables and columns.
type table struct {
	name string
	// key is the primary key, and protected the columns that depend on the master key.
	key, protected []string
}

// isProtected goes by a column's name. A value named "sealed" is encrypted, and the others are MACs.
func isProtected(table, column string) bool {
	// The digest of a spent token is a plain hash.
	return slices.Contains([]string{"sealed", "stamp", "digest", "fingerprint"}, column) && table != "spent_tokens"
}

// allTables is read from the migrations, so that a new table needs no entry anywhere in this package. They come in the
// order of their creation, so each is after those that it refers to.
var allTables = sync.OnceValues(func() (tables []table, _ error) {
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		return nil, err
	}
	defer db.Close()
	db.SetMaxOpenConns(1) // each connection has a memory of its own
	ctx := context.Background()
	if err := sqliteSchema.migrate(ctx, db); err != nil {
		return nil, err
	}
	rows, err := db.QueryContext(ctx, `SELECT t.name,
		(SELECT coalesce(group_concat(name, ' ' ORDER BY pk), '') FROM pragma_table_info(t.name) WHERE pk > 0),
		(SELECT coalesce(group_concat(name, ' '), '') FROM pragma_table_info(t.name))
		FROM sqlite_schema t WHERE type = 'table' AND name NOT IN ($1, 'sqlite_sequence') ORDER BY rowid`, sqliteSchema.table)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var name, key, columns string
		if err := rows.Scan(&name, &key, &columns); err != nil {
			return nil, err
		}
		protected := slices.DeleteFunc(strings.Fields(columns),
			func(column string) bool { return !isProtected(name, column) })
		tables = append(tables, table{name, strings.Fields(key), protected})
	}
	return tables, rows.Err()
})
