package verify

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/verify/internal/edsig"
	"vane.local/console/verify/merkle"
	"vane.local/console/verify/text"
)

// Audit is the outcome of checking a log.
type Audit struct {
	Valid bool `json:"valid"`
	// MerkleRoot is set when the log is valid.
	MerkleRoot string `json:"merkleRoot,omitzero"`
	// FailedAtIndex is the first bad or missing record. It is nil when the fault lies in no one record.
	FailedAtIndex *int64 `json:"failedAtIndex,omitzero"`
	Error         string `json:"error,omitzero"`
	// Records counts the records found sound.
	Records int64 `json:"records"`
	// Shown tells, a line for each record, what valid evidence shows.
	Shown string `json:"shown,omitzero"`
	// Caveat says what a valid result does not show.
	Caveat string `json:"caveat,omitzero"`
}

type indexedFault struct {
	index int64
	error
}

func recordFault(index int64, cause error) error {
	return indexedFault{index, fmt.Errorf("record %d: %w", index, cause)}
}

func failedAudit(fault error, sound int64) Audit {
	audit := Audit{Error: fault.Error(), Records: sound}
	if at, ok := errors.AsType[indexedFault](fault); ok {
		audit.FailedAtIndex = &at.index
		audit.Records = min(sound, at.index)
	}
	return audit
}

// Auditor checks a log one record at a time, in memory that does not grow with it.
type Auditor struct {
	keys  KeySet
	since *Checkpoint
	tree  merkle.Tree
	fault error

	rootAtSince string
	signatures  signatureQueue
	// doubtful is the size of the log up to the last record that a revoked key may have signed.
	doubtful int64
}

// NewAuditor starts an audit. Given an earlier checkpoint, it also proves that the log has only grown since.
func NewAuditor(keys KeySet, since *Checkpoint) *Auditor {
	a := &Auditor{keys: keys, since: since}
	a.rootAtSince = a.tree.Root()
	return a
}

// Add takes the next record, and returns the tree hashes that it completes. Once ok is false the audit has failed
// and further records change nothing.
func (a *Auditor) Add(record Record) (completed []tlog.Hash, ok bool) {
	if a.fault != nil {
		return nil, false
	}
	if err := a.check(record); err != nil {
		a.Reject(a.tree.Size(), err)
		return nil, false
	}
	leaf, _ := merkle.ParseHex(record.Hash) // equal to a hash just computed
	completed = a.tree.Append(leaf[:])
	if a.since != nil && a.since.TreeSize == a.tree.Size() {
		a.rootAtSince = a.tree.Root()
	}
	return completed, a.fault == nil
}

func (a *Auditor) check(record Record) error {
	if record.Index != a.tree.Size() {
		return fmt.Errorf("it is missing or out of order: record %d is in its place", record.Index)
	}
	if err := record.checkHash(); err != nil {
		return err
	}
	key := a.keys.named(record.KeyID)
	if a.byRevokedKey(record, key) {
		a.doubtful = record.Index + 1
	}
	signature, err := decodeSegment(record.Signature)
	if key == nil || err != nil {
		return record.VerifySignature(a.keys)
	}
	a.fault = a.signatures.add(record.Index,
		edsig.Signed{By: key[0].verifier, Message: record.SignedBytes(), Signature: signature})
	return nil
}

// byRevokedKey takes the key that the record names, which may be nil.
func (a *Auditor) byRevokedKey(record Record, named KeySet) bool {
	if named != nil {
		return named[0].Revoked
	}
	revoked := slices.DeleteFunc(slices.Clone(a.keys), func(key Key) bool { return !key.Revoked })
	return revoked.signerOf(record.SignedBytes(), record.Signature) != nil
}

// checkDoubtful is for a log with no checkpoint of its own. A revoked key's records then need an earlier one.
func (a *Auditor) checkDoubtful() error {
	if a.doubtful == 0 || (a.since != nil && a.since.TreeSize >= a.doubtful && a.since.Verify(a.keys) == nil) {
		return nil
	}
	const cause = "it is signed by a revoked key, and no checkpoint by another key covers it: check an export instead"
	return recordFault(a.doubtful-1, errors.New(cause))
}

func (a *Auditor) flush() {
	if a.fault == nil {
		a.fault = a.signatures.settle(0)
	}
}

// Reject fails the audit for a fault that the caller found in a record, unless an earlier record is bad too.
func (a *Auditor) Reject(index int64, cause error) {
	a.flush()
	if a.fault == nil {
		a.fault = recordFault(index, cause)
	}
}

// Finish checks the records against the log's checkpoint. With none, it cannot tell whether the end was cut off.
func (a *Auditor) Finish(checkpoint *Checkpoint) Audit {
	a.flush()
	if a.fault == nil && checkpoint != nil {
		a.fault = a.checkHead(*checkpoint)
	}
	if a.fault == nil && a.since != nil {
		a.fault = a.checkGrowth(*a.since)
	}
	if a.fault == nil && checkpoint == nil {
		a.fault = a.checkDoubtful()
	}
	if a.fault != nil {
		return failedAudit(a.fault, a.tree.Size())
	}
	audit := Audit{Valid: true, MerkleRoot: a.tree.Root(), Records: a.tree.Size()}
	switch {
	case checkpoint != nil:
	case a.since == nil:
		audit.Caveat = "there is no checkpoint, so records cut from the end would not show"
	case a.since.TreeSize == audit.Records:
		audit.Caveat = "the checkpoint signs every record here, so this is the whole log as it was then"
	default:
		audit.Caveat = fmt.Sprintf(
			"the checkpoint signs the first %s, so none of those is missing; the log may go on past the last here",
			text.Count(a.since.TreeSize, "record"),
		)
	}
	return audit
}

func (a *Auditor) checkHead(head Checkpoint) error {
	if err := head.Verify(a.keys); err != nil {
		return err
	}
	switch size := a.tree.Size(); {
	case size < head.TreeSize:
		return recordFault(size, fmt.Errorf("it is missing: the checkpoint covers %s", text.Count(head.TreeSize, "record")))
	case size > head.TreeSize:
		return recordFault(head.TreeSize,
			fmt.Errorf("it lies past the checkpoint, which covers %s", text.Count(head.TreeSize, "record")))
	case a.tree.Root() != head.RootHash:
		return fmt.Errorf("the records give the root %s, and the checkpoint signs %s", a.tree.Root(),
			text.Clip(head.RootHash))
	}
	return nil
}

func (a *Auditor) checkGrowth(earlier Checkpoint) error {
	if _, err := earlier.signer(a.keys); err != nil {
		return fmt.Errorf("the earlier checkpoint is not this log's: %w", err)
	}
	if size := a.tree.Size(); size < earlier.TreeSize {
		return indexedFault{size, fmt.Errorf("rollback: the earlier checkpoint signs %s with root %s, and the log now has %d",
			text.Count(earlier.TreeSize, "record"), text.Clip(earlier.RootHash), size)}
	}
	if a.rootAtSince != earlier.RootHash {
		return fmt.Errorf("fork: at size %d the earlier checkpoint signs the root %s, and this log has %s",
			earlier.TreeSize, text.Clip(earlier.RootHash), a.rootAtSince)
	}
	return nil
}
