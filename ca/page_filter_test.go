package ca_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func TestFieldsNarrowEachList(t *testing.T) {
	t.Parallel()
	f := setUp(t) // at 08:00
	f.standing("a", "", day, "tool:*")
	f.standing("b", "", day, "tool:pay", "agents:read")
	f.standing("c", "", day, "tool:payroll")
	f.passport("d", "", "*")
	f.advance(time.Hour)
	f.decide("", toolCall(f.signIn("a").Token, "pay", `{}`))
	f.advance(time.Hour)
	f.decide(verify.ScopeDenied, toolCall(f.signIn("c").Token, "pay", `{}`))
	f.decide("", toolCall(f.signIn("b").Token, "pay", `{}`))

	agentsOf := func(rows any, err error) string {
		if err != nil {
			return err.Error()
		}
		var ids string
		for _, id := range regexp.MustCompile(`"agentId":"(.)"`).FindAllSubmatch(must(json.Marshal(rows)), -1) {
			ids += string(id[1])
		}
		return ids
	}
	lists := map[string]func(ca.Page) string{
		"agents": func(p ca.Page) string { return agentsOf(f.Agents(ctx, p)) },
		"calls":  func(p ca.Page) string { return agentsOf(f.Calls(ctx, ca.CallFilter{}, p)) },
		"tree":   func(p ca.Page) string { return agentsOf(f.Tree(ctx, ca.TreeView{Current: true}, p)) },
		"passports": func(p ca.Page) string {
			return agentsOf(f.Credentials(ctx, ca.CredentialFilter{Kind: verify.KindPassport}, p))
		},
		"log": func(p ca.Page) string {
			entries, err := f.Entries(ctx, ca.RecordFilter{}, p)
			var actions []verify.Action
			for _, entry := range entries {
				actions = append(actions, entry.Action)
			}
			return agentsOf(actions, err)
		},
	}
	for _, c := range [][3]string{
		{"agents", "scope:tool:pay", "ab"},
		{"agents", "agent:c", "c"},
		{"agents", "by:cli", "this list has no field by: it takes agent: scope:"},
		{"passports", "scope:tool:pay", "bad"},
		{"passports", "tool:pay", "bc"},
		{"passports", "agents:read", "b"},
		{"passports", "since:90m until:09:30", "a"},
		{"passports", "agnet:a", "there is no field agnet: did you mean agent:"},
		{"passports", "resource:read", ""},
		{"tree", "", "ccbba"},
		{"tree", "agent:a", "a"},
		{"tree", "scope:tool:pay live", "bba"},
		{"calls", "tool:pay refused", "c"},
		{"calls", "agent:a since:2027-01-15 09:00:00 UTC until:\"30m ago\"", "a"},
		{"calls", "since:23:00", "bca"},
		{"calls", "action:allowed", "ba"},
		{"calls", "since:tuesday", `since: "tuesday" is not a time such as 14:00, 2h or 2026-01-01T12:00:00Z`},
		{"calls", "since:1h until:2h", "since: is 2027-01-15 09:00:00 UTC, which is not before until:"},
		{"calls", "agent:a agent:b", "agent: is given twice, and a row has only one"},
		{"log", "action:tool.*", "bca"},
		{"log", "action:vane.tool.denied", "c"},
		{"log", "action:issued agent:b", "bb"},
		{"log", "by:guard action:passport", "bca"},
		{"log", "tool:payroll", "c"},
		{"log", "tool:pay since:1m", "bc"},
		{"log", "scope:tool:pay until:1h", "dba"},
	} {
		if got := lists[c[0]](ca.Page{Filter: c[1]}); got != c[2] {
			t.Errorf("%s with %s: got %q, want %q", c[0], c[1], got, c[2])
		}
	}
	before := fmt.Sprint(f.calls(ca.CallFilter{})[2].Index - 1)
	if got := lists["log"](ca.Page{Filter: "action:tool", From: before, Backward: true, Limit: 2}); got != "ca" {
		t.Errorf("a page backward over two actions: %q", got)
	}
	check(f.authority.Index(ctx))
	if got := lists["tree"](ca.Page{}) + lists["passports"](ca.Page{}); got != "ccbba"+"bcad" {
		t.Errorf("once indexed: %q", got)
	}
	if got := agentsOf(f.Holders(ctx, "tool:pay", 9)); got != "ab" {
		t.Errorf("the holders are %q", got)
	}
	for word, want := range map[string]string{"a": "action: agent:", "agent:": "agent:a agent:b agent:c agent:d agent:e", "action:tool.d": "action:tool.denied"} {
		if got := strings.Join(must(f.CompleteFilter(ctx, word)), " "); got != want {
			t.Errorf("%s completes to %q, want %q", word, got, want)
		}
	}
	f.wantSoundLog()
}

func TestAJointCutIsAllOrNothingAndAsForetold(t *testing.T) {
	t.Parallel()
	f, grant := withGrant(t)
	top := f.delegate("a", "")
	lower := f.delegate("b", top.ID)
	gone := f.passport("c", "")
	must(f.Revoke(ctx, verify.KindPassport, gone.ID, ""))
	falling := []string{f.passport("b", lower.ID).Token, f.passport("d", "").Token, f.passport("b", "").Token, top.Token}
	bystander := f.passport("c", "").Token
	cut := ca.Cut{
		Tokens: []string{lower.ID, top.ID, gone.ID, top.ID},
		Agents: []string{"d", "b", "d"},
		Grants: []string{grant.ID, "nothing"},
	}

	before := f.size()
	wantError(t, errorOf(f.Withdraw(ctx, cut, "incident")), ca.NotFound, "Grant not found")
	f.wantCode("", falling...)
	if f.size() != before {
		t.Error("a cut that failed left records")
	}
	cut.Grants = cut.Grants[:1]
	ids := func(credentials []ca.Credential) (found []string) {
		for _, credential := range credentials {
			found = append(found, credential.ID)
		}
		slices.Sort(found)
		return found
	}
	foretold := ids(must(f.CutFallout(ctx, cut)))
	if fell := ids(must(f.Withdraw(ctx, cut, "incident"))); len(fell) != 5 || !slices.Equal(fell, foretold) {
		t.Errorf("%v fell, and %v was foretold", fell, foretold)
	}
	f.wantCode(verify.PassportRevoked, falling...)
	f.wantCode("", bystander)
	f.wantCall(verify.CapabilityDenied, f.mint(), `{"amount":1}`)
	f.wantSoundLog()
}

func TestByFindsAPersonByTheirExactName(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	people := []string{"ops", "Ops", `CORP\ops`}
	for _, person := range people {
		f.config.Person = person
		must(f.reopened().CompanySVID(ctx))
	}
	for _, person := range people {
		got := must(f.Entries(ctx, ca.RecordFilter{}, ca.Page{Filter: "by:" + person}))
		if len(got) != 1 || got[0].Change.Operator != person {
			t.Errorf("by:%s found %d records", person, len(got))
		}
	}
}
