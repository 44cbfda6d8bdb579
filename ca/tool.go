package ca

import (
	"context"
	"crypto/hmac"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/store"
	"vane.local/console/verify/text"
)

var (
	toolModeSet = declareRecord(
		"tool.set",
		recordType{did: "set $tool to $mode", chat: "$by set the tool $tool to $mode"},
	)
	toolAccepted = declareRecord("tool.accepted", recordType{did: "accepted $tool", chat: "$by accepted the tool $tool"})
)

func init() { declareTable("tool_modes", table{audit: auditToolModes}) }

// Mode is what a call of a tool needs beside its scope. It goes by the tool's name, on every server, as scopes do.
type Mode string

// The modes.
const (
	ModeOpen    Mode = "open"    // nothing
	ModeGranted Mode = "granted" // a grant that allows the arguments, for each agent in the chain
	ModeAsk     Mode = "ask"     // the same, or else a person's approval
	ModeBlocked Mode = "blocked" // it is hidden and refused
)

// Tool is a tool that a guard or a hook has seen or, where Server is empty, one that only has a mode so far.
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
	// ModeFrom says where the mode was set: "tool" for the tool's name, or nothing if it is open by default.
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

// SetToolMode sets the mode of the tools of one name, seen or not. It counts from the very next call.
func (c *Company) SetToolMode(ctx context.Context, name string, mode Mode) error {
	if err := checkToolName(name); err != nil {
		return err
	}
	if !slices.Contains([]Mode{ModeOpen, ModeGranted, ModeAsk, ModeBlocked}, mode) {
		return invalid("mode", "mode is %s, expected open, granted, ask or blocked", text.Quote(string(mode)))
	}
	_, err := write(ctx, c, func(s *txn) (int64, error) {
		row := store.ToolMode{Name: name, Mode: string(mode), Stamp: s.rowMAC("mode", name, string(mode))}
		if err := s.tx.SaveToolMode(s.ID, row); err != nil {
			return 0, err
		}
		return s.logChange(toolModeSet, "", Change{Tool: name, Mode: mode})
	})
	return err
}

// modeOf takes a row that was altered for blocked.
func (s *txn) modeOf(name string) (Mode, error) {
	row, err := s.tx.ToolMode(s.ID, name)
	switch {
	case errors.Is(err, store.ErrNotFound):
		return ModeOpen, nil
	case err != nil:
		return "", err
	case !hmac.Equal(row.Stamp, s.rowMAC("mode", name, row.Mode)):
		return ModeBlocked, nil
	}
	return Mode(row.Mode), nil
}

func (s *txn) describeTools(rows []store.Tool, err error) ([]Tool, error) {
	tools := make([]Tool, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		row := rows[i]
		unlisted := row.Server != "" && row.Stamp == nil
		if row.Server != "" && !unlisted {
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
		tools[i].Mode, err = s.modeOf(row.Name)
		if _, unset := s.tx.ToolMode(s.ID, row.Name); unset == nil {
			tools[i].ModeFrom = "tool"
		}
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

func auditToolModes(a *tableAudit) {
	modes := a.track(toolModeSet, "", func(_ store.Record, change *Change) string { return change.Tool })
	a.expectEach(modes, "the mode of ", func(tool string, record store.Record) (bool, error) {
		row, err := a.tx.ToolMode(a.ID, tool)
		return Mode(row.Mode) == changeOf(record.ActionType, record.Payload).Mode, err
	})
}
