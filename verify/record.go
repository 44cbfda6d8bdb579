package verify

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/jcs"
	"vane.local/console/verify/merkle"
	"vane.local/console/verify/text"
)

// Record is one entry of an attestation log. Payload and Delegation stay raw so that the hash covers every member,
// known or not.
type Record struct {
	Index      int64          `json:"index"`
	Timestamp  string         `json:"timestamp"`
	Payload    jsontext.Value `json:"payload"`
	Delegation jsontext.Value `json:"delegation,omitzero"`
	Hash       string         `json:"hash"`
	Signature  string         `json:"signature"`
	KeyID      string         `json:"kid,omitzero"`
}

// Action is the shape of a record's payload. Its fields are in canonical order.
type Action struct {
	Type      string         `json:"actionType"`
	AgentID   string         `json:"agentId"`
	CompanyID string         `json:"companyId"`
	Payload   jsontext.Value `json:"payload"`
}

// Binding is the shape of a record's delegation: the authority under which the action was taken.
type Binding struct {
	Subject string   `json:"subject"`
	Chain   []string `json:"delegationChain"`
	Act     *Actor   `json:"act"`
	TokenID string   `json:"tokenId"`
}

// Action decodes the record's payload.
func (r Record) Action() (Action, error) {
	var action Action
	err := json.Unmarshal(r.Payload, &action)
	return action, jcs.Explain(err)
}

// Binding decodes the record's delegation. It is the zero Binding where there is none.
func (r Record) Binding() (Binding, error) {
	var binding Binding
	if r.Delegation == nil {
		return binding, nil
	}
	err := json.Unmarshal(r.Delegation, &binding)
	return binding, jcs.Explain(err)
}

// HashedBytes is what the record's hash covers: index|timestamp|JCS(payload), then |JCS(delegation) if there is one.
func (r Record) HashedBytes() ([]byte, error) {
	// The action wraps a caller's payload in one more level.
	payload, err := jcs.Canonicalize(r.Payload, jcs.MaxDepth+1)
	if err != nil {
		return nil, fmt.Errorf("its payload cannot be hashed: %w", err)
	}
	hashed := make([]byte, 0, 48+len(payload)+len(r.Delegation))
	hashed = strconv.AppendInt(hashed, r.Index, 10)
	hashed = append(hashed, "|"+r.Timestamp+"|"...)
	hashed = append(hashed, payload...)
	if r.Delegation == nil {
		return hashed, nil
	}
	delegation, err := jcs.Canonicalize(r.Delegation, jcs.MaxDepth)
	if err != nil {
		return nil, fmt.Errorf("its delegation cannot be hashed: %w", err)
	}
	return append(append(hashed, '|'), delegation...), nil
}

// ComputeHash hashes the record's content, whatever its Hash field says.
func (r Record) ComputeHash() (string, error) {
	hashed, err := r.HashedBytes()
	if err != nil {
		return "", err
	}
	return merkle.Hex(sha256.Sum256(hashed)), nil
}

// SignedBytes is what the record's signature covers: its hash as a JSON string, quotes included.
func (r Record) SignedBytes() []byte { return []byte(`"` + r.Hash + `"`) }

// Verify checks the record's hash and signature. Any key of the set will do, however long ago it was rotated.
func (r Record) Verify(keys KeySet) error {
	if err := r.checkHash(); err != nil {
		return err
	}
	return r.VerifySignature(keys)
}

// VerifySignature checks only that a trusted key signed the record's Hash field.
func (r Record) VerifySignature(keys KeySet) error {
	if r.KeyID != "" {
		keys = keys.named(r.KeyID)
		if keys == nil {
			return fmt.Errorf("it is signed by key %s, which is not among the trusted keys", text.Clip(r.KeyID))
		}
	}
	if keys.signerOf(r.SignedBytes(), r.Signature) == nil {
		return errRecordSignature
	}
	return nil
}

var errRecordSignature = errors.New("its signature is not a trusted key's signature of its hash")

func (r Record) checkHash() error {
	// The hashed fields are joined by "|", so a free-form timestamp could swallow the payload.
	if _, err := time.Parse(time.RFC3339, r.Timestamp); err != nil {
		return fmt.Errorf("its timestamp %s is not a time", text.Quote(r.Timestamp))
	}
	computed, err := r.ComputeHash()
	if err == nil && computed != r.Hash {
		err = fmt.Errorf("its content hashes to %s, and it says %s", computed, text.Clip(r.Hash))
	}
	return err
}

// Checkpoint is a signed tree head: the authority's word on the size and root of its log at one time.
type Checkpoint struct {
	TreeSize int64  `json:"treeSize"`
	RootHash string `json:"rootHash"`
	// Timestamp is in Unix milliseconds.
	Timestamp int64  `json:"timestamp"`
	Signature string `json:"signature"`
}

// SignedBytes is what the checkpoint's signature covers.
func (c Checkpoint) SignedBytes() []byte {
	return fmt.Appendf(nil, "vane.sth.v1\n%s\n%d\n%d", c.RootHash, c.TreeSize, c.Timestamp)
}

// Verify checks that a trusted key signed the checkpoint, and that the key is not revoked.
func (c Checkpoint) Verify(keys KeySet) error {
	key, err := c.signer(keys)
	if err == nil && key.Revoked {
		return fmt.Errorf("the checkpoint of %s is signed by key %s, which is revoked, so anyone who has that key could "+
			"have made it: get this file again from the authority", text.Count(c.TreeSize, "record"), key.ID())
	}
	return err
}

// signer also takes a revoked key. That will do for an earlier checkpoint, which only adds to what a log must show.
func (c Checkpoint) signer(keys KeySet) (*Key, error) {
	key := keys.signerOf(c.SignedBytes(), c.Signature)
	if c.TreeSize < 0 || key == nil {
		return nil, fmt.Errorf("no trusted key signed the checkpoint of %s", text.Count(c.TreeSize, "record"))
	}
	return key, nil
}

// ReadCheckpoint reads a checkpoint saved as JSON. It does not verify it.
func ReadCheckpoint(r io.Reader) (Checkpoint, error) {
	var checkpoint Checkpoint
	decoded, _ := text.NewReader(io.LimitReader(r, text.MaxInput))
	if err := json.UnmarshalRead(decoded, &checkpoint); err != nil {
		return Checkpoint{}, fmt.Errorf("not a checkpoint: %w", jcs.Explain(err))
	}
	if checkpoint.RootHash == "" || checkpoint.Signature == "" {
		return Checkpoint{}, errors.New("not a checkpoint: it needs treeSize, rootHash, timestamp and signature")
	}
	return checkpoint, nil
}
