package policy

import (
	"slices"
	"strings"
	"testing"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func TestDecide(t *testing.T) {
	now := time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)
	upTo100, err := verify.ParseConstraints([]byte(`{"amount":{"max":100}}`))
	if err != nil {
		t.Fatal(err)
	}
	grants := map[string][]verify.Grant{
		"payer":   {{ID: "g1", Status: verify.GrantActive, Constraints: upTo100}},
		"lead":    {{ID: "g2", Status: verify.GrantActive}},
		"expired": {{ID: "g3", Status: verify.GrantActive, ExpiresAt: now.Add(-time.Second)}},
	}
	pay := func(amount string, agents ...string) Call {
		return Call{Tool: "pay", Args: []byte(`{"amount":` + amount + `}`), Agents: agents, Time: now}
	}
	partner := pay("5")
	partner.FromPartner = true
	sensitive := pay("5", "payer")
	sensitive.Sensitive = "it runs vane"

	for name, test := range map[string]struct {
		mode    Mode
		pin     Pin
		call    Call
		outcome Outcome
		rule    string
		code    verify.Code
		says    string
		grants  []string
	}{
		"open needs no grant":           {Open, PinAccepted, pay("500", "nobody"), Allow, "open", "", "", nil},
		"open to a partner":             {Open, PinAccepted, partner, Allow, "open", "", "", nil},
		"blocked despite a grant":       {Blocked, PinAccepted, pay("5", "payer"), Deny, "blocked", guard.ToolBlocked, "blocked pay", nil},
		"blocked comes before the pin":  {Blocked, PinChanged, pay("5", "payer"), Deny, "blocked", guard.ToolBlocked, "blocked pay", nil},
		"a changed tool that is open":   {Open, PinChanged, pay("5", "payer"), Deny, "pin", guard.ToolChanged, "has changed", nil},
		"nobody is asked of a new tool": {Asking, PinNew, pay("5", "payer"), Deny, "pin", guard.ToolChanged, "first list", nil},
		"a partner has no grant":        {Granted, PinAccepted, partner, Deny, "partner", verify.CapabilityDenied, "partner's agent", nil},
		"a partner may ask":             {Asking, PinAccepted, partner, Ask, "partner", verify.CapabilityDenied, "partner's agent", nil},
		"within a grant":                {Granted, PinAccepted, pay("100", "payer"), Allow, "grants", "", "", []string{"g1"}},
		"within a grant, nobody asked":  {Asking, PinAccepted, pay("100", "payer"), Allow, "grants", "", "", []string{"g1"}},
		"over a grant":                  {Granted, PinAccepted, pay("101", "payer"), Deny, "grants", verify.ConstraintViolated, "amount", nil},
		"over a grant, so ask":          {Asking, PinAccepted, pay("101", "payer"), Ask, "grants", verify.ConstraintViolated, "amount", nil},
		"each agent has a grant":        {Granted, PinAccepted, pay("5", "lead", "payer"), Allow, "grants", "", "", []string{"g2", "g1"}},
		"one agent has none":            {Granted, PinAccepted, pay("5", "nobody", "payer"), Deny, "grants", verify.CapabilityDenied, "nobody", nil},
		"an expired grant":              {Granted, PinAccepted, pay("5", "expired"), Deny, "grants", verify.CapabilityDenied, "expired", nil},
		"sensitive, though open":        {Open, PinAccepted, sensitive, Ask, "sensitive", verify.CapabilityDenied, "runs vane", nil},
		"sensitive, though granted":     {Granted, PinAccepted, sensitive, Ask, "sensitive", verify.CapabilityDenied, "runs vane", nil},
		"sensitive and blocked":         {Blocked, PinAccepted, sensitive, Deny, "blocked", guard.ToolBlocked, "blocked pay", nil},
		"no agent at all":               {Granted, PinAccepted, pay("5"), Deny, "grants", verify.CapabilityDenied, "needs an agent", nil},
		"an unknown mode is not open":   {"", PinAccepted, pay("5", "nobody"), Deny, "grants", verify.CapabilityDenied, "nobody", nil},
	} {
		t.Run(name, func(t *testing.T) {
			got := Decide(Rules{Mode: test.mode, Pin: test.pin, Spellings: []Spelling{{"pay", grants}}}, test.call)
			if got.Outcome != test.outcome || got.Rule != test.rule || !slices.Equal(got.GrantIDs, test.grants) {
				t.Fatalf("got %+v, want outcome %d by %q with the grants %v", got, test.outcome, test.rule, test.grants)
			}
			if (got.Refusal == nil) != (test.outcome == Allow) {
				t.Fatalf("the refusal is %+v", got.Refusal)
			}
			if r := got.Refusal; r != nil && (r.Code != test.code || !strings.Contains(r.Message, test.says) || r.Hint == "") {
				t.Errorf("got %+v, want %s, %q and a hint", r, test.code, test.says)
			}
		})
	}
}
