package verify

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/text"
)

// tell writes checked links for people, a line for each.
func tell(links []link, args jsontext.Value) string {
	var lines []string
	for _, l := range links {
		lines = append(lines, text.Escape(fmt.Sprintf("#%d  %s  %s", l.index, text.Date(l.at), l.sentence())))
	}
	if canonical, err := CanonicalArgs(args); args != nil && err == nil {
		lines = append(lines, text.Escape("with the arguments "+string(canonical)))
	}
	return strings.Join(lines, "\n")
}

func (l link) who() string {
	switch {
	case l.Operator == "":
		return l.By
	case l.By == "ssh":
		return l.Operator + " (over SSH)"
	}
	return l.Operator + " (self-reported, " + l.By + ")"
}

func (l link) sentence() string {
	terms := cmp.Or(l.Scopes.String(), "any scope") + " until " + text.Date(l.ExpiresAt)
	called := cmp.Or(l.Tool, l.Capability)
	if l.Server != "" {
		called += " on " + l.Server
	}
	switch {
	case l.action == delegationIssued && l.PassportID != "":
		return l.agentID + " was passed " + terms
	case l.action == delegationIssued:
		return l.who() + " delegated to " + l.agentID + ": " + terms
	case l.action == partnerAdded:
		return l.who() + " added the partner " + l.Partner + ", up to " + l.Scopes.String()
	case l.isPassport() && l.TargetOrg != "":
		return l.who() + " gave " + l.agentID + " a token for " + l.TargetOrg + ": " + terms
	case l.isPassport() && l.SignIn != "":
		return l.agentID + " signed in: " + terms
	case l.isPassport():
		return l.who() + " gave " + l.agentID + " a passport: " + terms
	case l.action == grantAdded:
		return l.who() + " granted " + l.Capability + " to " + l.agentID
	case l.action == grantApproved:
		return l.who() + " approved that grant"
	case l.action == approvalApproved:
		return l.who() + " approved these arguments"
	case l.action == approvalDenied:
		return l.who() + " denied these arguments"
	case l.action == toolAllowed || l.action == callAllowed:
		return l.agentID + " was allowed to call " + called
	case l.Code != "":
		return cmp.Or(l.agentID, "someone") + " was refused " + called + ": " + string(l.Code)
	case l.By == "":
		return l.agentID + " attested " + l.action
	}
	return strings.TrimSpace(l.who() + ": " + l.action + " " + l.agentID)
}
