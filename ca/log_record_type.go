package ca

import (
	"cmp"
	"os"
	"strconv"
	"strings"
)

// ChangePrefix starts the action type of each record that the authority writes of itself. Callers cannot use it.
const ChangePrefix = "vane."

// recordType describes one type of the authority's own records. Its sentences have the placeholders of placeholder.
type recordType struct {
	// who did what, and on what terms, is how Why tells the record. Who defaults to "$by", and terms to "$reason".
	who, did, terms string
	// chat is the sentence for a webhook, if that is not who and did.
	chat string
	// keepsEpoch marks a frequent record that cannot turn a yes into a no. Any other advances the epoch, and so has the
	// calls that are being decided at that moment decided again.
	keepsEpoch bool
}

// recordTypes has every type, by its full name. Each subject declares its own, beside its code.
var recordTypes = map[string]recordType{}

// declareRecord returns the full name of a type. The log refuses a record whose type was not declared.
func declareRecord(name string, t recordType) string {
	t.who = cmp.Or(t.who, "$by")
	t.terms = cmp.Or(t.terms, "$reason")
	t.chat = cmp.Or(t.chat, t.who+" "+t.did)
	recordTypes[ChangePrefix+name] = t
	return ChangePrefix + name
}

// typeOf also describes a type that only a newer vane knows.
func typeOf(actionType string) recordType {
	if t, declared := recordTypes[actionType]; declared {
		return t
	}
	return recordType{who: "$by", did: "recorded $type", terms: "$reason", chat: "$by recorded $type"}
}

// narrator fills in the sentences of one record. Quote is applied to each name that someone else chose.
type narrator struct {
	actionType, agentID string
	change              *Change
	quote               func(string) string
}

func (n narrator) tell(sentence string) string { return os.Expand(sentence, n.placeholder) }

func (n narrator) quoteAny(name string) string {
	if name == "" {
		return ""
	}
	return n.quote(name)
}

func (n narrator) placeholder(name string) string {
	c := n.change
	switch name {
	case "by":
		if id, isKey := strings.CutPrefix(c.By, "apikey:"); isKey {
			return "API key " + n.quote(id)
		}
		return n.quote(c.Who())
	case "tool": // and its server, if it has one
		tool := "a call"
		if c.Tool != "" || c.Capability != "" {
			tool = n.quote(cmp.Or(c.Tool, c.Capability))
		}
		if c.Server != "" {
			tool += " on " + n.quote(c.Server)
		}
		return tool
	case "moded", "theModed": // what a mode is set for
		subject := ModeRule{Server: n.quoteAny(c.Server), Tool: n.quoteAny(c.Tool)}.Subject()
		if name == "theModed" && c.Tool != "" {
			return "the tool " + subject
		}
		return subject
	case "constraints":
		return c.grantRule(n.agentID).Words()
	case "approved":
		if c.For != "" {
			return "these arguments, and calls like them " + c.For
		}
		return "these arguments"
	}
	return n.quote(map[string]string{
		"type":     n.actionType,
		"agent":    cmp.Or(n.agentID, "someone"),
		"reason":   c.Reason,
		"name":     c.Name,
		"role":     c.Role,
		"label":    c.Label,
		"toolName": c.Tool,
		"server":   c.Server,
		"mode":     string(c.Mode),
		"code":     string(c.Code),
		"request":  c.ApprovalID[:min(len(c.ApprovalID), 8)],
		"partner":  c.Partner,
		"scopes":   c.Scopes.String(),
		"host":     c.Host,
		"key":      c.KeyID,
		"apiKey":   c.APIKeyID,
		"webhook":  c.WebhookID,
		"origin":   c.Origin,
		"events":   strings.Join(c.Events, " "),
		"url":      c.URL,
		"skipped":  strconv.FormatInt(c.SkippedIndex, 10),
	}[name])
}
