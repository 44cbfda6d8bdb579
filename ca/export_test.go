package ca

import (
	"context"

	"vane.local/console/store"
)

// KeepWitnessedAt is KeepWitnessed with the test's own minutes.
var KeepWitnessedAt = (*Authority).keepWitnessed

// CopyWitness carries a witness's row, with its MAC, from one copy of a home to another.
func CopyWitness(from, to *Company, name string) {
	ctx := context.Background()
	row, err := read(ctx, from, func(s *txn) (store.Witness, error) { return s.tx.Witness(s.ID, name) })
	if err == nil {
		_, err = write(ctx, to, func(s *txn) (struct{}, error) { return struct{}{}, s.tx.SaveWitness(row) })
	}
	if err != nil {
		panic(err)
	}
}
