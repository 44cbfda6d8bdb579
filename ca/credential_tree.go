package ca

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"vane.local/console/store"
	"vane.local/console/verify"
)

// A tree path is one fixed-width segment for each level. Sorting paths walks the tree depth first, and a subtree is
// one range of them, so neither paging nor a cascade needs recursion.
const (
	segmentWidth = 11
	lastIndex    = 1<<40 - 1
	pastSegments = "~" // sorts after any segment
)

// treePath puts the newest roots first. Under a delegation come its delegations, oldest first, then its passports.
func treePath(parentPath string, kind verify.Kind, recordIndex int64) string {
	switch {
	case parentPath == "" && kind == verify.KindDelegation:
		return fmt.Sprintf("d%010x", lastIndex-recordIndex)
	case parentPath == "":
		return ""
	case kind == verify.KindDelegation:
		return fmt.Sprintf("%sd%010x", parentPath, recordIndex)
	}
	return fmt.Sprintf("%sp%010x", parentPath, lastIndex-recordIndex)
}

// below is the range of a node's descendants.
func below(path string) store.PathRange {
	return store.PathRange{From: path + "d", To: path + pastSegments}
}

// TreeNode is a delegation, or a passport issued from one, in its place in the tree.
type TreeNode struct {
	Credential
	// HasChildren reports whether anything was derived from it, shown or folded.
	HasChildren bool `json:"-"`
	// Continues has an entry for each level from the top down to the node's own: whether a sibling follows there.
	// It is nil in a filtered list, whose rows are not neighbours.
	Continues []bool `json:"-"`
}

// Cursor implements Row.
func (n TreeNode) Cursor() string { return n.TreePath }

// Branches draws the lines that lead to the node, two cells for each level.
func (n TreeNode) Branches() string {
	var drawn strings.Builder
	for level, more := range n.Continues {
		switch own := level == len(n.Continues)-1; {
		case own && more:
			drawn.WriteString("├─")
		case own:
			drawn.WriteString("└─")
		case more:
			drawn.WriteString("│ ")
		default:
			drawn.WriteString("  ")
		}
	}
	return drawn.String()
}

// TreeView says which nodes to list.
type TreeView struct {
	// Folded holds the cursors of nodes whose descendants are hidden. A filter looks inside them all the same.
	Folded []string
	// AgentID keeps only what this agent holds.
	AgentID string
	// Current keeps only what is live, or ended within the last ten minutes.
	Current bool
}

// Tree lists delegations depth first, with passports as leaves. A page's filter is as for Credentials.
func (c *Company) Tree(ctx context.Context, view TreeView, p Page) ([]TreeNode, error) {
	filtered := strings.TrimSpace(p.Filter) != "" || view.AgentID != ""
	if filtered {
		view.Folded = nil
	}
	return listing(ctx, c, p, byName, credentialFields,
		func(s *txn, q query, page store.Page[string]) ([]TreeNode, error) {
			shown := s.tokenFilter(CredentialFilter{Current: view.Current}, query{})
			matching := s.tokenFilter(CredentialFilter{Current: view.Current, AgentID: view.AgentID}, q)
			rows, err := s.treeRows(view.Folded, matching, page)
			nodes, err := convert(rows, err, func(row tokenRow) TreeNode { return TreeNode{Credential: s.credential(row)} })
			if err == nil {
				err = s.markParents(nodes, shown)
			}
			if err == nil && !filtered {
				err = s.markSiblings(nodes, shown)
			}
			return nodes, err
		})
}

// treeRows queries the stretches between folded subtrees, so that a folded one costs nothing however large it is.
func (s *txn) treeRows(
	folded []string, filter store.TokenFilter, page store.Page[string],
) (rows []tokenRow, _ error) {
	stretches := unfolded(folded)
	if page.Backward {
		slices.Reverse(stretches)
	}
	for _, stretch := range stretches {
		if page.From != nil && page.Backward {
			stretch.To = min(stretch.To, *page.From)
		} else if page.From != nil {
			stretch.From = max(stretch.From, *page.From)
		}
		if stretch.From >= stretch.To || len(rows) == page.Limit {
			continue
		}
		more, err := s.tx.TreeTokens(s.ID, filter, stretch, page.Backward, page.Limit-len(rows), page.Words)
		if err != nil {
			return nil, err
		}
		if page.Backward {
			rows = append(more, rows...)
		} else {
			rows = append(rows, more...)
		}
	}
	return rows, nil
}

func unfolded(folded []string) (stretches []store.PathRange) {
	from := below("").From
	for _, path := range slices.Sorted(slices.Values(folded)) {
		if hidden := below(path); hidden.From > from {
			stretches = append(stretches, store.PathRange{From: from, To: hidden.From})
			from = hidden.To
		}
	}
	return append(stretches, store.PathRange{From: from, To: pastSegments})
}

// markParents asks the store only about a delegation that no descendant follows in the list.
func (s *txn) markParents(nodes []TreeNode, filter store.TokenFilter) (err error) {
	for i := range nodes {
		node := &nodes[i]
		if node.Kind != verify.KindDelegation {
			continue
		}
		if i+1 < len(nodes) && strings.HasPrefix(nodes[i+1].TreePath, node.TreePath) {
			node.HasChildren = true
			continue
		}
		node.HasChildren, err = s.tx.AnyMatchingInTree(s.ID, filter, below(node.TreePath))
		if err != nil {
			return err
		}
	}
	return nil
}

// markSiblings asks the store about the last node only. Each earlier node's answer follows from the node after it.
func (s *txn) markSiblings(nodes []TreeNode, filter store.TokenFilter) (err error) {
	for i := range slices.Backward(nodes) {
		path := nodes[i].TreePath
		nodes[i].Continues = make([]bool, len(path)/segmentWidth)
		for level := range nodes[i].Continues {
			parent := path[:level*segmentWidth]
			self := path[:(level+1)*segmentWidth]
			if i == len(nodes)-1 {
				later := store.PathRange{From: below(self).To, To: below(parent).To}
				nodes[i].Continues[level], err = s.tx.AnyMatchingInTree(s.ID, filter, later)
				if err != nil {
					return err
				}
			} else if next := nodes[i+1]; len(next.TreePath) >= len(self) && next.TreePath[:len(parent)] == parent {
				nodes[i].Continues[level] = next.TreePath[:len(self)] != self || next.Continues[level]
			}
		}
	}
	return nil
}
