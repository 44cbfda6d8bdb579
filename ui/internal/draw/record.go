package draw

import (
	"cmp"
	"strings"
	"time"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
)

// isAgentsOwn reports whether the authority's record is of what an agent did: a call, or signing in.
func isAgentsOwn(e ca.Entry) bool {
	return e.Change != nil &&
		(e.Change.SignIn != "" || (e.Change.Server != "" && e.Change.TokenID != "" && e.Change.Operator == ""))
}

// Who gives who made a record.
func Who(on kit.Themed, e ca.Entry) string {
	t := on.Inks()
	if e.Change == nil || isAgentsOwn(e) {
		return t.Text(e.Action.AgentID)
	}
	return t.Dim(cmp.Or(e.Change.Operator, e.Change.By))
}

// Deed gives what a record records: an agent's action, or the authority's change.
func Deed(on kit.Themed, e ca.Entry) string {
	t := on.Inks()
	if e.Change == nil {
		return t.Text(e.Action.Type)
	}
	change := strings.TrimPrefix(e.Action.Type, ca.ChangePrefix)
	switch {
	case change == "tool.allowed":
		return t.Good("called ") + t.Text(e.Change.Tool)
	case change == "tool.denied":
		return t.Bad("refused " + e.Change.Tool)
	case change == "passport.issued" && e.Change.SignIn != "":
		return t.Accent("signed in")
	}
	ink := t.Accent
	if verb := change[strings.LastIndexByte(change, '.')+1:]; verb == "revoked" || verb == "suspended" ||
		verb == "denied" {
		ink = t.Bad
	}
	return ink(changeWords.Replace(change))
}

var changeWords = strings.NewReplacer(".", " ", "svid", "SVID", "apikey", "API key")

// What is Deed, with the agent that a change concerns.
func What(on kit.Themed, e ca.Entry) string {
	t := on.Inks()
	if e.Change == nil || isAgentsOwn(e) {
		return Deed(t, e)
	}
	return Deed(t, e) + " " + t.Dim(e.Action.AgentID)
}

// DayChange gives a rule for between two rows of different days, newest first, or "".
func DayChange(on kit.Themed, later, earlier time.Time) string {
	const layout = "Monday 2 January 2006"
	t := on.Inks()
	day := earlier.UTC().Format(layout)
	if day == later.UTC().Format(layout) {
		return ""
	}
	return t.Faint("──────── ") + t.Accent(day) + t.Faint(" ────────")
}
