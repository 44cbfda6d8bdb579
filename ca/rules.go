package ca

import (
	"context"
	"math"
	"slices"
	"time"

	"vane.local/console/ca/internal/policy/rules"
	"vane.local/console/store"
	"vane.local/console/verify"
)

// Rules is a company's lasting rules, as a rules file has them: its Modes, its active Grants that have no end, and the
// fields that its Capabilities require. Format prints the file.
type Rules = rules.File

// DefaultHistory is how far back suggestions and rehearsals usually look.
const DefaultHistory = DefaultKeepArgs

// ParseRules reads a rules file. An error names its line.
func ParseRules(data []byte) (*Rules, error) {
	file, err := rules.Parse(data)
	if err != nil {
		return nil, invalid("rules", "%w", err)
	}
	return file, nil
}

// Rules returns the company's rules, in a stable order.
func (c *Company) Rules(ctx context.Context) (*Rules, error) {
	return read(ctx, c, func(s *txn) (*Rules, error) {
		held, err := s.heldRules(s.now)
		return held.file, err
	})
}

// heldRules is a company's rules, with what a file leaves out.
type heldRules struct {
	file *Rules
	// grants has the active grants, oldest first: those of the file, and those whose end is after some time.
	grants []rules.Held
	// ids has the IDs of the file's grants by their keys. Equal grants are one rule.
	ids map[string][]string
}

// version changes whenever the file does.
func (h heldRules) version() string { return digestOf(string(h.file.Format())) }

func (s *txn) heldRules(endingAfter time.Time) (heldRules, error) {
	file := &Rules{Modes: []rules.Mode{}, Grants: []rules.Grant{}, Capabilities: []rules.Capability{}}
	held := heldRules{file: file, ids: map[string][]string{}}
	modes, err := s.trustedModes(s.tx.Modes(s.ID))
	if err != nil {
		return held, err
	}
	for _, mode := range modes {
		file.Modes = append(file.Modes, rules.Mode{ModeRule: mode})
	}
	capabilities, err := s.tx.Capabilities(s.ID, store.Page[string]{Limit: math.MaxInt32})
	if err != nil {
		return held, err
	}
	for _, row := range capabilities {
		capability, err := s.capability(row.Name)
		if err != nil {
			return held, err
		}
		if len(capability.Required) > 0 {
			file.Capabilities = append(file.Capabilities, rules.Capability{Name: row.Name, Required: capability.Required})
		}
	}
	err = s.addHeldGrants(&held, endingAfter)
	file.Sort()
	return held, err
}

func (s *txn) addHeldGrants(held *heldRules, endingAfter time.Time) error {
	active := store.GrantFilter{Status: string(verify.GrantActive)}
	rows, err := s.tx.Grants(s.ID, active, s.millis(), store.Page[int64]{Limit: math.MaxInt32})
	for _, row := range slices.Backward(rows) {
		if row.ExpiresAt != 0 && row.ExpiresAt <= millisOrNever(endingAfter) {
			continue
		}
		if err := checkMAC(row.Stamp, s.grantMAC(row), "grant", row.ID); err != nil {
			return err
		}
		rule, err := ruleOf(row).Normal()
		if err != nil {
			return err
		}
		grant := rules.Held{GrantRule: rule, MadeAt: stored(row.CreatedAt).Time, EndsAt: stored(row.ExpiresAt).Time}
		held.grants = append(held.grants, grant)
		if row.ExpiresAt != 0 {
			continue
		}
		key := rule.Key()
		if held.ids[key] == nil {
			held.file.Grants = append(held.file.Grants, rules.Grant{GrantRule: rule})
		}
		held.ids[key] = append(held.ids[key], row.ID)
	}
	return err
}

// SuggestRules returns the company's rules, with what is added to fit the calls since a time. An added rule has Calls
// set. With an agent's ID, it learns only from that agent's calls. It changes nothing.
func (c *Company) SuggestRules(
	ctx context.Context,
	agentID string,
	since time.Time,
	progress Progress,
) (*Rules, error) {
	if err := c.authority.permit(RoleApprover); err != nil {
		return nil, err
	}
	return readLong(ctx, c, func(s *txn) (*Rules, error) {
		held, err := s.heldRules(s.now)
		if err != nil {
			return nil, err
		}
		// A grant that will end is no reason to leave a call without a rule, unless it has a limit to get around.
		lasting := slices.DeleteFunc(held.grants, func(g rules.Held) bool { return !g.EndsAt.IsZero() && g.Limits == nil })
		for i := range lasting {
			lasting[i].EndsAt = time.Time{}
		}
		set, err := rules.NewSet(held.file, lasting)
		if err != nil {
			return nil, err
		}
		suggester := rules.NewSuggester(held.file, set, agentID)
		if err := s.eachCall(since, progress, suggester.Add); err != nil {
			return nil, err
		}
		mayGrant := func(agent, tool string) bool { return s.checkActive(agent) == nil && checkCapabilityName(tool) == nil }
		return suggester.File(mayGrant), nil
	})
}
