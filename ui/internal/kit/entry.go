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

// What gives what a record records: an agent's action, or the authority's change and whom it concerns.
func (t *Theme) What(e ca.Entry) string {
	if e.Change == nil {
		return t.Text(e.Action.Type)
	}
	ink := t.Accent
	if strings.HasSuffix(e.Action.Type, "revoked") || strings.HasSuffix(e.Action.Type, "suspended") {
		ink = t.Bad
	}
	return ink(strings.ReplaceAll(strings.TrimPrefix(e.Action.Type, ca.ChangePrefix), ".", " ")) + " " + t.Dim(e.Action.AgentID)
}

// Clock gives a time of day or, for a time over a day ago, its date.
func Clock(at, now time.Time) string {
	if now.Sub(at) >= 24*time.Hour {
		return at.UTC().Format("06-01-02")
	}
	return at.UTC().Format(time.TimeOnly)
}
