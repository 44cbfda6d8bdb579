package verify

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"vane.local/console/verify/merkle"
	"vane.local/console/verify/text"
)

// maxTreeSize keeps sizes from a file well inside what tlog's arithmetic can hold.
const maxTreeSize = 1 << 60

// Proof shows that one record is in the log that a checkpoint signs.
type Proof struct {
	CompanyID  string      `json:"companyId"`
	AgentID    string      `json:"agentId"`
	Index      int64       `json:"index"`
	TreeSize   int64       `json:"treeSize"`
	Record     Record      `json:"record"`
	LeafHash   string      `json:"leafHash"`
	Path       []ProofStep `json:"proof"`
	Root       string      `json:"root"`
	Checkpoint Checkpoint  `json:"sth"`
	// CAPublicKey and CAKeyID say who claims to have signed the checkpoint. Verify never trusts them.
	CAPublicKey        string `json:"caPublicKey"`
	CAKeyID            string `json:"caKid"`
	SignatureAlgorithm string `json:"signatureAlgorithm"`
}

// ProofStep is the sibling of one node on the way from a leaf to the root.
type ProofStep struct {
	Sibling string `json:"sibling"`
	// Position is "left" or "right".
	Position string `json:"position"`
}

// NewProofStep describes the sibling at one node of a path.
func NewProofStep(sibling tlog.Hash, node merkle.Node) ProofStep {
	if node.SiblingLeft {
		return ProofStep{merkle.Hex(sibling), "left"}
	}
	return ProofStep{merkle.Hex(sibling), "right"}
}

// Climb returns the hashes met on the way up from a record with this hash: its leaf first, and the root last.
// It fails if the path does not have the one shape that the proof's index and size allow.
func (p Proof) Climb(recordHash string) ([]string, error) {
	data, ok := merkle.ParseHex(recordHash)
	if !ok {
		return nil, errors.New("the record's hash is not 64 hex digits")
	}
	if p.Index < 0 || p.Index >= p.TreeSize || p.TreeSize > maxTreeSize {
		return nil, fmt.Errorf("a tree of size %d has no index %d", p.TreeSize, p.Index)
	}
	nodes := merkle.Path(p.Index, p.TreeSize)
	if len(nodes) != len(p.Path) {
		return nil, fmt.Errorf("the path has %s, expected %d", text.Count(len(p.Path), "step"), len(nodes))
	}
	current := tlog.RecordHash(data[:])
	climbed := []string{merkle.Hex(current)}
	for i, node := range nodes {
		sibling, ok := merkle.ParseHex(p.Path[i].Sibling)
		if !ok || p.Path[i] != NewProofStep(sibling, node) {
			return nil, fmt.Errorf("step %d of the path is malformed or on the wrong side", i+1)
		}
		if node.SiblingLeft {
			current = tlog.NodeHash(sibling, current)
		} else {
			current = tlog.NodeHash(current, sibling)
		}
		climbed = append(climbed, merkle.Hex(current))
	}
	return climbed, nil
}

// Verify checks the record, its path and the checkpoint, and that the proof's own summary agrees with them.
func (p Proof) Verify(keys KeySet) error {
	if err := p.Record.Verify(keys); err != nil {
		return recordFault(p.Index, err)
	}
	action, err := p.Record.Action()
	if err != nil {
		return recordFault(p.Index, err)
	}
	if p.Index != p.Record.Index || p.CompanyID != action.CompanyID || (p.AgentID != "" && p.AgentID != action.AgentID) {
		return errors.New("the proof names another index, company or agent than its record does")
	}
	climbed, err := p.Climb(p.Record.Hash)
	if err != nil {
		return err
	}
	switch root := climbed[len(climbed)-1]; {
	case climbed[0] != p.LeafHash:
		return fmt.Errorf("the record's leaf is %s, and the proof says %s", climbed[0], text.Clip(p.LeafHash))
	case root != p.Root:
		return fmt.Errorf("the path leads to %s, and the proof's root is %s", root, text.Clip(p.Root))
	case root != p.Checkpoint.RootHash || p.TreeSize != p.Checkpoint.TreeSize:
		return errors.New("the checkpoint is for another tree than the proof")
	}
	return p.Checkpoint.Verify(keys)
}

// Consistency shows that the log at one size is the start of the log at a later size.
type Consistency struct {
	CompanyID      string      `json:"companyId"`
	From           int64       `json:"from"`
	To             int64       `json:"to"`
	FirstRoot      string      `json:"firstRoot"`
	SecondRoot     string      `json:"secondRoot"`
	Path           []string    `json:"proof"`
	FromCheckpoint *Checkpoint `json:"sthFrom,omitzero"`
	ToCheckpoint   *Checkpoint `json:"sthTo,omitzero"`
	CAPublicKey    string      `json:"caPublicKey"`
}

// Verify checks that the second root extends the first, and whichever checkpoints are present. A root with no
// checkpoint is vouched for by nobody: compare it with one that you hold.
func (c Consistency) Verify(keys KeySet) error {
	hashes := make([]tlog.Hash, 0, 2+len(c.Path))
	for _, spelled := range append([]string{c.FirstRoot, c.SecondRoot}, c.Path...) {
		hash, ok := merkle.ParseHex(spelled)
		if !ok {
			return fmt.Errorf("%s is not a hash of 64 hex digits", text.Quote(spelled))
		}
		hashes = append(hashes, hash)
	}
	if c.To > maxTreeSize || tlog.CheckTree(hashes[2:], c.To, hashes[1], c.From, hashes[0]) != nil {
		return fmt.Errorf("the proof does not lead from root %s at size %d to root %s at size %d",
			c.FirstRoot, c.From, c.SecondRoot, c.To)
	}
	earlierKeys := keys
	if c.ToCheckpoint != nil { // which vouches for the earlier one, even if that one's key has been revoked since
		earlierKeys = slices.Clone(keys)
		for i := range earlierKeys {
			earlierKeys[i].Revoked = false
		}
	}
	return errors.Join(
		checkSigns(c.FromCheckpoint, c.From, c.FirstRoot, earlierKeys),
		checkSigns(c.ToCheckpoint, c.To, c.SecondRoot, keys))
}

func checkSigns(checkpoint *Checkpoint, size int64, root string, keys KeySet) error {
	if checkpoint == nil {
		return nil
	}
	if checkpoint.TreeSize != size || checkpoint.RootHash != root {
		return fmt.Errorf("the checkpoint given for size %d is for another tree", size)
	}
	return checkpoint.Verify(keys)
}
