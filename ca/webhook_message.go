package ca

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// message is the body of a delivery.
type message[T any] struct {
	Type      string `json:"type"`
	Timestamp Time   `json:"timestamp"`
	Text      string `json:"text"`
	Data      T      `json:"data"`
}

func (c *Company) testMessage(id string) ([]byte, error) {
	type about struct {
		CompanyID string `json:"companyId"`
		WebhookID string `json:"webhookId"`
	}
	return json.Marshal(message[about]{
		Type:      ChangePrefix + "webhook.test",
		Timestamp: Time{c.authority.Now()},
		Text:      "In " + inert(c.ID) + ", an operator is testing webhook " + inert(id) + ".",
		Data:      about{c.ID, id},
	})
}

// messageAt refuses a record that the authority did not sign, since a delivery vouches for it.
func (s *session) messageAt(index int64) ([]byte, error) {
	ring, err := s.keys()
	if err != nil {
		return nil, err
	}
	row, err := s.tx.Record(s.ID, index)
	if err != nil {
		return nil, err
	}
	record := recordOf(row)
	if record.Verify(ring.trusted()) != nil {
		return nil, damaged("record %d was altered", index)
	}
	return json.Marshal(message[verify.Record]{
		Type:      row.ActionType,
		Timestamp: stored(row.RecordedAt),
		Text:      fmt.Sprintf("In %s, %s (record %d).", inert(s.ID), announce(row), index),
		Data:      record,
	})
}

// announce tells a record in fixed words and inert names. It leaves out reasons, which may quote arguments.
func announce(row store.Record) string {
	agent := inert(cmp.Or(row.AgentID, "someone"))
	change := changeOf(row.ActionType, row.Payload)
	if change == nil {
		return agent + " attested " + inert(row.ActionType)
	}
	tool := inert(cmp.Or(change.Tool, change.Capability))
	if change.Tool == "" && change.Capability == "" {
		tool = "a call"
	}
	if change.Server != "" {
		tool += " on " + inert(change.Server)
	}
	who := inert(cmp.Or(change.Operator, change.By))
	switch row.ActionType {
	case approvalRequested:
		return fmt.Sprintf("%s asks for approval to call %s, as request %.8s", agent, tool, inert(change.ApprovalID))
	case approvalApproved:
		return who + " approved " + agent + "'s call of " + tool
	case approvalDenied:
		return who + " denied " + agent + "'s call of " + tool
	case toolAllowed, callAllowed:
		return agent + " called " + tool
	case toolDenied, callDenied:
		if change.Code == guard.ApprovalPending {
			return agent + " still waits for approval to call " + tool
		}
		return agent + " was refused " + tool + " with " + inert(string(change.Code))
	case partnerAdded:
		return who + " added the partner " + inert(change.Partner)
	case partnerRemoved:
		return who + " removed the partner " + inert(change.Partner)
	case toolChanged:
		return "the tool " + tool + " is new or has changed"
	case toolAccepted:
		return who + " accepted the tool " + tool
	case toolModeSet:
		return who + " set the tool " + tool + " to " + inert(string(change.Mode))
	case operatorAdded, operatorRevoked:
		return who + " " + deedOf(row.ActionType, "") + " " + inert(change.Name)
	}
	switch {
	case !slices.Contains(changeTypes, row.ActionType): // so the words below are all our own
		return who + " recorded " + inert(row.ActionType)
	case change.SignIn != "" && row.ActionType == passportIssued:
		return agent + " signed in"
	case row.AgentID == "":
		return who + " " + deedOf(row.ActionType, "")
	}
	return who + " " + deedOf(row.ActionType, agent)
}

// inertWord has no two marks together and none at an edge, where Markdown would read them as emphasis.
var inertWord = regexp.MustCompile(`[A-Za-z0-9]+(?:[_-][A-Za-z0-9]+)*`)

// inert makes a name one word in which no chat service finds a mention, a link or markup. Their escapes differ, and
// they link bare domains, so all else, dots included, gives way to a middle dot.
func inert(name string) string {
	const longest = 64
	word := strings.Join(inertWord.FindAllString(name[:min(len(name), longest)], -1), "·")
	if word == "" || len(name) > longest {
		return word + "…"
	}
	return word
}
