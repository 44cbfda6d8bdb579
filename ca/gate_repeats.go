package ca

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/store"
)

// A retry loop must not fill the disk. So one passport's same refusal gets a record of its own only so many times in a
// minute, and one later record stands for the rest. The count is in the store, since each call of a hook is a new process.
const (
	recordedRepeats = 10
	repeatWindow    = time.Minute
)

func init() { declareTable("repeated_refusals", table{sealedAs: repeatsName}) }

func repeatsName(kind string) string { return "repeats " + kind }

// repeats is sealed, because it holds arguments and becomes a signed record.
type repeats struct {
	Seen int64
	// Folded is the latest refusal that got no record of its own, and Operator the gate that refused it.
	Folded   *callRecord
	Operator string
}

// openRepeats takes a row that does not open for one that has counted nothing.
func (s *txn) openRepeats(row store.RepeatedRefusal) (counted repeats) {
	plain, err := s.authority.vault.OpenData(row.Sealed, s.ID, repeatsName(row.Kind))
	if err != nil || json.Unmarshal(plain, &counted) != nil {
		return repeats{}
	}
	return counted
}

// foldRefusal counts a refusal, and reports whether it will be part of a later record in place of having its own.
func (s *txn) foldRefusal(record callRecord) (bool, error) {
	change := record.Change
	kind := digestOf(fmt.Sprintf("%q", []any{record.AgentID, change.TokenID, change.Server, change.Tool, change.Code}))
	row, err := s.tx.RepeatedRefusal(s.ID, kind)
	if ignoreNotFound(err) != nil {
		return false, err
	}
	counted := s.openRepeats(row)
	if s.now.Sub(stored(row.Since).Time).Abs() >= repeatWindow {
		if err := s.logFolded(counted); err != nil {
			return false, err
		}
		row = store.RepeatedRefusal{CompanyID: s.ID, Kind: kind, Since: s.millis()}
		counted = repeats{}
	}
	counted.Seen++
	if counted.Seen > recordedRepeats {
		counted.Folded = &record
		counted.Operator = s.operator
		if change.Client == "" { // a hook closes the home after every call
			s.authority.foldedHere.Store(true)
		}
	}
	plain, err := json.Marshal(counted)
	if err != nil {
		return false, err
	}
	row.Sealed = s.authority.vault.SealData(plain, s.ID, repeatsName(kind))
	return counted.Folded != nil, s.tx.SaveRepeatedRefusal(row)
}

// logFolded writes the one record for a minute's folded refusals, if it had any.
func (s *txn) logFolded(counted repeats) error {
	if counted.Folded == nil {
		return nil
	}
	counted.Folded.Change.Count = counted.Seen - recordedRepeats
	writer := s.Company
	defer func() { s.Company = writer }()
	s.Company = writer.actingAs(counted.Operator)
	_, err := s.logToolCall(*counted.Folded)
	return err
}

// recordFolded ends the counts that are at least this old. What fails is tried the next time.
func (a *Authority) recordFolded(ctx context.Context, age time.Duration) error {
	now := a.Now()
	due, err := inTransaction(ctx, a.db.Glance, func(tx *store.Tx) ([]store.RepeatedRefusal, error) {
		return tx.RepeatedRefusalsOutside(now.Add(-age).UnixMilli(), now.Add(age).UnixMilli())
	})
	if err != nil {
		return err
	}
	byCompany := map[string][]store.RepeatedRefusal{}
	for _, row := range due {
		byCompany[row.CompanyID] = append(byCompany[row.CompanyID], row)
	}
	for id, rows := range byCompany {
		err = errors.Join(err, a.endCounts(ctx, id, rows))
	}
	return err
}

func (a *Authority) endCounts(ctx context.Context, companyID string, due []store.RepeatedRefusal) error {
	company, err := a.Company(ctx, companyID)
	if err != nil {
		return err
	}
	_, err = write(ctx, company, func(s *txn) (struct{}, error) {
		for _, was := range due {
			row, err := s.tx.RepeatedRefusal(s.ID, was.Kind)
			if err == nil && row.Since == was.Since { // or another process has ended it
				err = cmp.Or(s.logFolded(s.openRepeats(row)), s.tx.DeleteRepeatedRefusal(s.ID, row.Kind))
			}
			if ignoreNotFound(err) != nil {
				return struct{}{}, err
			}
		}
		return struct{}{}, nil
	})
	return err
}
