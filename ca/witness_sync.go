package ca

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/ca/internal/witness"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// maxSubmissions is how often one sync follows a witness that other servers keep moving on.
const maxSubmissions = 8

// SyncWitnesses asks every witness at once to cosign the log, and returns how each then stands. A witness's failure
// or alarm is in that, and is no error. No lock is held meanwhile, and any number of processes may sync together.
func (c *Company) SyncWitnesses(ctx context.Context) ([]Witness, error) {
	if err := c.authority.permit(RoleAdmin); err != nil {
		return nil, err
	}
	if c.authority.ReadOnly() {
		return nil, errReadOnly()
	}
	return c.syncWitnesses(ctx, func(Witness) bool { return true })
}

func (c *Company) syncWitnesses(ctx context.Context, due func(Witness) bool) ([]Witness, error) {
	all, err := c.Witnesses(ctx)
	if err != nil {
		return nil, err
	}
	failures := make([]error, len(all))
	var syncing sync.WaitGroup
	for i, w := range all {
		if due(w) {
			syncing.Go(func() { failures[i] = c.syncWitness(ctx, w.Name) })
		}
	}
	syncing.Wait()
	for _, err := range failures {
		if err != nil && !errors.Is(err, errWitnessChanged) {
			return nil, err
		}
	}
	return c.Witnesses(ctx)
}

// errWitnessChanged ends a sync whose witness was removed or altered, or whose log was reset.
var errWitnessChanged = errors.New("the witness changed")

// submission is one request to a witness, made from one snapshot, and what came of it.
type submission struct {
	row     store.Witness
	head    verify.Note
	request witness.Request

	// One of these is set in the end.
	cosigned string
	alarm    *WitnessAlarm
	failure  error
}

func (c *Company) syncWitness(ctx context.Context, name string) error {
	done, err := c.submitCheckpoint(ctx, name)
	if err != nil {
		return err
	}
	_, err = write(ctx, c, func(s *txn) (struct{}, error) { return struct{}{}, s.keepAnswer(done) })
	return err
}

// submitCheckpoint reads the log afresh after each conflict. Another server may have shown the witness a longer log than the
// last snapshot had, but never a longer one than a snapshot taken after the witness said so.
func (c *Company) submitCheckpoint(ctx context.Context, name string) (submission, error) {
	limited, cancel := context.WithTimeout(ctx, witness.TimeLimit)
	defer cancel()
	var conflict *submission
	var witnessSize int64
	for attempt := 1; ; attempt++ {
		next, err := read(ctx, c, func(s *txn) (submission, error) { return s.prepare(name, conflict, witnessSize) })
		if err != nil || next.alarm != nil {
			return next, err
		}
		err = next.send(limited)
		moved, isConflict := errors.AsType[witness.ConflictError](err)
		switch {
		case !isConflict:
			next.failure = err
			return next, nil
		case attempt == maxSubmissions:
			next.failure = fmt.Errorf("the witness answered 409 to %d requests in a row", attempt)
			return next, nil
		}
		conflict = &next
		witnessSize = moved.Size
	}
}

// prepare makes a request from the size that the witness last cosigned or, after a conflict, from the size it gave.
func (s *txn) prepare(name string, conflict *submission, witnessSize int64) (next submission, err error) {
	next.row, err = s.intactWitness(name)
	if err != nil {
		return next, err
	}
	next.head, next.request.Note, err = s.signNote()
	if err != nil {
		return next, err
	}
	if conflict == nil {
		witnessSize = next.row.TreeSize
	} else if !conflict.isFor(next.row, next.head.Origin) {
		return next, errWitnessChanged
	}
	size := next.head.TreeSize
	next.alarm, err = s.checkAgainstNote(next.row.Note, size)
	if err != nil || next.alarm != nil {
		return next, err
	}
	if conflict != nil && witnessSize > size {
		refused := conflict.request.Body()
		next.alarm = &WitnessAlarm{Kind: alarmRollback, WitnessSize: witnessSize, LogSize: size, Request: refused}
		return next, nil
	}
	next.request.Old = witnessSize
	next.request.Proof, err = s.proveGrowth(witnessSize, next.head)
	return next, err
}

func (s *txn) intactWitness(name string) (store.Witness, error) {
	row, err := s.tx.Witness(s.ID, name)
	if errors.Is(err, store.ErrNotFound) || (err == nil && !s.witnessIsIntact(row)) {
		return row, errWitnessChanged
	}
	return row, err
}

func (sub *submission) isFor(row store.Witness, origin string) bool {
	return sub.row.RecordIndex == row.RecordIndex && sub.head.Origin == origin
}

// proveGrowth checks its own proof, so that a damaged hash is not taken for a fork.
func (s *txn) proveGrowth(from int64, head verify.Note) (tlog.TreeProof, error) {
	if from == 0 {
		return nil, nil
	}
	hashes := s.hashReader()
	proof, err := tlog.ProveTree(head.TreeSize, from, hashes)
	if err != nil {
		return nil, err
	}
	root, err := tlog.TreeHash(from, hashes)
	if err == nil && tlog.CheckTree(proof, head.TreeSize, head.Root, from, root) != nil {
		err = damaged("the log's stored hashes do not give the root that its checkpoint signs")
	}
	return proof, err
}

// send sets cosigned or alarm, or fails.
func (sub *submission) send(ctx context.Context) error {
	lines, err := witness.Submit(ctx, sub.row.URL, sub.request)
	if errors.Is(err, witness.ErrInconsistent) && sub.request.Old > 0 {
		// Only a working witness's refusal is an alarm. Asked from size zero, that gives the size it holds.
		lines, err = witness.Submit(ctx, sub.row.URL, witness.Request{Note: sub.request.Note})
		if errors.Is(err, witness.ConflictError{Size: sub.request.Old}) {
			sub.alarm = &WitnessAlarm{
				Kind:        alarmFork,
				WitnessSize: sub.request.Old,
				LogSize:     sub.head.TreeSize,
				Request:     sub.request.Body(),
			}
			return nil
		}
		if err == nil { // a cosignature that rests on no proof must not pass over the refusal
			err = witness.ErrInconsistent
		}
	}
	if err != nil {
		return err
	}
	line, err := cosignatureIn(sub.request.Note+lines, sub.head, sub.row.Key)
	if err != nil {
		return fmt.Errorf("the witness's answer is no cosignature: %w", err)
	}
	sub.cosigned = sub.request.Note + line
	return nil
}

func cosignatureIn(signed string, head verify.Note, verifierKey string) (string, error) {
	key, err := verify.ParseWitnessKey(verifierKey)
	if err != nil {
		return "", err
	}
	answered, err := verify.ParseNote(signed)
	if err != nil || answered.Text() != head.Text() {
		return "", errors.New("expected signature lines")
	}
	line, _, err := answered.CosignedBy(key)
	return line, err
}

// keepAnswer never replaces what another server has meanwhile got with something older.
func (s *txn) keepAnswer(sub submission) error {
	row, err := s.intactWitness(sub.row.Name)
	if err != nil {
		return err
	}
	signer, err := s.logSigner()
	if err != nil {
		return err
	}
	if !sub.isFor(row, signer.Origin) {
		return errWitnessChanged
	}
	switch {
	case sub.alarm != nil:
		if err := s.raise(&row, *sub.alarm); err != nil {
			return err
		}
	case sub.failure != nil && row.Note == sub.row.Note:
		row.LastError = text.Escape(sub.failure.Error())
		row.FailedAt = s.millis()
	case sub.failure == nil && sub.head.TreeSize >= row.TreeSize:
		row.Note = sub.cosigned
		row.TreeSize = sub.head.TreeSize
		row.CosignedAt = s.millis()
		row.LastError = ""
		row.FailedAt = 0
	}
	return s.saveWitness(row)
}
