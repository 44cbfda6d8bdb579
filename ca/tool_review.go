package ca

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/store"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/merkle"
)

var toolChanged = declareRecord("tool.changed", recordType{
	who:  "$server",
	did:  "changed its tool $toolName",
	chat: "the tool $tool is new or has changed",
})

// The states of a tool.
const (
	toolIsAccepted = ""
	// toolIsNew came after the server's first whole list.
	toolIsNew     = "new"
	toolIsChanged = "changed"
	// toolIsReverted has changed and changed back. It stays flagged, or a server could hide a temporary change.
	toolIsReverted = "reverted"
)

// wholeListSeen is the name of the row which says that a server's first whole list has been seen.
const wholeListSeen = ""

const (
	maxToolsPerPage = 10_000
	maxDefinition   = 256 << 10
)

func init() { declareTable("tools", table{}) }

// definition is what a model reads of a tool. Annotations are left out, since servers adjust them freely.
type definition struct {
	Title        jsontext.Value `json:"title,omitempty"`
	Description  jsontext.Value `json:"description,omitempty"`
	InputSchema  jsontext.Value `json:"inputSchema,omitempty"`
	OutputSchema jsontext.Value `json:"outputSchema,omitempty"`
}

// listedTool is one tool of a list.
type listedTool struct{ name, definition, digest string }

func digestOf(definition string) string { return merkle.Hex(sha256.Sum256([]byte(definition))) }

func parseListedTool(listed jsontext.Value) (listedTool, error) {
	var tool struct {
		Name string `json:"name"`
		definition
	}
	if err := json.Unmarshal(listed, &tool); err != nil {
		return listedTool{}, err
	}
	seen := listedTool{name: tool.Name}
	canonical, err := json.Marshal(tool.definition)
	if err != nil {
		return seen, err
	}
	if err := (*jsontext.Value)(&canonical).Canonicalize(); err != nil {
		return seen, err
	}
	if len(canonical) > maxDefinition {
		canonical = fmt.Appendf(nil, `{"tooLargeToKeep":{"bytes":%d,"sha256":%q}}`,
			len(canonical), digestOf(string(canonical)))
	}
	seen.definition = string(canonical)
	seen.digest = digestOf(seen.definition)
	return seen, checkToolName(tool.Name)
}

func (s *txn) toolMAC(row store.Tool) []byte {
	return s.rowMAC("tool", row.Server, row.Name, row.State, row.BaselineDigest, row.LatestDigest)
}

// flagIfAltered treats a tool whose row fails its MAC as changed.
func (s *txn) flagIfAltered(row store.Tool) store.Tool {
	if !hmac.Equal(row.Stamp, s.toolMAC(row)) {
		row.State = toolIsReverted
		row.ChangedAt = max(row.ChangedAt, row.FirstSeenAt, 1)
	}
	return row
}

func (s *txn) tool(server, name string) (store.Tool, error) {
	row, err := s.tx.Tool(s.ID, server, name)
	return s.flagIfAltered(row), err
}

func (s *txn) saveTool(row store.Tool, definitions store.ToolDefinitions) error {
	row.Stamp = s.toolMAC(row)
	return s.tx.SaveTool(s.ID, row, definitions)
}

// acceptable is the digest of the definition that the server has now.
func acceptable(row store.Tool) string {
	if row.State == toolIsChanged {
		return row.LatestDigest
	}
	return row.BaselineDigest
}

func (s *txn) hasWholeList(server string) (bool, error) {
	_, err := s.tx.Tool(s.ID, server, wholeListSeen)
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// Review implements guard.Decider. It writes only where the list differs from what is known.
func (g *Gate) Review(ctx context.Context, list guard.ToolList) ([]string, error) {
	if err := checkServerName(list.Server); err != nil {
		return nil, err
	}
	if len(list.Tools) > maxToolsPerPage {
		return nil, invalid("tools", "a page of %d tools is over the limit of %d", len(list.Tools), maxToolsPerPage)
	}
	var listedTools []listedTool
	var unreadable []string
	for _, listed := range list.Tools {
		seen, err := parseListedTool(listed)
		if err != nil {
			unreadable = append(unreadable, seen.name)
			continue
		}
		listedTools = append(listedTools, seen)
	}
	look := func(saving bool) func(*txn) (*review, error) {
		return func(s *txn) (*review, error) {
			if g.AgentID != "" { // what it reports counts for every guard of that server
				if err := s.checkActive(g.AgentID); err != nil {
					return nil, err
				}
			}
			r := &review{txn: s, list: list, saving: saving, hidden: slices.Clone(unreadable)}
			return r, r.run(listedTools)
		}
	}
	r, err := read(ctx, g.company, look(false))
	if err == nil && r.differs && !g.company.authority.ReadOnly() {
		r, err = write(ctx, g.company, look(true))
	}
	if err != nil {
		return nil, err
	}
	return r.hidden, nil
}

// review holds one page against what is known of its server.
type review struct {
	*txn
	list    guard.ToolList
	saving  bool
	settled bool

	differs bool
	hidden  []string
}

func (r *review) run(listedTools []listedTool) (err error) {
	r.settled, err = r.hasWholeList(r.list.Server)
	if err != nil {
		return err
	}
	// A server that lists one name twice has the tool differ, unless both are the same.
	differing := map[string]bool{}
	for _, seen := range listedTools {
		if differing[seen.name] {
			continue
		}
		row, err := r.learn(seen)
		if err != nil {
			return err
		}
		differing[seen.name] = row.State == toolIsChanged
		mode, _, err := r.modeOf(r.list.Server, seen.name)
		if err != nil {
			return err
		}
		if mode == ModeBlocked || (r.list.Pin && row.State != toolIsAccepted) {
			r.hidden = append(r.hidden, seen.name)
		}
	}
	if r.settled || !r.list.Last {
		return nil
	}
	r.differs = true
	if !r.saving {
		return nil
	}
	r.pending.advanceEpoch = true
	return r.saveTool(store.Tool{Server: r.list.Server, Name: wholeListSeen, FirstSeenAt: r.millis()},
		store.ToolDefinitions{})
}

// learn returns the tool as it stands after this listing.
func (r *review) learn(seen listedTool) (store.Tool, error) {
	was, err := r.tool(r.list.Server, seen.name)
	unknown := errors.Is(err, store.ErrNotFound)
	if err != nil && !unknown {
		return was, err
	}
	if !unknown && seen.digest != was.BaselineDigest {
		seen, err = r.matchKnown(seen, was)
		if err != nil {
			return was, err
		}
	}
	row := was
	alarming := false
	switch {
	case unknown:
		row = store.Tool{Server: r.list.Server, Name: seen.name, FirstSeenAt: r.millis(), BaselineDigest: seen.digest}
		if r.settled {
			row.State = toolIsNew
		}
	case seen.digest != was.BaselineDigest:
		// One record stands for all changes until the tool is accepted, since some definitions hold the time.
		alarming = was.LatestDigest == ""
		row.State = toolIsChanged
		row.LatestDigest = seen.digest
	case was.State == toolIsChanged:
		row.State = toolIsReverted
	}
	if alarming || (r.list.Pin && row.State == toolIsNew && row.ChangedAt == 0) {
		alarming = true
		row.ChangedAt = r.millis()
	}
	if !unknown && !alarming && row.State == was.State && row.LatestDigest == was.LatestDigest {
		return row, nil
	}
	r.differs = true
	if !r.saving {
		return row, nil
	}
	return row, r.save(row, seen, alarming)
}

// matchKnown returns the stored definition in place of one that differs from it only in the order of its sets.
func (r *review) matchKnown(seen listedTool, row store.Tool) (listedTool, error) {
	kept, err := r.tx.ToolDefinitions(r.ID, row.Server, row.Name)
	if err != nil {
		return seen, err
	}
	for _, known := range []listedTool{{seen.name, kept.Baseline, row.BaselineDigest}, {seen.name, kept.Latest, row.LatestDigest}} {
		if digestOf(known.definition) == known.digest && sameDefinition(known.definition, seen.definition) {
			return known, nil
		}
	}
	return seen, nil
}

func (r *review) save(row store.Tool, seen listedTool, alarming bool) error {
	kept, err := r.tx.ToolDefinitions(r.ID, row.Server, row.Name)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	change := Change{Server: row.Server, Tool: row.Name, Definition: seen.digest}
	if seen.digest == row.BaselineDigest {
		kept.Baseline = seen.definition
	} else {
		kept.Latest = seen.definition
		change.Baseline = row.BaselineDigest
	}
	if err := r.saveTool(row, kept); err != nil || !alarming {
		return err
	}
	_, err = r.logChange(toolChanged, "", change)
	return err
}
