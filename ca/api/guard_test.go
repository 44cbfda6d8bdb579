package api_test

import (
	"fmt"
	"strings"
	"testing"

	"vane.local/console/ca"
)

func TestAGuardsCredentialDoesNothingElse(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	requests := everyRoute(w)
	key := must(w.acme.CreateAPIKeyWithRole(ctx, "", ca.GuardRole))
	secret := must(w.acme.CreateAgentSecret(ctx, "a")).Secret
	before := must(w.acme.Checkpoint(ctx))
	for line, body := range requests {
		if !strings.Contains(line, "/v1/guard/") {
			w.ask(line, body, "Authorization", "Bearer "+key.Secret).gives(403, "role guard")
			w.ask(line, body, "Authorization", "Bearer "+secret).gives(401)
		} else if !strings.HasSuffix(line, "/session-key") {
			w.ask(line, "{}").gives(403, "FULL_KEY")
		}
	}
	if after := must(w.acme.Checkpoint(ctx)); after != before {
		t.Errorf("the log went from %d records to %d", before.TreeSize, after.TreeSize)
	}
	must(w.acme.RevokeAPIKey(ctx, key.ID, ""))
	w.ask("GET /v1/guard/identity", "", "Authorization", "Bearer "+key.Secret).gives(401)
}

func TestTheGuardsRoutes(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	as := func(credential string) func(line, body string) reply {
		return func(line, body string) reply { return w.ask(line, body, "Authorization", "Bearer "+credential) }
	}
	guard := as(must(w.acme.CreateAPIKeyWithRole(ctx, "", ca.GuardRole)).Secret)
	agent := as(must(w.acme.CreateAgentSecret(ctx, "a")).Secret)
	foreign := as(must(w.globex.CreateAPIKeyWithRole(ctx, "", ca.GuardRole)).Secret)
	ofA := must(w.acme.IssuePassport(ctx, ca.PassportRequest{AgentID: "a"})).Token
	ofB := must(w.acme.IssuePassport(ctx, ca.PassportRequest{AgentID: "b"})).Token
	call := func(passport string, more ...string) string {
		return object(append([]string{"passport", passport, "server", "s", "tool", "t"}, more...)...)
	}
	const decide = "POST /v1/guard/decide"

	agent("GET /v1/guard/identity", "").gives(200, `"companyId":"acme","agentId":"a","keys":[{`)
	guard("GET /v1/guard/session-key", "").is(200, w.ask("GET /v1/guard/session-key", "").body)
	agent("GET /v1/guard/session-key", "").gives(403)
	guard("POST /v1/guard/standing", object("passport", ofB)).gives(200, `"stands":true`)
	agent("POST /v1/guard/standing", object("passport", ofB)).gives(403)
	guard("POST /v1/guard/review", `{"server":"s","tools":[{"name":"t"}],"last":true}`).is(200, `{"hidden":[]}`)

	must(w.acme.Delegate(ctx, ca.DelegationRequest{AgentID: "a", Scopes: []string{"tool:t"}}))
	const access = "POST /v1/guard/access"
	agent(access, object("server", "s", "agentId", "a")).gives(200, `"scopes":["tool:t"]`)
	agent(access, object("server", "s", "agentId", "b")).gives(403, "speaks only for a")
	got := guard(access, object("server", "s", "agentId", "a")).gives(200, "version")
	if strings.Contains(got.body, "tool:") {
		t.Errorf("a guard's key is told an agent's scopes: %s", got.body)
	}

	index := guard(decide, call(ofB)).gives(200, `"allowed":true`).text("index")
	agent(decide, call(ofA, "refused", "TASK_NOT_FOUND")).gives(200, `"allowed":false,"code":"TASK_NOT_FOUND"`)
	agent(decide, call(ofB)).gives(403, "speaks only for a")
	foreign(decide, call(ofB)).gives(200, "SIGNATURE_INVALID")
	const outcome = `{"outcomes":[{"index":%s,"ending":%q,"micros":1}]}`
	agent("POST /v1/guard/report", fmt.Sprintf(outcome, index, "error")).is(200, "{}")
	guard("POST /v1/guard/report", fmt.Sprintf(outcome, index, "ok")).is(200, "{}")
	calls := must(w.acme.Calls(ctx, ca.CallFilter{OldestFirst: true}, ca.Page{}))
	if len(calls) != 2 || calls[0].AgentID != "b" || calls[0].Outcome != "ok" {
		t.Errorf("the calls are %+v", calls)
	}

	const hooked = `{"server":"claude","tool":"t","hook":{"agentId":"a","client":"claude"}}`
	agent(decide, hooked).gives(200, `"allowed":true`)
	guard(decide, hooked).gives(403, "secret of its own agent")

	guard(decide, `[]`).gives(400, "must be an object")
	guard(decide, `{"passport":`).gives(400, "Invalid JSON")
	guard(decide, call(ofB, "stricter", "yes")).gives(400, "stricter")
	guard(decide, call(ofB, "args", "text")).gives(400, "must be a JSON object")
	guard(decide, call(ofB, "refused", "a sentence")).gives(400, "capitals")
	guard(decide, call(strings.Repeat("x", 17<<20))).gives(413, "17 MiB")
}
