package ca

import (
	"database/sql"
	"path/filepath"
	"testing"

	"vane.local/console/store"
)

func TestEveryTableThatDependsOnTheMasterKeyIsDeclared(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), databaseFile)
	if err := store.Create(t.Context(), path); err != nil {
		t.Fatal(err)
	}
	db, err := sql.Open("sqlite", path)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	rows, err := db.QueryContext(t.Context(), `SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c
		WHERE t.type = 'table' AND t.name <> 'spent_tokens' AND c.name IN ('sealed', 'stamp', 'digest', 'fingerprint')`)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	found := 0
	for ; rows.Next(); found++ {
		var name, column string
		if err := rows.Scan(&name, &column); err != nil {
			t.Fatal(err)
		}
		declared, ok := tables[name]
		if !ok {
			t.Errorf("%s.%s depends on the master key: call declareTable beside the table's code", name, column)
		} else if column == "sealed" && declared.sealedAs == nil {
			t.Errorf("%s has a sealed column, so its declaration needs sealedAs", name)
		}
	}
	if rows.Err() != nil || found == 0 {
		t.Errorf("found %d columns: %v", found, rows.Err())
	}
}
