package ca

import (
	"slices"
	"strings"
)

// Some clients change a tool's name before their hook sees it, so that get-sum arrives as get_sum.

// spellingsOf lists the names in the modes, capabilities and scopes that the client would give as this one. The name as
// the client gives it comes last, since a rule's spelling is more likely to be the tool's own.
func (s *txn) spellingsOf(c *toolCall, name string) ([]string, error) {
	if !c.Hook.Respelled {
		return []string{name}, nil
	}
	given := c.Hook.Respell(name)
	known, err := s.tx.RuledNames(s.ID)
	if err != nil {
		return nil, err
	}
	held, err := s.signInDelegations(c.Hook.AgentID, "")
	for _, delegation := range held {
		for _, scope := range delegation.Scopes {
			if tool, isTool := strings.CutPrefix(scope, toolScope("")); isTool && tool != "*" {
				known = append(known, tool)
			}
		}
	}
	known = slices.DeleteFunc(known, func(rule string) bool { return rule == given || c.Hook.Respell(rule) != given })
	slices.Sort(known)
	return append(slices.Compact(known), given), err
}
