package ca

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/merkle"
	"vane.local/console/verify/text"
)

// withBinding gives a row the delegation under which it is made, which may be nil.
func withBinding(row store.Record, binding *verify.Binding) (store.Record, error) {
	if binding == nil {
		return row, nil
	}
	delegation, err := marshalCanonical(binding)
	row.Delegation = delegation
	row.DelegationID = binding.TokenID
	return row, err
}

// marshalCanonical is jcs.Marshal without its search for a number that would be rounded. Our own types hold none.
func marshalCanonical(v any) (string, error) {
	encoded, err := json.Marshal(v)
	if err != nil {
		return "", jcs.Explain(err)
	}
	value := jsontext.Value(encoded)
	err = value.Canonicalize()
	return string(value), err
}

// append completes a row that has its action, and adds it to the log.
func (s *txn) append(row store.Record) (verify.Record, error) {
	if err := s.openLog(); err != nil {
		return verify.Record{}, err
	}
	key := s.ring.active()
	row.CompanyID = s.ID
	row.Index = s.tree.Size()
	row.RecordedAt = s.millis()
	row.KeyID = key.ID
	record := recordOf(row)
	record.Hash = hashCanonical(record)
	record.Signature = key.sign(record.SignedBytes())
	leaf, _ := merkle.ParseHex(record.Hash)
	row.Hash = record.Hash
	row.Signature = record.Signature
	row.TreeHashes = joinHashes(s.tree.Append(leaf[:]))
	return record, s.tx.InsertRecord(row)
}

// hashCanonical is Record.ComputeHash for a record whose JSON is canonical already. Making a large payload canonical
// is slow, and was done before the write lock was taken.
func hashCanonical(record verify.Record) string {
	hashed := fmt.Appendf(nil, "%d|%s|%s", record.Index, record.Timestamp, []byte(record.Payload))
	if record.Delegation != nil {
		hashed = append(append(hashed, '|'), record.Delegation...)
	}
	return merkle.Hex(sha256.Sum256(hashed))
}

// recordOf rebuilds a record from its row.
func recordOf(row store.Record) verify.Record {
	payload := make([]byte, 0, 128+len(row.Payload))
	for _, member := range [...][2]string{{`{"actionType":`, row.ActionType}, {`,"agentId":`, row.AgentID}, {`,"companyId":`, row.CompanyID}} {
		// Invalid UTF-8 in an edited row is replaced, and then fails the record's hash.
		payload, _ = jsontext.AppendQuote(append(payload, member[0]...), member[1])
	}
	payload = append(append(append(payload, `,"payload":`...), row.Payload...), '}')
	record := verify.Record{
		Index: row.Index, Timestamp: text.Timestamp(stored(row.RecordedAt).Time), Payload: payload,
		Hash: row.Hash, Signature: row.Signature, KeyID: row.KeyID,
	}
	if row.Delegation != "" {
		record.Delegation = jsontext.Value(row.Delegation)
	}
	return record
}

func joinHashes(hashes []tlog.Hash) []byte {
	joined := make([]byte, 0, len(hashes)*tlog.HashSize)
	for _, hash := range hashes {
		joined = append(joined, hash[:]...)
	}
	return joined
}

// logHead is the right edge of a log's tree, as of a checkpoint that this process signed.
type logHead struct {
	checkpoint verify.Checkpoint
	tree       merkle.Tree
}

// openLog readies the tree for appending. It builds only on what the last checkpoint signed, so a new checkpoint
// can never put the authority's signature on someone else's edit.
func (s *txn) openLog() error {
	if s.tree != nil {
		return nil
	}
	ring, err := s.keys()
	if err != nil {
		return err
	}
	checkpoint, err := s.checkpoint()
	if err != nil {
		return err
	}
	if known, ok := s.authority.edges.Load(s.ID); ok && known.(logHead).checkpoint == checkpoint {
		s.tree = new(known.(logHead).tree)
		return nil
	}
	if err := checkpoint.Verify(verify.KeySet{ring.active().public}); err != nil {
		return damaged("the active key did not sign the log's checkpoint")
	}
	tree, err := merkle.Load(checkpoint.TreeSize, s.hashReader())
	if err != nil {
		return err
	}
	if tree.Root() != checkpoint.RootHash {
		return damaged("the log's stored hashes do not give the root that its checkpoint signs")
	}
	s.tree = &tree
	return nil
}

func (s *txn) checkpoint() (verify.Checkpoint, error) {
	row, err := s.tx.Checkpoint(s.ID)
	if errors.Is(err, store.ErrNotFound) {
		err = damaged("the log of %s has no checkpoint", s.ID)
	}
	return verify.Checkpoint(row), err
}

// signCheckpoint covers whatever this transaction appended.
func (s *txn) signCheckpoint() error {
	if err := s.savePending(); err != nil {
		return err
	}
	if s.tree == nil {
		return nil
	}
	checkpoint := verify.Checkpoint{TreeSize: s.tree.Size(), RootHash: s.tree.Root(), Timestamp: s.millis()}
	checkpoint.Signature = s.ring.active().sign(checkpoint.SignedBytes())
	// If the commit then fails, the store's checkpoint will differ from this one, and it will not be used.
	s.authority.edges.Store(s.ID, logHead{checkpoint, *s.tree})
	return s.tx.SaveCheckpoint(s.ID, store.Checkpoint(checkpoint))
}
