package ca

import (
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca/internal/webhook"
	"vane.local/console/store"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
	"vane.local/console/verify/text"
)

// message is the body of a delivery.
type message[T any] struct {
	Type      string `json:"type"`
	Timestamp Time   `json:"timestamp"`
	Text      string `json:"text"`
	Data      T      `json:"data"`
	// Truncated means that the record was too large for the receiver, and lacks its payload and delegation.
	Truncated bool `json:"truncated,omitzero"`
}

func (m message[T]) encode(format string) ([]byte, error) {
	if format == webhook.JSON {
		return json.Marshal(m)
	}
	return webhook.ChatBody(format, m.Text)
}

func (c *Company) testMessage(id, format string) ([]byte, error) {
	type about struct {
		CompanyID string `json:"companyId"`
		WebhookID string `json:"webhookId"`
	}
	return message[about]{
		Type:      ChangePrefix + "webhook.test",
		Timestamp: Time{c.authority.Now()},
		Text:      "In " + escapeForChat(c.ID) + ", an operator is testing webhook " + escapeForChat(id) + ".",
		Data:      about{c.ID, id},
	}.encode(format)
}

// messageAt refuses a record that the authority did not sign, since a delivery vouches for it.
func (s *txn) messageAt(index int64) (m message[verify.Record], _ error) {
	ring, err := s.keys()
	if err != nil {
		return m, err
	}
	row, err := s.tx.Record(s.ID, index)
	if err != nil {
		return m, err
	}
	record := recordOf(row)
	if record.Verify(ring.trusted()) != nil {
		return m, damaged("record %d was altered", index)
	}
	return message[verify.Record]{
		Type:      row.ActionType,
		Timestamp: stored(row.RecordedAt),
		Text:      fmt.Sprintf("In %s, %s (record %d).", escapeForChat(s.ID), announce(row), index),
		Data:      record,
	}, nil
}

// truncated is a record's message without the parts that can be large.
func truncated(m message[verify.Record]) message[recordOutline] {
	r := m.Data
	outline := recordOutline{r.Index, r.Timestamp, r.Hash, r.Signature, r.KeyID}
	return message[recordOutline]{m.Type, m.Timestamp, m.Text, outline, true}
}

type recordOutline struct {
	Index     int64  `json:"index"`
	Timestamp string `json:"timestamp"`
	Hash      string `json:"hash"`
	Signature string `json:"signature"`
	KeyID     string `json:"kid"`
}

// announce tells a record in fixed words and inert names. It leaves out reasons, which may quote arguments.
func announce(row store.Record) string {
	change := changeOf(row.ActionType, row.Payload)
	sentence := typeOf(row.ActionType).chat
	switch {
	case change == nil:
		change = new(Change)
		sentence = "$agent attested $type"
	case change.Code == guard.ApprovalPending:
		sentence = "$agent still waits for approval to call $tool"
	case change.Code == guard.Cancelled:
		sentence = "$agent gave up waiting for approval to call $tool"
	case change.SignIn != "" && row.ActionType == passportIssued:
		sentence = "$agent signed in"
	}
	return narrator{row.ActionType, row.AgentID, change, escapeForChat}.tell(sentence)
}

// plainWord has no two marks together and none at an edge, where Markdown would read them as emphasis.
var plainWord = text.LazyRegexp(`[A-Za-z0-9]+(?:[_-][A-Za-z0-9]+)*`)

// escapeForChat makes a name one word in which no chat service finds a mention, a link or markup. Their escapes differ, and
// they link bare domains, so all else, dots included, gives way to a middle dot.
func escapeForChat(name string) string {
	const maxLength = 64
	word := strings.Join(plainWord().FindAllString(name[:min(len(name), maxLength)], -1), "·")
	if word == "" || len(name) > maxLength {
		return word + "…"
	}
	return word
}
