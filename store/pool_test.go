package store

import (
	"database/sql"
	"testing"
)

// BenchmarkPool reads one row through the pool, and through database/sql at its best: with the statement prepared
// once, and every connection kept.
func BenchmarkPool(b *testing.B) {
	const query = `SELECT trust_domain FROM home`
	db, path := openFollowed(b)
	plain, err := connect(path, readOptions)
	noError(b, err)
	defer plain.Close()
	plain.SetMaxIdleConns(16)
	ctx := b.Context() // which can end, as a request's can
	statement, err := plain.PrepareContext(ctx, query)
	noError(b, err)
	defer statement.Close()

	ours := func(tx *Tx) error {
		_, err := one(tx, scalar[string], query)
		return err
	}
	recalled := func(tx *Tx) error {
		_, err := recallOne(tx, scalar[string], query)
		return err
	}
	for _, c := range []struct {
		name string
		read func() error
	}{
		{"snapshot/pool", func() error { return db.Read(ctx, ours) }},
		{"snapshot/plain", func() error {
			tx, err := plain.BeginTx(ctx, &sql.TxOptions{ReadOnly: true})
			if err != nil {
				return err
			}
			if err := tx.StmtContext(ctx, statement).QueryRowContext(ctx).Scan(new(string)); err != nil {
				return err
			}
			return tx.Commit()
		}},
		{"glance/pool", func() error { return db.Glance(ctx, ours) }},
		{"glance/memo", func() error { return db.Glance(ctx, recalled) }},
		{"glance/plain", func() error { return statement.QueryRowContext(ctx).Scan(new(string)) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := c.read(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
