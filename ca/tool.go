package ca

import (
	"context"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/store"
	"vane.local/console/verify/text"
)

var toolAccepted = declareRecord(
	"tool.accepted",
	recordType{did: "accepted $tool", chat: "$by accepted the tool $tool"},
)

// Tool is a tool that a guard or a hook has seen or, where FirstSeenAt is zero, one that only has a mode so far.
type Tool struct {
	Name   string `json:"name"`
	Server string `json:"server"`
	Mode   Mode   `json:"mode"`
	// Changed means that it needs attention: its definition has differed, or it is new at a guard that pins.
	Changed bool `json:"changed"`
	// New means that it came after the server's first whole list, and has not been accepted.
	New bool `json:"new,omitzero"`
	// Reverted means that a changed tool has gone back to its baseline.
	Reverted    bool `json:"reverted,omitzero"`
	FirstSeenAt Time `json:"firstSeenAt,omitzero"`
	ChangedAt   Time `json:"changedAt,omitzero"`
	// ModeFrom says where the mode was set: "tool-on-server", "tool", "server" or "company". It is empty if nowhere.
	ModeFrom string `json:"modeFrom,omitzero"`
	// Unlisted means that a hook has seen it called, and no guard has seen its definition.
	Unlisted bool `json:"unlisted,omitzero"`
	// Version differs whenever what AcceptTool would accept does.
	Version string `json:"-"`
}

// Cursor implements Row.
func (t Tool) Cursor() string { return store.ToolPlace(t.Name, t.Server) }

func checkToolName(name string) error {
	if name == "" {
		return missingField("name")
	}
	if len(name) > maxToolName || !utf8.ValidString(name) || strings.ContainsAny(name, "\x00\x01") {
		return invalid("name", "the tool's name is over %d bytes, or is not text", maxToolName)
	}
	return nil
}

func (s *txn) describeTools(rows []store.Tool, err error) ([]Tool, error) {
	tools := make([]Tool, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		row := rows[i]
		unlisted := row.FirstSeenAt != 0 && row.Stamp == nil
		if row.Stamp != nil {
			row = s.flagIfAltered(row)
		}
		tools[i] = Tool{
			Name:        row.Name,
			Server:      row.Server,
			Unlisted:    unlisted,
			Changed:     row.ChangedAt != 0,
			New:         row.State == toolIsNew,
			Reverted:    row.State == toolIsReverted,
			FirstSeenAt: stored(row.FirstSeenAt),
			ChangedAt:   stored(row.ChangedAt),
			Version:     acceptable(row),
		}
		tools[i].Mode, tools[i].ModeFrom, err = s.modeOf(row.Server, row.Name)
	}
	return tools, err
}

// Tools lists the tools by name. A page's filter also matches the mode, and "changed".
func (c *Company) Tools(ctx context.Context, p Page) ([]Tool, error) {
	page, err := storePage(p, byName)
	if err != nil {
		return nil, err
	}
	return read(ctx, c, func(s *txn) ([]Tool, error) { return s.describeTools(s.tx.Tools(s.ID, "", page)) })
}

// ToolDetail is a tool with its definitions: its title, description and schemas, as canonical JSON.
type ToolDetail struct {
	Tool
	Baseline jsontext.Value `json:"baseline,omitzero"`
	// Latest is the last definition that differed from the baseline, until it is accepted.
	Latest jsontext.Value `json:"latest,omitzero"`
}

// ToolsNamed returns the tools of one name, one for each server that has it.
func (c *Company) ToolsNamed(ctx context.Context, name string) ([]ToolDetail, error) {
	if err := checkToolName(name); err != nil {
		return nil, err
	}
	return read(ctx, c, func(s *txn) (details []ToolDetail, _ error) {
		tools, err := s.describeTools(s.tx.Tools(s.ID, name, store.Page[string]{Limit: 1000}))
		if err != nil {
			return nil, err
		}
		if len(tools) == 0 {
			return nil, fail(NotFound, "name", "Tool not found: %s", text.Clip(name)).
				hint("A guard learns a server's tools when an agent lists them.")
		}
		for _, tool := range tools {
			kept, err := s.tx.ToolDefinitions(s.ID, tool.Server, name)
			if err != nil && !errors.Is(err, store.ErrNotFound) {
				return nil, err
			}
			details = append(details, ToolDetail{tool, jsonOrNil(kept.Baseline), jsonOrNil(kept.Latest)})
		}
		return details, nil
	})
}

func jsonOrNil(s string) jsontext.Value {
	if value := jsontext.Value(s); value.IsValid() {
		return value
	}
	return nil
}

// AcceptTool makes a changed or new tool's present definition its baseline. It takes the tool as it was read, and
// refuses if that has changed again, so that nobody accepts what they have not seen.
func (c *Company) AcceptTool(ctx context.Context, seen Tool) error {
	_, err := write(ctx, c, func(s *txn) (int64, error) {
		row, err := s.tool(seen.Server, seen.Name)
		switch {
		case err != nil:
			return 0, orNotFound(err, "name", "Tool", seen.Name)
		case row.State == toolIsAccepted:
			return 0, fail(Conflict, "name", "Tool has nothing to accept: %s", text.Clip(seen.Name))
		case acceptable(row) != seen.Version:
			return 0, fail(Conflict, "name", "%s has changed again", text.Clip(seen.Name)).hint("Read the new difference first.")
		}
		kept, err := s.tx.ToolDefinitions(s.ID, row.Server, row.Name)
		if err != nil {
			return 0, err
		}
		if acceptable(row) != row.BaselineDigest {
			kept.Baseline = kept.Latest
		}
		// What was shown is what is accepted, whatever the digests beside it say.
		row.BaselineDigest = digestOf(kept.Baseline)
		row.LatestDigest = ""
		row.State = toolIsAccepted
		row.ChangedAt = 0
		if err := s.saveTool(row, store.ToolDefinitions{Baseline: kept.Baseline}); err != nil {
			return 0, err
		}
		return s.logChange(toolAccepted, "", Change{Server: row.Server, Tool: row.Name, Definition: row.BaselineDigest})
	})
	return err
}
