// Package merkle grows an RFC 6962 tree in O(log n) memory, and lays out the path from a leaf to the root.
package merkle

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// Tree holds the right edge of a tree: all that is needed to append and to give the root. Its zero value is empty.
type Tree struct {
	size int64
	edge [64]tlog.Hash // by level; meaningful where size has that bit set
}

// edgeIndexes gives the stored-hash indexes of the full subtrees that make up a tree of this size.
func edgeIndexes(size int64) []int64 {
	var indexes []int64
	for level := range 63 {
		if size>>level&1 == 1 {
			indexes = append(indexes, tlog.StoredHashIndex(level, size>>level-1))
		}
	}
	return indexes
}

// Load resumes a stored tree at the given size.
func Load(size int64, stored tlog.HashReader) (Tree, error) {
	tree := Tree{size: size}
	indexes := edgeIndexes(size)
	hashes, err := stored.ReadHashes(indexes)
	if err != nil {
		return Tree{}, err
	}
	for i, index := range indexes {
		level, _ := tlog.SplitStoredHashIndex(index)
		tree.edge[level] = hashes[i]
	}
	return tree, nil
}

// Size is the number of leaves.
func (t *Tree) Size() int64 { return t.size }

// Append adds a leaf. It returns the hashes that the leaf completes, from its own upwards.
func (t *Tree) Append(data []byte) []tlog.Hash {
	completed, _ := tlog.StoredHashes(t.size, data, (*edgeReader)(t)) // edgeReader cannot fail
	t.edge[len(completed)-1] = completed[len(completed)-1]
	t.size++
	return completed
}

// Root is the hash of the whole tree, in hex.
func (t *Tree) Root() string {
	if t.size == 0 {
		return Hex(sha256.Sum256(nil))
	}
	root, _ := tlog.TreeHash(t.size, (*edgeReader)(t)) // edgeReader cannot fail
	return Hex(root)
}

type edgeReader Tree

func (r *edgeReader) ReadHashes(indexes []int64) ([]tlog.Hash, error) {
	hashes := make([]tlog.Hash, len(indexes))
	for i, index := range indexes {
		level, _ := tlog.SplitStoredHashIndex(index)
		hashes[i] = r.edge[level]
	}
	return hashes, nil
}

// Node is one step up from a leaf: the subtree that covers leaves First to Last.
type Node struct {
	First, Last int64
	SiblingLeft bool // whether the half that does not hold the leaf is the left one
}

// Path lists the nodes above a leaf, ending at the root. The index must be less than the size.
func Path(index, size int64) []Node {
	var path []Node
	for first, end := int64(0), size; end-first > 1; {
		half := int64(1)
		for half*2 < end-first {
			half *= 2
		}
		split := first + half
		path = append(path, Node{First: first, Last: end - 1, SiblingLeft: index >= split})
		if index >= split {
			first = split
		} else {
			end = split
		}
	}
	slices.Reverse(path)
	return path
}

// Hex writes a hash as the protocol does.
func Hex(h tlog.Hash) string { return hex.EncodeToString(h[:]) }

// ParseHex reads 64 lower-case hex digits.
func ParseHex(s string) (h tlog.Hash, ok bool) {
	if len(s) != hex.EncodedLen(len(h)) {
		return h, false
	}
	_, err := hex.Decode(h[:], []byte(s))
	return h, err == nil && Hex(h) == s
}
