package kit

import (
	"strings"
	"time"

	"vane.local/console/ca"
)

// Who gives who made a record.
func (t *Theme) Who(e ca.Entry) string {
	if e.Change != nil {
		return t.Dim(e.Change.By)
	}
	return t.Text(e.Action.AgentID)
}

// Deed gives what a record records: an agent's action, or the authority's change.
func (t *Theme) Deed(e ca.Entry) string {
	if e.Change == nil {
		return t.Text(e.Action.Type)
	}
	ink := t.Accent
	if verb := e.Action.Type[strings.LastIndexByte(e.Action.Type, '.')+1:]; verb == "revoked" || verb == "suspended" || verb == "denied" {
		ink = t.Bad
	}
	return ink(changeWords.Replace(strings.TrimPrefix(e.Action.Type, ca.ChangePrefix)))
}

var changeWords = strings.NewReplacer(".", " ", "svid", "SVID", "apikey", "API key")

// What is Deed, with the agent that a change concerns.
func (t *Theme) What(e ca.Entry) string {
	if e.Change == nil {
		return t.Deed(e)
	}
	return t.Deed(e) + " " + t.Dim(e.Action.AgentID)
}

// Clock gives a time of today, the weekday and time of another in the last six days, or else a date.
func Clock(at, now time.Time) string {
	const day = 24 * time.Hour
	switch at = at.UTC(); {
	case at.Truncate(day).Equal(now.Truncate(day)):
		return at.Format(time.TimeOnly)
	case now.Sub(at).Abs() < 6*day:
		return at.Format("Mon 15:04")
	}
	return at.Format(time.DateOnly)
}
