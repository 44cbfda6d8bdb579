package ca

import (
	"cmp"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca/internal/policy"
	"vane.local/console/store"
	"vane.local/console/verify"
)

// minKeepUses outlasts most windows, so that a grant with a longer one can inherit the use of the grant it replaces.
const minKeepUses = 31 * 24 * time.Hour

// storedMeters is the policy.Meters of a company's store.
type storedMeters struct{ s *txn }

func (m storedMeters) LastUse(meter policy.Meter) (*policy.Use, error) {
	return readUse(m.s.tx.LastGrantUse(m.s.ID, meter.GrantID, meter.Field))
}

func (m storedMeters) FirstUseAfter(meter policy.Meter, t time.Time) (*policy.Use, error) {
	return readUse(m.s.tx.FirstGrantUseAfter(m.s.ID, meter.GrantID, meter.Field, t.UnixMilli()))
}

func (m storedMeters) FirstUseReaching(meter policy.Meter, total *big.Int) (*policy.Use, error) {
	return readUse(m.s.tx.FirstGrantUseReaching(m.s.ID, meter.GrantID, meter.Field, sortable(total)))
}

// sortable has room for 10^18 of the largest amounts.
func sortable(total *big.Int) string { return fmt.Sprintf("%060d", total) }

func readUse(row store.GrantUse, err error) (*policy.Use, error) {
	if err != nil {
		return nil, ignoreNotFound(err)
	}
	before, beforeOK := new(big.Int).SetString(row.Before, 10)
	after, afterOK := new(big.Int).SetString(row.After, 10)
	if !beforeOK || !afterOK {
		return nil, damaged("the use of grant %s is not a number", row.GrantID)
	}
	return &policy.Use{At: time.UnixMilli(row.At), Before: before, After: after}, nil
}

// chargeLimits runs under the write lock. If another call has taken the room since the decision, it returns errStale.
func (s *txn) chargeLimits(charges []policy.Charge) error {
	if charges == nil {
		return nil
	}
	for _, charge := range charges {
		if over, err := charge.OverLimit(storedMeters{s}, s.now); over != "" || err != nil {
			return cmp.Or(err, errStale)
		}
	}
	for _, charge := range charges {
		keptUntil := s.now.Add(max(minKeepUses, charge.LongestWindow())).UnixMilli()
		for field, amount := range charge.Amounts {
			if err := s.addUse(policy.Meter{GrantID: charge.GrantID, Field: field}, amount, s.now, keptUntil); err != nil {
				return err
			}
		}
	}
	return s.tx.ForgetGrantUses(s.ID, s.millis())
}

func (s *txn) addUse(meter policy.Meter, amount *big.Int, at time.Time, keptUntil int64) error {
	last, err := storedMeters{s}.LastUse(meter)
	if err != nil || amount.Sign() == 0 {
		return err
	}
	use := policy.NextUse(last, amount, at)
	return s.tx.InsertGrantUse(s.ID, store.GrantUse{
		GrantID: meter.GrantID, Field: meter.Field, Before: sortable(use.Before), After: sortable(use.After),
		At: use.At.UnixMilli(), KeptUntil: keptUntil,
	})
}

// followReplacement hands over the use of a grant that was made before the one it replaces was withdrawn, and of one
// that has just become active.
func (s *txn) followReplacement(moved store.Grant) error {
	if ruleOf(moved).Limits == nil {
		return nil
	}
	if verify.GrantStatus(moved.Status) == verify.GrantActive {
		return s.inheritUses([]store.Grant{moved})
	}
	live, err := s.tx.GrantsAt(s.ID, moved.AgentID, moved.Capability, s.millis())
	if err != nil {
		return err
	}
	_, lastUsedAt, err := s.tx.GrantCalls(s.ID, moved.ID)
	if err != nil {
		return err
	}
	// A grant that has been in use beside this one replaces it only if it allows the same calls.
	return s.inheritUses(slices.DeleteFunc(live, func(other store.Grant) bool {
		return other.RecordIndex <= moved.RecordIndex || (other.CreatedAt < lastUsedAt && !allowSameCalls(other, moved))
	}))
}

func allowSameCalls(a, b store.Grant) bool {
	key := func(row store.Grant) string {
		rule, _ := ruleOf(row).Normal() // a damaged grant is like no other
		rule.Limits = nil
		return rule.Key()
	}
	return key(a) == key(b)
}

// inheritUses moves the use of ended grants to the limited grants that replace them. A grant is replaced by those of
// the same agent and tool that allow the same calls or, if there are none, by all that may share a server with it.
func (s *txn) inheritUses(heirs []store.Grant) error {
	byTool := map[[2]string][]store.Grant{}
	for _, heir := range heirs {
		if ruleOf(heir).Limits != nil && verify.GrantStatus(heir.Status) == verify.GrantActive {
			key := [2]string{heir.AgentID, heir.Capability}
			byTool[key] = append(byTool[key], heir)
		}
	}
	for key, heirs := range byTool {
		ended, err := s.tx.EndedGrantsWithUses(s.ID, key[0], key[1], s.millis())
		for _, old := range ended {
			err = cmp.Or(err, s.moveUses(old, heirsOf(old, heirs)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func heirsOf(old store.Grant, candidates []store.Grant) []store.Grant {
	var same, others []store.Grant
	for _, heir := range candidates {
		from, to := ruleOf(old).Server, ruleOf(heir).Server
		switch {
		case heir.ID == old.ID:
		case allowSameCalls(old, heir):
			same = append(same, heir)
		case from == to || from == "" || to == "":
			others = append(others, heir)
		}
	}
	if same != nil {
		return same
	}
	return others
}

func (s *txn) moveUses(old store.Grant, heirs []store.Grant) error {
	if heirs == nil {
		return nil
	}
	inherited, err := s.tx.GrantUses(s.ID, old.ID)
	for _, heir := range heirs {
		err = cmp.Or(err, s.mergeUses(heir, inherited))
	}
	return cmp.Or(err, s.tx.DeleteGrantUses(s.ID, old.ID))
}

// mergeUses adds up a grant's totals again, with the inherited uses in their places.
func (s *txn) mergeUses(heir store.Grant, inherited []store.GrantUse) error {
	own, err := s.tx.GrantUses(s.ID, heir.ID)
	limits, limitErr := ruleOf(heir).ParseLimits()
	if err = cmp.Or(err, limitErr, s.tx.DeleteGrantUses(s.ID, heir.ID)); err != nil {
		return err
	}
	keptFor := max(minKeepUses, policy.Charge{Limits: limits}.LongestWindow())
	all := slices.Concat(own, inherited)
	slices.SortStableFunc(all, func(a, b store.GrantUse) int { return cmp.Compare(a.At, b.At) })
	for _, row := range all {
		use, err := readUse(row, nil)
		if err == nil {
			amount := new(big.Int).Sub(use.After, use.Before)
			err = s.addUse(policy.Meter{GrantID: heir.ID, Field: row.Field}, amount, use.At, use.At.Add(keptFor).UnixMilli())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// LimitLeft is how much of one limit is free now.
type LimitLeft struct {
	Limit string `json:"limit"`
	// Left is a JSON number.
	Left jsontext.Value `json:"left"`
}

// markUse sets a grant's Calls, LastUsedAt and Left.
func (s *txn) markUse(grant *Grant) error {
	calls, lastAt, err := s.tx.GrantCalls(s.ID, grant.ID)
	grant.Calls = calls
	grant.LastUsedAt = stored(lastAt)
	if err != nil || grant.Status != verify.GrantActive || grant.ExpiredAt(s.now) {
		return err
	}
	limits, _ := grant.ParseLimits() // a damaged grant allows no call
	for _, limit := range limits {
		left, _, err := limit.Left(storedMeters{s}, grant.ID, s.now)
		if err != nil {
			return err
		}
		if left.Sign() < 0 {
			left.SetInt64(0)
		}
		grant.Left = append(grant.Left, LimitLeft{limit.String(), jsontext.Value(policy.FormatAmount(left))})
	}
	return nil
}
