package store

import (
	"database/sql"
	"fmt"
	"strings"
)

// IsEmpty reports whether no table has a row.
func (t *Tx) IsEmpty() (bool, error) {
	tables, err := allTables()
	for _, table := range tables {
		if used, err := one(t, scalar[bool], `SELECT EXISTS (SELECT 1 FROM `+table.name+`)`); used || err != nil {
			return false, err
		}
	}
	return err == nil, err
}

// CopyFrom fills an empty store with every row of another, of either engine, in memory that does not grow with them.
func (t *Tx) CopyFrom(source *Tx) error {
	source.interruptible = true
	tables, err := allTables()
	for _, table := range tables {
		batch := &insertion{Tx: t, table: table.name}
		if err := source.each(`SELECT * FROM `+table.name, nil, batch.add); err != nil {
			return err
		}
		if err := batch.flush(); err != nil {
			return err
		}
	}
	return err
}

// insertion gathers rows into one statement, which saves round trips.
type insertion struct {
	*Tx
	table   string
	columns int
	values  []any
}

const rowsPerInsert = 32

func (i *insertion) add(rows *sql.Rows) error {
	if i.columns == 0 {
		names, err := rows.Columns()
		i.columns = len(names)
		if err != nil {
			return err
		}
	}
	row := make([]any, i.columns)
	into := make([]any, i.columns)
	for n := range row {
		into[n] = &row[n]
	}
	if err := rows.Scan(into...); err != nil {
		return err
	}
	i.values = append(i.values, row...)
	if len(i.values) < rowsPerInsert*i.columns {
		return nil
	}
	return i.flush()
}

func (i *insertion) flush() error {
	if len(i.values) == 0 {
		return nil
	}
	var query strings.Builder
	query.WriteString(`INSERT INTO ` + i.table + ` VALUES (`) // both engines have the same columns in the same order
	for n := range i.values {
		if n > 0 && n%i.columns == 0 {
			query.WriteString("), (")
		} else if n > 0 {
			query.WriteString(", ")
		}
		fmt.Fprintf(&query, "$%d", n+1)
	}
	values := i.values
	i.values = nil
	return i.exec(query.String()+")", values...)
}
