package merkle

import (
	"crypto/sha256"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"
)

// treeHash is the recursive definition in section 2.1 of RFC 6962.
func treeHash(leaves [][]byte) tlog.Hash {
	switch len(leaves) {
	case 0:
		return sha256.Sum256(nil)
	case 1:
		return sha256.Sum256(slices.Concat([]byte{0}, leaves[0]))
	}
	split := 1
	for split*2 < len(leaves) {
		split *= 2
	}
	return nodeHash(treeHash(leaves[:split]), treeHash(leaves[split:]))
}

func nodeHash(left, right tlog.Hash) tlog.Hash {
	return sha256.Sum256(slices.Concat([]byte{1}, left[:], right[:]))
}

func numbered(n int) (leaves [][]byte) {
	for i := range n {
		leaves = append(leaves, []byte(strconv.Itoa(i)))
	}
	return leaves
}

func TestATreeHasTheRFCsRootAtEverySizeThoughItIsReloaded(t *testing.T) {
	var stored []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (hashes []tlog.Hash, _ error) {
		for _, index := range indexes {
			hashes = append(hashes, stored[index])
		}
		return hashes, nil
	})
	var kept Tree
	leaves := numbered(70)
	for size, leaf := range leaves {
		loaded, err := Load(int64(size), reader)
		want := Hex(treeHash(leaves[:size]))
		if err != nil || kept.Root() != want || loaded.Root() != want || loaded.Size() != kept.Size() {
			t.Fatalf("at size %d: got %s and %s (%v), want %s", size, kept.Root(), loaded.Root(), err, want)
		}
		kept.Append(leaf)
		stored = append(stored, loaded.Append(leaf)...)
	}
}

func TestLoadPassesOnAFailureToRead(t *testing.T) {
	broken := errors.New("broken")
	_, err := Load(3, tlog.HashReaderFunc(func([]int64) ([]tlog.Hash, error) { return nil, broken }))
	if !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}

func TestEveryPathClimbsFromItsLeafToTheRoot(t *testing.T) {
	for size := int64(1); size <= 20; size++ {
		leaves := numbered(int(size))
		for index := range size {
			below := Node{First: index, Last: index}
			hash := treeHash(leaves[index : index+1])
			for _, node := range Path(index, size) {
				if node.SiblingLeft {
					hash = nodeHash(treeHash(leaves[node.First:below.First]), hash)
				} else {
					hash = nodeHash(hash, treeHash(leaves[below.Last+1:node.Last+1]))
				}
				below = node
			}
			if hash != treeHash(leaves) {
				t.Fatalf("leaf %d of %d: the path %v misses the root", index, size, Path(index, size))
			}
		}
	}
}

func TestParseHexTakesOneSpellingOnly(t *testing.T) {
	hash := treeHash(nil)
	written := Hex(hash)
	if got, ok := ParseHex(written); !ok || got != hash {
		t.Errorf("%s did not come back", written)
	}
	for _, bad := range []string{"", written[2:], written + "00", strings.ToUpper(written), "zz" + written[2:]} {
		if _, ok := ParseHex(bad); ok {
			t.Errorf("%q was taken", bad)
		}
	}
}
