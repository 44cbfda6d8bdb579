package policy

import (
	"math/big"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

// Meter names the running total of one field under one grant, or with no field the running count of its calls.
type Meter struct{ GrantID, Field string }

// Use is one call's addition to a meter. A window's total is the difference of two, however many lie between them.
type Use struct {
	At            time.Time
	Before, After *big.Int
}

// Meters looks up uses, which are in order of both time and total. Each method returns nil if there is no such use.
type Meters interface {
	LastUse(Meter) (*Use, error)
	FirstUseAfter(Meter, time.Time) (*Use, error)
	FirstUseReaching(_ Meter, total *big.Int) (*Use, error)
}

// NextUse is the use that adds an amount after the last, which may be nil. A clock that has gone back cannot reorder them.
func NextUse(last *Use, amount *big.Int, now time.Time) Use {
	use := Use{At: now.Truncate(time.Millisecond), Before: new(big.Int)}
	if last != nil {
		use.Before = last.After
	}
	if last != nil && last.At.After(use.At) {
		use.At = last.At
	}
	use.After = new(big.Int).Add(use.Before, amount)
	return use
}

// Left returns how much of a grant's limit is free. It is negative if a lower limit has inherited more than it allows.
func (l Limit) Left(meters Meters, grantID string, now time.Time) (left *big.Int, last *Use, _ error) {
	meter := Meter{grantID, l.Field}
	left = new(big.Int).Set(l.Max)
	first, err := meters.FirstUseAfter(meter, now.Add(-l.Window))
	if err == nil && first != nil {
		last, err = meters.LastUse(meter)
	}
	if last != nil {
		left.Add(left, first.Before).Sub(left, last.After)
	}
	return left, last, err
}

// Charge is what one call would take from one grant's limits.
type Charge struct {
	GrantID string
	Limits  []Limit
	// Amounts has each limited field whose value is an amount, and the call itself under "".
	Amounts map[string]*big.Int
}

func chargeOf(grant Grant, args map[string]jsontext.Value) Charge {
	charge := Charge{GrantID: grant.ID, Limits: grant.Limits, Amounts: map[string]*big.Int{"": one}}
	for _, limit := range grant.Limits {
		if amount, ok := parseAmount(args[limit.Field]); ok && limit.Field != "" {
			charge.Amounts[limit.Field] = amount
		}
	}
	return charge
}

// LongestWindow is how long the charge can matter to these limits.
func (c Charge) LongestWindow() (longest time.Duration) {
	for _, limit := range c.Limits {
		longest = max(longest, limit.Window)
	}
	return longest
}

// OverLimit says why there is no room for the charge and when there will be, or is empty. It quotes no argument.
func (c Charge) OverLimit(meters Meters, now time.Time) (string, error) {
	var why string
	var latest time.Time
	for _, limit := range c.Limits {
		lead := "the limit of " + text.Escape(limit.Words())
		amount := c.Amounts[limit.Field]
		switch {
		case amount == nil:
			return lead + " needs an amount to count", nil
		case amount.Cmp(limit.Max) > 0:
			return lead + " is less than this one call, so there will never be room for it", nil
		}
		roomAt, err := limit.roomAt(meters, c.GrantID, amount, now)
		if err != nil {
			return "", err
		}
		if roomAt.After(latest) {
			latest = roomAt
			why = lead + " leaves no room for this call: there is room again " + text.Relative(roomAt, now) +
				", at " + text.Date(roomAt.Add(time.Second-time.Nanosecond))
		}
	}
	return why, nil
}

// roomAt returns the zero time if there is room now.
func (l Limit) roomAt(meters Meters, grantID string, amount *big.Int, now time.Time) (time.Time, error) {
	left, last, err := l.Left(meters, grantID, now)
	if err != nil || amount.Cmp(left) <= 0 {
		return time.Time{}, err
	}
	// All uses up to this total must have left the window.
	total := new(big.Int).Add(last.After, amount)
	oldest, err := meters.FirstUseReaching(Meter{grantID, l.Field}, total.Sub(total, l.Max))
	if oldest == nil {
		oldest = last
	}
	return oldest.At.Add(l.Window), err
}
