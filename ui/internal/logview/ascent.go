package logview

import (
	"fmt"
	"strings"

	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/merkle"
	"vane.local/console/verify/text"
)

// ascent is what a verifier finds on the way from a record's content to the checkpoint.
type ascent struct {
	proof  verify.Proof
	hash   string   // of the content
	hashes []string // the leaf first, and the root last
	// intact means that the content gives the hash that the record states, and signed that the key signed that content.
	intact, signed bool
	// anchored means that the climb ends at a root that a trusted key signed.
	anchored bool
}

// climb recomputes everything from a record's content, which may be an edited copy of the proof's own.
func climb(proof verify.Proof, record verify.Record, keys verify.KeySet) ascent {
	a := ascent{proof: proof}
	var err error
	a.hash, err = record.ComputeHash()
	if err != nil {
		return a
	}
	a.intact = a.hash == record.Hash
	record.Hash = a.hash
	a.signed = record.VerifySignature(keys) == nil
	a.hashes, err = proof.Climb(a.hash)
	if err == nil {
		a.anchored = a.hashes[len(a.hashes)-1] == proof.Checkpoint.RootHash && proof.Checkpoint.Verify(keys) == nil
	}
	return a
}

// hashWidth is how much of each hash there is room for, with three on a line.
func hashWidth(d *kit.Doc) int { return max(8, min(32, (d.Width-40)/24*8)) }

func abridge(d *kit.Doc, hash string) string { return hash[:min(len(hash), hashWidth(d))] }

// draw adds the path from the leaf down the page to the signed root. It leaves out middle nodes to fit in most lines
// and one more for the checkpoint.
func (a ascent) draw(d *kit.Doc, maximum int) {
	ink, mark := d.Good, "✓"
	if !a.anchored {
		ink = d.Bad
		mark = "✗"
	}
	margin := strings.Repeat(" ", hashWidth(d)+3)
	hash := func(level int) string { return ink(mark + " " + abridge(d, a.hashes[level])) }
	d.Line(margin + d.Faint("┌ ") + hash(0) + margin + " " + d.Dim(fmt.Sprintf("leaf #%d", a.proof.Index)))
	nodes := merkle.Path(a.proof.Index, a.proof.TreeSize)
	hidden := 0
	if len(a.hashes) > max(maximum, 4) {
		hidden = len(a.hashes) - max(maximum, 4) + 1
	}
	for i := 0; i < len(nodes); i++ {
		if hidden > 0 && i == (len(nodes)-hidden)/2 {
			d.Line(margin + d.Faint("┊ ") + ink(mark+" "+text.Count(hidden, "more node")))
			i += hidden
		}
		sibling := d.Dim(abridge(d, a.proof.Path[i].Sibling))
		covers := fmt.Sprintf("#%d–%d", nodes[i].First, nodes[i].Last)
		if i == len(nodes)-1 {
			covers = "root"
		}
		if nodes[i].SiblingLeft {
			d.Line(sibling + d.Faint(" ──┤ ") + hash(i+1) + margin + " " + d.Dim(covers))
		} else {
			d.Line(margin + d.Faint("├ ") + hash(i+1) + d.Faint(" ← ") + sibling + " " + d.Dim(covers))
		}
	}
	head := a.proof.Checkpoint
	verdict := "is signed at size " + text.Number(head.TreeSize)
	if !a.anchored {
		verdict = "was signed, not this"
	}
	d.Line(kit.Fit(d.Dim("checkpoint"), len(margin)) + d.Faint("╘ ") + ink(mark+" "+abridge(d, head.RootHash)+" "+verdict))
}
