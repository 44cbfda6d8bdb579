package ca

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Who names the maker of a change: the person if there was one, and otherwise the program.
func (c *Change) Who() string {
	if id, isKey := strings.CutPrefix(c.By, "apikey:"); isKey {
		return "API key " + id
	}
	return cmp.Or(c.Operator, c.By)
}

// How says what stands behind the name that Who gives, or is empty.
func (c *Change) How() string {
	switch {
	case c.Operator == "":
		return ""
	case c.By == bySSH:
		return "over SSH"
	}
	return "self-reported, from the " + strings.Replace(c.By, "cli", "command line", 1)
}

// Question is what the explanation answers, such as "Who allowed a to call search?".
func (e *Explanation) Question() string {
	subject := e.Subject()
	agent := cmp.Or(subject.Action.AgentID, "someone")
	switch {
	case subject.Call != nil && subject.Call.Allowed:
		return "Who allowed " + agent + " to call " + subject.Call.Tool + "?"
	case subject.Call != nil:
		return "Why was " + agent + " refused " + subject.Call.Tool + "?"
	case subject.Change == nil:
		return "Who allowed " + agent + " to do " + subject.Action.Type + "?"
	case subject.Action.Type == approvalRequested:
		return "Who allowed " + agent + " to ask for " + subject.Change.Tool + "?"
	case subject.Credential != nil && subject.Credential.TargetOrg != "":
		return "Who gave " + agent + " this cross-org token?"
	case subject.Credential != nil:
		return "Who gave " + agent + " this " + string(subject.Credential.Kind) + "?"
	}
	return "What led to record #" + subject.Cursor() + "?"
}

// Words tells a step as who did what, and on what terms. None of it is escaped.
func (s Step) Words() (who, did, terms string) {
	agent := s.Action.AgentID
	change := s.Change
	switch {
	case change == nil:
		return agent, "attested " + s.Action.Type, ""
	case s.Call != nil:
		return s.callWords()
	case s.Action.Type == delegationIssued || s.Action.Type == passportIssued || s.Action.Type == passportRotated:
		return s.tokenWords()
	}
	declared := typeOf(s.Action.Type)
	n := narrator{s.Action.Type, agent, change, func(name string) string { return name }}
	who, did, terms = n.tell(declared.who), n.tell(declared.did), n.tell(declared.terms)
	if s.Action.Type == grantAdded && change.ApprovalID != "" {
		did += fmt.Sprintf(", in answer to request %.8s (approved in #%d)", change.ApprovalID, change.ApprovalIndex)
	}
	if s.Action.Type == grantAdded && !change.ExpiresAt.IsZero() {
		terms += ", for " + text.Span(change.ExpiresAt.Sub(s.At.Time).Round(time.Second))
	}
	return who, did, terms
}

func (s Step) callWords() (who, did, terms string) {
	call := s.Call
	called := call.Tool
	if call.Server != "" && call.Server != call.Client { // a client's own tool has no server to speak of
		called += " on " + call.Server
	}
	if call.Allowed && call.Partner != "" {
		return call.AgentID, "called " + called, "on " + call.Partner + "'s word: its log has the token " + call.TokenID
	}
	if call.Allowed {
		return call.AgentID, "called " + called, ""
	}
	return cmp.Or(call.AgentID, "someone"), "was refused " + called, cmp.Or(call.Reason, string(call.Code))
}

func (s Step) tokenWords() (who, did, terms string) {
	change := s.Change
	agent := s.Action.AgentID
	life := change.ExpiresAt.Sub(s.At.Truncate(time.Second))
	terms = cmp.Or(change.Scopes.String(), "any scope") + " for " + text.Span(life)
	var giver string
	if len(change.Chain) > 1 {
		giver = verify.Name(change.Chain[len(change.Chain)-2])
	}
	switch {
	case change.SourceID != "":
		return giver, "passed on to " + agent, terms
	case s.Action.Type == delegationIssued && len(change.Chain) > 2:
		return change.Who(), "delegated from " + giver + " to " + agent, terms
	case s.Action.Type == delegationIssued:
		return change.Who(), "delegated to " + agent, terms
	case change.TargetOrg != "":
		return change.Who(), "issued " + agent + " a cross-org token for " + change.TargetOrg, terms
	case change.LoginID != "":
		return agent, "signed in from a browser that " + change.AuthorizedBy + " authorized in #" +
			strconv.FormatInt(change.LoginIndex, 10), terms
	case change.SignIn != "":
		return agent, "signed in", terms
	case s.Action.Type == passportRotated:
		return change.Who(), "rotated " + agent + "'s passport", terms
	}
	return change.Who(), "issued " + agent + " a passport", terms
}
