package ca

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"vane.local/console/ca/internal/policy/rules"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// RulesPlan is what applying some rules would do.
type RulesPlan struct {
	// Changes has first the grants that were once revoked, and then the other changes that widen.
	Changes []RuleChange `json:"changes"`
	Replay  Replay       `json:"replay"`
	// Warnings names each new rule that may not do what was meant, with its line. They are not escaped.
	Warnings []string `json:"warnings,omitempty"`

	// version is that of the rules from which the changes start.
	version string
}

// RuleChange is one change of a RulesPlan: its Action, its Words, and whether it Widens.
type RuleChange = rules.Change

// Replay counts the recorded calls that other rules would decide differently, and has Examples of them.
type Replay = rules.Replay

// Removals counts the changes that take away a mode, a grant or a required field.
func (p *RulesPlan) Removals() (count int) {
	for _, change := range p.Changes {
		if change.Removes() {
			count++
		}
	}
	return count
}

// PlanRules compares rules with the company's, and replays under them the calls since a time. It changes nothing.
func (c *Company) PlanRules(
	ctx context.Context,
	wanted *Rules,
	since time.Time,
	progress Progress,
) (*RulesPlan, error) {
	if err := c.authority.permit(RoleApprover); err != nil {
		return nil, err
	}
	return readLong(ctx, c, func(s *txn) (*RulesPlan, error) {
		held, err := s.heldRules(since)
		if err != nil {
			return nil, err
		}
		plan, err := s.planChanges(held, wanted)
		if err != nil {
			return nil, err
		}
		set, err := held.after(wanted, plan.Changes)
		if err != nil {
			return nil, err
		}
		fields := rules.NewFieldWatch(plan.Changes)
		err = s.eachCall(since, progress, func(call rules.Call) {
			plan.Replay.Add(set, call)
			fields.Add(call)
		})
		plan.Warnings = append(plan.Warnings, fields.Warnings()...)
		return plan, err
	})
}

func (s *txn) planChanges(held heldRules, wanted *Rules) (*RulesPlan, error) {
	normal := *wanted
	normal.Grants = slices.Clone(wanted.Grants)
	for i, grant := range normal.Grants {
		var err error
		normal.Grants[i].GrantRule, err = grant.Normal()
		if err != nil {
			return nil, atLine(grant.Line, err)
		}
	}
	changes, err := rules.Diff(held.file, &normal)
	if err != nil {
		return nil, atLine(0, err)
	}
	plan := &RulesPlan{Changes: changes, version: held.version()}
	checker := s.newGrantChecker()
	for i := range changes {
		if err := plan.check(checker, &changes[i]); err != nil {
			return nil, err
		}
	}
	rules.SortChanges(changes)
	return plan, nil
}

// atLine turns a fault of a rule into an error of its file. A failure of the store stays as it is.
func atLine(line int, err error) error {
	refusal, ok := errors.AsType[*Error](err)
	switch {
	case err == nil || (ok && refusal.Kind == Unusable) || errors.Is(err, context.Canceled):
		return err
	case ok:
		return invalid("rules", "%w", rules.AtLine(line, err)).hint(refusal.Hint)
	}
	return invalid("rules", "%w", rules.AtLine(line, err))
}

func (p *RulesPlan) check(checker *grantChecker, change *RuleChange) error {
	switch {
	case change.Action == rules.Remove:
		return nil
	case change.Capability != nil:
		return atLine(change.Line, checkCapability(change.Capability.Name, change.Capability.Required))
	case change.Mode != nil && !change.Mode.Mode.Valid():
		return atLine(change.Line, fmt.Errorf("%s is not a mode", text.Quote(string(change.Mode.Mode))))
	case change.Mode != nil:
		return cmp.Or(atLine(change.Line, checkModeNames(change.Mode.ModeRule)),
			p.warnIfUnseen(checker.txn, change.Line, change.Mode.Server, change.Mode.Tool))
	}
	grant := change.Grant
	row, err := checker.newGrantRow(grant.GrantRule, time.Time{})
	err = cmp.Or(
		atLine(grant.LineOf(".agent"), checker.checkActive(grant.Agent)),
		atLine(grant.LineOf(".tool"), checkCapabilityName(grant.Tool)),
		atLine(grant.Line, err))
	if err != nil {
		return err
	}
	described := describeGrant(row)
	if err := checker.mark(&described); err != nil {
		return err
	}
	if unknown := described.UnknownFields; unknown != nil {
		known := text.Clip(cmp.Or(strings.Join(described.ToolFields, ", "), "none"))
		err := fmt.Errorf("%s has no field %s. Its fields are: %s", text.Clip(grant.Tool), text.Quote(unknown[0]), known)
		return atLine(grant.LineOf(unknown[0]), err)
	}
	change.OnceRevoked, err = checker.wasWithdrawn(grant.GrantRule)
	return cmp.Or(err, p.warnIfUnseen(checker.txn, grant.Line, grant.Server, grant.Tool))
}

// warnIfUnseen catches a misspelt name, which would leave the real server or tool without its rule.
func (p *RulesPlan) warnIfUnseen(s *txn, line int, server, tool string) error {
	var unseen string
	if tool != "" {
		known, err := s.knowsTool(tool)
		if _, missing := s.capability(tool); err == nil && !known && missing != nil {
			unseen = "tool named " + tool
		}
		if err != nil {
			return err
		}
	}
	known, err := s.tx.KnowsServer(s.ID, server)
	if server != "" && !known && tool == "" {
		unseen = "server named " + server
	}
	if unseen != "" {
		p.Warnings = append(p.Warnings, rules.AtLine(line, errors.New("no guard or hook has seen a "+unseen)).Error())
	}
	return err
}

// wasWithdrawn finds a revoked or denied grant of the same agent and tool, with the same constraints.
func (s *txn) wasWithdrawn(rule GrantRule) (bool, error) {
	const maxRead = 1000
	filter := store.GrantFilter{AgentID: rule.Agent, Capability: rule.Tool}
	rows, err := s.tx.Grants(s.ID, filter, s.millis(), store.Page[int64]{Limit: maxRead})
	return slices.ContainsFunc(rows, func(row store.Grant) bool {
		status := verify.GrantStatus(row.Status)
		old, _ := ruleOf(row).Normal() // a damaged grant is like no other
		return (status == verify.GrantRevoked || status == verify.GrantDenied) && row.Reason != replacedByFile &&
			slices.Equal(old.Constraints, rule.Constraints)
	}), err
}

// after returns the rules as they will be, with the grants in the order that ApplyRules gives them.
func (h heldRules) after(wanted *Rules, changes []RuleChange) (*rules.Set, error) {
	grants := slices.Clone(h.grants)
	removed := map[string]bool{}
	for _, change := range changes {
		if change.Grant != nil && change.Action == rules.Add {
			grants = append(grants, rules.Held{GrantRule: change.Grant.GrantRule})
		} else if change.Grant != nil {
			removed[change.Grant.Key()] = true
		}
	}
	file := *wanted
	if file.Capabilities == nil {
		file.Capabilities = h.file.Capabilities
	}
	isRemoved := func(g rules.Held) bool { return g.EndsAt.IsZero() && removed[g.Key()] }
	return rules.NewSet(&file, slices.DeleteFunc(grants, isRemoved))
}

// The reasons for which ApplyRules revokes a grant. It is replaced if the file has another with the same constraints.
const (
	replacedByFile = "replaced in the rules file"
	absentFromFile = "not in the rules file"
)

// ApplyRules makes a plan's changes in one transaction. It refuses if the company's rules have changed since the plan
// was made, or if the plan removes something and prune is false.
func (c *Company) ApplyRules(ctx context.Context, plan *RulesPlan, prune bool) error {
	if removals := plan.Removals(); removals > 0 && !prune {
		return fail(Denied, "prune", "this would remove %s, so nothing was changed", text.Count(removals, "rule")).
			hint("Give --prune to go ahead. An edited grant needs it too, since the old grant is revoked.")
	}
	_, err := write(ctx, c, func(s *txn) (struct{}, error) {
		held, err := s.heldRules(s.now)
		if err == nil && held.version() != plan.version {
			err = fail(Conflict, "rules", "the rules have changed since this plan was made, so nothing was changed").
				hint("Make the plan again.")
		}
		if err == nil {
			err = s.applyChanges(held, plan.Changes)
		}
		return struct{}{}, err
	})
	return err
}

// applyChanges adds the grants last, so that each can inherit the use of the one that it replaces.
func (s *txn) applyChanges(held heldRules, changes []RuleChange) error {
	var added []store.Grant
	for _, change := range changes {
		var err error
		switch {
		case change.Capability != nil:
			_, err = s.saveCapability(change.Capability.Name, change.Capability.Required)
		case change.Mode != nil && change.Action == rules.Remove:
			err = s.unsetMode(change.Mode.ModeRule)
		case change.Mode != nil:
			err = s.setMode(change.Mode.ModeRule)
		case change.Action == rules.Remove:
			err = s.revokeGrants(held.ids[change.Grant.Key()], removalReason(change.Grant.GrantRule, changes))
		default:
			var row store.Grant
			row, err = s.newGrantRow(change.Grant.GrantRule, time.Time{})
			err = atLine(change.Line, cmp.Or(err, s.checkActive(row.AgentID)))
			added = append(added, row)
		}
		if err != nil {
			return err
		}
	}
	_, err := s.addGrants(added, Change{})
	return err
}

func removalReason(old GrantRule, changes []RuleChange) string {
	for _, change := range changes {
		if g := change.Grant; g != nil && change.Action == rules.Add && g.Agent == old.Agent && g.Tool == old.Tool &&
			slices.Equal(g.Constraints, old.Constraints) {
			return replacedByFile
		}
	}
	return absentFromFile
}

func (s *txn) revokeGrants(grantIDs []string, reason string) error {
	for _, id := range grantIDs {
		if _, err := s.setGrantStatus(id, reason, grantRevoked, verify.GrantRevoked, verify.GrantActive); err != nil {
			return err
		}
	}
	return nil
}
