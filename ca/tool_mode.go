package ca

import (
	"cmp"
	"context"
	"crypto/hmac"
	"slices"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var (
	toolModeSet   = declareRecord("tool.set", recordType{did: "set $moded to $mode", chat: "$by set $theModed to $mode"})
	toolModeUnset = declareRecord("tool.unset", recordType{did: "unset $moded", chat: "$by unset the mode of $theModed"})
)

func init() { declareTable("tool_modes", table{audit: auditToolModes}) }

// Mode is what a call of a tool needs beside its scope.
type Mode string

// The modes.
const (
	ModeOpen    Mode = "open"    // nothing
	ModeGranted Mode = "granted" // a grant that allows the arguments, for each agent in the chain
	ModeAsk     Mode = "ask"     // the same, or else a person's approval
	ModeBlocked Mode = "blocked" // it is hidden and refused
	// ModeUnset is no mode. SetMode takes it to remove one.
	ModeUnset Mode = "unset"
)

// ModeRule is the mode of a tool on a server. With no Server it holds on all, and with no Tool it is a default.
type ModeRule = policy.ModeRule

// SetToolMode sets the mode of the tools of one name, seen or not. It counts from the very next call.
func (c *Company) SetToolMode(ctx context.Context, name string, mode Mode) error {
	if err := checkToolName(name); err != nil {
		return err
	}
	_, err := c.SetMode(ctx, "", name, mode)
	return err
}

// SetMode sets or unsets a mode, where the server, the tool or both may be empty as in a ModeRule. It returns the modes
// that override this one for some of its calls.
func (c *Company) SetMode(ctx context.Context, server, tool string, mode Mode) ([]ModeRule, error) {
	rule := ModeRule{Server: server, Tool: tool, Mode: policy.Mode(mode)}
	if mode != ModeUnset && !rule.Mode.Valid() {
		return nil, invalid("mode", "mode is %s, expected open, granted, ask, blocked or unset", text.Quote(string(mode)))
	}
	if err := checkModeNames(rule); err != nil {
		return nil, err
	}
	return write(ctx, c, func(s *txn) ([]ModeRule, error) {
		held, err := s.trustedModes(s.tx.Modes(s.ID))
		switch {
		case err != nil:
			return nil, err
		case mode != ModeUnset:
			return slices.DeleteFunc(held, func(other ModeRule) bool { return !overrides(other, rule) }), s.setMode(rule)
		case !slices.ContainsFunc(held, func(other ModeRule) bool { return other.Server == server && other.Tool == tool }):
			return nil, fail(NotFound, "mode", "No mode is set for %s", text.Clip(rule.Subject()))
		}
		return []ModeRule{}, s.unsetMode(rule)
	})
}

func overrides(a, b ModeRule) bool {
	meet := func(x, y string) bool { return x == "" || y == "" || x == y }
	return a.Level() != b.Level() && a.Mode != b.Mode && meet(a.Server, b.Server) && meet(a.Tool, b.Tool) && a.Outranks(b)
}

func checkModeNames(rule ModeRule) error {
	if rule.Tool == "" {
		return checkText("server", rule.Server, maxIDLength)
	}
	return cmp.Or(checkToolName(rule.Tool), checkText("server", rule.Server, maxIDLength))
}

// Modes lists the modes that are set, by server and tool.
func (c *Company) Modes(ctx context.Context) ([]ModeRule, error) {
	return read(ctx, c, func(s *txn) ([]ModeRule, error) { return s.trustedModes(s.tx.Modes(s.ID)) })
}

func (s *txn) setMode(rule ModeRule) error {
	row := store.ToolMode{Name: rule.Tool, Server: rule.Server, Mode: string(rule.Mode)}
	row.Stamp = s.modeMAC(row)
	if err := s.tx.SaveToolMode(s.ID, row); err != nil {
		return err
	}
	_, err := s.logChange(toolModeSet, "", Change{Tool: rule.Tool, Server: rule.Server, Mode: Mode(rule.Mode)})
	return err
}

func (s *txn) unsetMode(rule ModeRule) error {
	if err := s.tx.DeleteToolMode(s.ID, rule.Tool, rule.Server); err != nil {
		return err
	}
	_, err := s.logChange(toolModeUnset, "", Change{Tool: rule.Tool, Server: rule.Server})
	return err
}

// modeMAC is as it was in format 4 for a mode with no server.
func (s *txn) modeMAC(row store.ToolMode) []byte {
	if row.Server == "" {
		return s.rowMAC("mode", row.Name, row.Mode)
	}
	return s.rowMAC("mode", row.Name, row.Mode, row.Server)
}

// trustedModes takes a row that was altered for blocked.
func (s *txn) trustedModes(rows []store.ToolMode, err error) ([]ModeRule, error) {
	return convert(rows, err, func(row store.ToolMode) ModeRule {
		rule := ModeRule{Server: row.Server, Tool: row.Name, Mode: policy.Mode(row.Mode)}
		if !hmac.Equal(row.Stamp, s.modeMAC(row)) {
			rule.Mode = policy.Blocked
		}
		return rule
	})
}

// modeOf also returns Tool.ModeFrom.
func (s *txn) modeOf(server, tool string) (_ Mode, from string, _ error) {
	held, err := s.trustedModes(s.tx.ModesFor(s.ID, tool))
	rule, isSet := policy.ModeOf(held, server, tool)
	if isSet {
		from = rule.Level()
	}
	return Mode(rule.Mode), from, err
}

func auditToolModes(a *tableAudit) {
	logged := a.track(toolModeSet, toolModeUnset, func(_ store.Record, change *Change) string {
		return store.ToolPlace(change.Tool, change.Server)
	})
	a.atEnd(func() error {
		rows, err := a.tx.Modes(a.ID)
		held := map[string]Mode{}
		for _, row := range rows {
			place := store.ToolPlace(row.Name, row.Server)
			held[place] = Mode(row.Mode)
			if _, known := logged[place]; !known { // an unset mode that has come back may be a loose one
				subject := text.Clip(ModeRule{Server: row.Server, Tool: row.Name}.Subject())
				a.lost = cmp.Or(a.lost, &verify.Audit{Error: "the tables have the mode of " + subject + ", and the log does not"})
			}
		}
		for place, record := range logged {
			change := changeOf(record.ActionType, record.Payload)
			subject := ModeRule{Server: change.Server, Tool: change.Tool}.Subject()
			a.expect(held[place] == change.Mode, record.Index, "the mode of "+subject)
		}
		return err
	})
}
