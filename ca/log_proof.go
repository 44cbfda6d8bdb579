package ca

import (
	"context"
	"errors"
	"strconv"

	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/merkle"
)

// hashReader reads tree hashes from the records that completed them, each record at most once.
func (s *txn) hashReader() tlog.HashReader {
	loaded := map[int64][]byte{}
	return tlog.HashReaderFunc(func(indexes []int64) ([]tlog.Hash, error) {
		hashes := make([]tlog.Hash, len(indexes))
		for i, index := range indexes {
			level, n := tlog.SplitStoredHashIndex(index)
			record := (n+1)<<level - 1
			if loaded[record] == nil {
				var err error
				loaded[record], err = s.tx.TreeHashes(s.ID, record)
				if err != nil && !errors.Is(err, store.ErrNotFound) {
					return nil, err
				}
			}
			if len(loaded[record]) < (level+1)*tlog.HashSize {
				return nil, damaged("record %d or its tree hashes are missing", record)
			}
			hashes[i] = tlog.Hash(loaded[record][level*tlog.HashSize:])
		}
		return hashes, nil
	})
}

// Checkpoint is a log's signed head, with the key that signed it.
type Checkpoint struct {
	CompanyID string `json:"companyId"`
	verify.Checkpoint
	SignatureAlgorithm string `json:"signatureAlgorithm"`
	CAPublicKey        string `json:"caPublicKey"`
	CAKeyID            string `json:"caKid"`
}

// Checkpoint returns the log's latest checkpoint. Keep one somewhere else, and an audit can prove growth since it.
func (c *Company) Checkpoint(ctx context.Context) (Checkpoint, error) {
	return read(ctx, c, (*txn).signedHead)
}

func (s *txn) signedHead() (Checkpoint, error) {
	ring, err := s.keys()
	if err != nil {
		return Checkpoint{}, err
	}
	checkpoint, err := s.checkpoint()
	return Checkpoint{s.ID, checkpoint, verify.Algorithm, ring.active().public.PEM(), ring.active().ID}, err
}

// Proof returns the proof that a record is in the log. It reads O(log n) rows.
func (c *Company) Proof(ctx context.Context, index int64) (verify.Proof, error) {
	return read(ctx, c, func(s *txn) (verify.Proof, error) {
		head, err := s.signedHead()
		if err != nil {
			return verify.Proof{}, err
		}
		row, err := s.tx.Record(c.ID, index)
		if err == nil && (index < 0 || index >= head.TreeSize) {
			err = store.ErrNotFound
		}
		if err != nil {
			return verify.Proof{}, orNotFound(err, "index", "Record", strconv.FormatInt(index, 10))
		}
		path, err := pathOf(index, head.TreeSize, s.hashReader())
		if err != nil {
			return verify.Proof{}, err
		}
		data, _ := merkle.ParseHex(row.Hash) // a damaged hash gives a proof that does not verify
		proof := verify.Proof{
			CompanyID: c.ID, AgentID: row.AgentID, Index: index, TreeSize: head.TreeSize, Record: recordOf(s.redacted(row)),
			LeafHash: merkle.Hex(tlog.RecordHash(data[:])), Root: head.RootHash, Checkpoint: head.Checkpoint,
			CAPublicKey: head.CAPublicKey, CAKeyID: head.CAKeyID, SignatureAlgorithm: head.SignatureAlgorithm,
		}
		proof.Path = path
		return proof, nil
	})
}

func pathOf(index, size int64, hashes tlog.HashReader) (path []verify.ProofStep, _ error) {
	siblings, err := tlog.ProveRecord(size, index, hashes)
	if err != nil {
		return nil, err
	}
	for i, node := range merkle.Path(index, size) {
		path = append(path, verify.NewProofStep(siblings[i], node))
	}
	return path, nil
}

// Consistency returns the proof that the log at size to extends the log at size from. A to of 0 means its size now.
func (c *Company) Consistency(ctx context.Context, from, to int64) (verify.Consistency, error) {
	return read(ctx, c, func(s *txn) (verify.Consistency, error) {
		head, err := s.signedHead()
		if err != nil {
			return verify.Consistency{}, err
		}
		if to == 0 {
			to = head.TreeSize
		}
		if from < 1 || from > to || to > head.TreeSize {
			return verify.Consistency{}, invalid("from",
				"sizes %d and %d must satisfy 1 ≤ from ≤ to ≤ %d, the log's size", from, to, head.TreeSize)
		}
		reader := s.hashReader()
		first, firstErr := tlog.TreeHash(from, reader)
		second, secondErr := tlog.TreeHash(to, reader)
		hashes, err := tlog.ProveTree(to, from, reader)
		path, err := convert(hashes, errors.Join(firstErr, secondErr, err), merkle.Hex)
		proof := verify.Consistency{
			CompanyID:   c.ID,
			From:        from,
			To:          to,
			FirstRoot:   merkle.Hex(first),
			SecondRoot:  merkle.Hex(second),
			Path:        path,
			CAPublicKey: head.CAPublicKey,
		}
		if to == head.TreeSize {
			proof.ToCheckpoint = &head.Checkpoint
		}
		return proof, err
	})
}
