package ca

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"vane.local/console/store"
)

const fullChange = `{"by":"cli","operator":"kim","tool":"pay","server":"bank","mode":"ask","code":"NO","name":"w1",` +
	`"approvalId":"5c1f09aa-1","partner":"globex","host":"build","kid":"k1","apiKeyId":"a1","webhookId":"h1","skippedIndex":7}`

func TestEveryRecordTypeIsASentenceInChat(t *testing.T) {
	t.Parallel()
	want := map[string]string{
		"agent.keyed":        "kim gave bot a key",
		"agent.registered":   "kim registered bot",
		"agent.resumed":      "kim resumed bot",
		"agent.suspended":    "kim suspended bot",
		"agent.updated":      "kim updated bot",
		"apikey.created":     "kim created an API key",
		"apikey.revoked":     "kim revoked the API key a1",
		"approval.approved":  "kim approved bot's call of pay on bank",
		"approval.denied":    "kim denied bot's call of pay on bank",
		"approval.requested": "bot asks for approval to call pay on bank, as request 5c1f09aa",
		"call.allowed":       "bot called pay on bank",
		"call.denied":        "bot was refused pay on bank with NO",
		"capability.added":   "kim added the capability pay on bank",
		"capability.updated": "kim changed which fields pay on bank requires",
		"company.created":    "kim created the company",
		"delegation.issued":  "kim delegated to bot",
		"delegation.revoked": "kim revoked bot's delegation",
		"grant.added":        "kim granted pay on bank to bot",
		"grant.approved":     "kim approved bot's grant of pay on bank",
		"grant.denied":       "kim denied bot's grant of pay on bank",
		"grant.revoked":      "kim revoked bot's grant of pay on bank",
		"host.added":         "kim added the host build",
		"hostkey.rotated":    "kim replaced the SSH host key",
		"key.revoked":        "kim revoked the signing key k1",
		"key.rotated":        "kim rotated the signing key",
		"masterkey.rotated":  "kim rotated the master key",
		"operator.added":     "kim added the operator w1",
		"operator.revoked":   "kim revoked the operator w1",
		"partner.added":      "kim added the partner globex",
		"partner.removed":    "kim removed the partner globex",
		"passport.issued":    "kim issued bot a passport",
		"passport.revoked":   "kim revoked bot's passport",
		"passport.rotated":   "kim rotated bot's passport",
		"login.authorized":   "kim authorized … to sign in as bot",
		"login.ended":        "kim ended bot's login from …",
		"secret.created":     "kim created bot's secret",
		"secret.revoked":     "kim revoked bot's secret",
		"svid.issued":        "kim issued an SVID",
		"tool.accepted":      "kim accepted the tool pay on bank",
		"tool.allowed":       "bot called pay on bank",
		"tool.changed":       "the tool pay on bank is new or has changed",
		"tool.denied":        "bot was refused pay on bank with NO",
		"tool.unset":         "kim unset the mode of the tool pay on bank",
		"tool.set":           "kim set the tool pay on bank to ask",
		"webhook.added":      "kim added the webhook h1",
		"webhook.removed":    "kim removed the webhook h1",
		"webhook.skipped":    "kim had the webhook h1 skip record 7",
		"witness.added":      "kim added the witness w1",
		"witness.alarm":      "the witness w1 raised an alarm: the log may have been rolled back or rewritten",
		"witness.removed":    "kim removed the witness w1",
		"witness.reset":      "kim gave the log a new origin",
	}
	for name := range recordTypes {
		got := announce(store.Record{ActionType: name, AgentID: "bot", Payload: fullChange})
		if want := want[strings.TrimPrefix(name, ChangePrefix)]; got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
	if len(want) != len(recordTypes) {
		t.Errorf("%d types are declared, and %d have a sentence here", len(recordTypes), len(want))
	}
}

func TestWebhooksKnowEachOfTheAuthoritysTypes(t *testing.T) {
	t.Parallel()
	alarming := regexp.MustCompile(`\.(revoked|denied)$`)
	for name := range recordTypes {
		if got, err := readEventTypes([]string{strings.TrimPrefix(name, ChangePrefix)}); err != nil || got[0] != name {
			t.Errorf("%s is read as %q, %v", name, got, err)
		}
		if alarming.MatchString(name) && !slices.Contains(defaultEvents, name) {
			t.Errorf("defaultEvents lacks %s", name)
		}
	}
}

func TestTheLogRefusesARecordTypeThatIsNotDeclared(t *testing.T) {
	t.Parallel()
	_, err := new(txn).appendChange(store.Record{ActionType: ChangePrefix + "limit.spent"})
	if err == nil || !strings.Contains(err.Error(), "not declared") {
		t.Errorf("got %v", err)
	}
}
