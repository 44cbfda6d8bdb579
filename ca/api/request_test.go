package api_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"vane.local/console/ca"
)

func TestAFieldThatWasMeantToNarrowIsNeverPassedOver(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	requests := everyRoute(w)
	passport := must(w.acme.IssuePassport(ctx, ca.PassportRequest{AgentID: "a"}))
	revoke := "POST /v1/passports/" + passport.ID + "/revoke"
	before := must(w.acme.Checkpoint(ctx))
	const narrowing = "scopes Scope ttl expires_in delegation nonce request_hash"
	for line, names := range map[string]string{
		"POST /v1/token/exchange":           strings.Replace(narrowing, "ttl", "TTL", 1) + " subjectToken",
		"POST /v1/token-exchange":           strings.Replace(narrowing, "ttl", "TTL", 1) + " audience acting_on",
		"POST /v1/agents/register":          narrowing + " public_key publickey pubkey publicKeyPem Host meta_data",
		"POST /v1/companies/svid":           narrowing + " audience",
		"POST /v1/agents/a/passport/rotate": narrowing,
		"POST /v1/agents/a/passport":        "scope TTL delegationId",
		"POST /v1/attest":                   "Delegation action_type",
		revoke:                              "Reason",
	} {
		for name := range strings.FieldsSeq(names) {
			body := object(name, "x")
			if rest, found := strings.CutPrefix(requests[line], "{"); found {
				body = fmt.Sprintf(`{%q:"x",%s`, name, rest)
			}
			w.ask(line, body, "Vane-Passport", passport.Token).gives(400, "Unknown field: "+name)
			w.ask(line+"?"+name+"=x", requests[line], "Vane-Passport", passport.Token).gives(400, "Unknown field: "+name)
		}
	}
	w.ask("POST /v1/attest", object("agentId", "a", "actionType", "x", "payload", "", "delegation_id", "d")).
		gives(400, "takes delegation")
	w.ask("POST /v1/token/exchange", url.Values{"grant_type": {grantType}, "scopes[]": {"x"}}.Encode()).
		gives(400, "scopes[]")
	w.ask("POST /v1/agents/a/passport?scopes=tool:x", "").gives(400, "takes scopes in the body")
	w.ask("GET /v1/agents/a/svid?ttl=60", "").gives(400, "ttl")
	w.ask("GET /v1/passports/revoked?Live=true", "").gives(400, "takes live in the query")
	if after := must(w.acme.Checkpoint(ctx)); after != before {
		t.Errorf("the log went from %d records to %d", before.TreeSize, after.TreeSize)
	}
}

func TestOtherUnknownFieldsAreIgnored(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	top := must(w.acme.CompanySVID(ctx)).Token
	actor := must(w.acme.AgentSVID(ctx, "b")).Token
	w.ask("POST /v1/token/exchange?x=1", exchange(top, actor, "audience", "x", "client_id", "y")).gives(200)
	w.ask("POST /v1/agents/register", `{"agentId":"c","agentName":"C","host":"box","hostName":"B","ttl":null}`).gives(201)
	w.ask("POST /v1/attest", `{"agentId":"a","actionType":"x","payload":1,"tool":"y","companyId":"z"}`).gives(201)
	w.ask("POST /v1/companies/svid", "not JSON").gives(200)
}

func TestRefusedAttestationsAreCountedForTheOperator(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	wantRefused := func(count int64, reason string) {
		t.Helper()
		got := must(w.acme.Summary(ctx, 5)).RefusedAttestations
		if len(got) != 1 || got[0].Count != count || !strings.Contains(got[0].LastReason, reason) ||
			!strings.Contains(w.acme.APIKey, got[0].APIKeyID) || got[0].Label != "first key" {
			t.Fatalf("got %+v, want %d and %q", got, count, reason)
		}
	}
	const attest = "POST /v1/attest"
	good := object("agentId", "a", "actionType", "x", "payload", "")
	w.ask(attest, good).gives(201)
	w.ask(attest, object("agentId", w.acme.APIKey+" b", "actionType", "x", "payload", "")).gives(400)
	wantRefused(1, `_… b" is not an ID`)
	w.ask(attest, `{"agentId":"a","actionType":"x","payload":"\ud800"}`).gives(400)
	wantRefused(2, "lone surrogate")
	w.ask(attest, object("payload", strings.Repeat("x", 1_100_000))).gives(413)
	w.ask(attest, good, "Authorization", "Bearer "+w.acme.APIKey+"0").gives(401)
	wantRefused(3, "1 MiB")

	w.secondsPassed.Add(8 * 24 * 3600)
	if got := must(w.acme.Summary(ctx, 5)).RefusedAttestations; got != nil {
		t.Errorf("a week later: %+v", got)
	}
	must(w.acme.RevokeAPIKey(ctx, w.acme.APIKey, ""))
	w.ask(attest, good).gives(401)
	wantRefused(1, "Unauthorized")
}
