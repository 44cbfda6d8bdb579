package api_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"vane.local/console/ca"
	"vane.local/console/ca/api"
	"vane.local/console/verify"
)

// everyRoute gives a request that acme's key would succeed with, for each route that the description calls authenticated.
func everyRoute(w *world) map[string]string {
	passport := must(w.acme.IssuePassport(ctx, ca.PassportRequest{AgentID: "a"}))
	delegation := must(w.acme.Delegate(ctx, ca.DelegationRequest{AgentID: "a"}))
	index := must(w.acme.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: "acme-secret"})).Index
	bodies := map[string]string{
		"/v1/agents/register": object("agentId", "a", "host", "box"),
		"/v1/passport/verify": object("passport", passport.Token),
		"/v1/token-exchange":  object("agentId", "a", "actingOn", "acme", "scope", "*"),
		"/v1/token/exchange":  exchange(delegation.Token, must(w.acme.AgentSVID(ctx, "b")).Token),
		"/v1/attest":          object("agentId", "a", "actionType", "x", "payload", "", "delegation", delegation.Token),
		"/v1/token/cross-org": `{"agentId":"a","targetOrg":"exa","scopes":["*"]}`,
		"/v1/calls/verify":    object("token", must(w.acme.MintCall(ctx, "a", "pay")).Token, "capability", "pay"),
	}
	fill := strings.NewReplacer("{id}", "a", "delegations/{jti}",
		"delegations/"+delegation.ID, "{jti}", passport.ID, "{index}", fmt.Sprint(index))
	requests := map[string]string{}
	for path, item := range description.Paths.Map() {
		for method, operation := range item.Operations() {
			if operation.Security == nil {
				requests[method+" "+fill.Replace(path)] = bodies[path]
			}
		}
	}
	return requests
}

func TestNoKeyButTheCompanysOwnReadsOrChangesAnything(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	requests := everyRoute(w)
	revoked := must(w.acme.CreateAPIKey(ctx, ""))
	passport := must(w.acme.IssuePassport(ctx, ca.PassportRequest{AgentID: "a"})).Token
	w.ask("GET /v1/agents", "", "Authorization", "Bearer "+revoked.Secret).gives(200)
	must(w.acme.RevokeAPIKey(ctx, revoked.ID, ""))
	before := must(w.acme.Checkpoint(ctx))
	if len(requests) != 30 {
		t.Errorf("walking %d routes, want 30", len(requests))
	}
	for line, body := range requests {
		for _, credential := range []string{"", "Bearer", "Bearer " + revoked.Secret, "Bearer " + passport, "Basic " + w.acme.APIKey, w.acme.APIKey} {
			w.ask(line, body, "Authorization", credential, "Vane-Passport", passport).is(401, `{"error":"Unauthorized"}`)
		}
		got := w.ask(line, body, "Authorization", "Bearer "+w.globex.APIKey, "Vane-Passport", passport)
		// Only what names nothing of acme's may succeed, and then on globex's own data.
		if strings.Contains(got.body, "acme") || strings.Contains(got.body, `"valid":true,"claims`) ||
			(got.status < 400 && body != "") {
			t.Errorf("%s with globex's key: got %d %s", line, got.status, got.body)
		}
	}
	if after := must(w.acme.Checkpoint(ctx)); after != before {
		t.Errorf("acme's log went from %d records to %d", before.TreeSize, after.TreeSize)
	}
}

func TestARevocationElsewhereIsSeenByTheVeryNextRequest(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	for range 20 {
		passport := must(w.acme.IssuePassport(ctx, ca.PassportRequest{AgentID: "a"}))
		w.ask("POST /v1/passport/verify", object("passport", passport.Token)).gives(200)
		must(w.acme.Revoke(ctx, verify.KindPassport, passport.ID, ""))
		w.ask("POST /v1/passport/verify", object("passport", passport.Token)).gives(400, "PASSPORT_REVOKED")
	}
}

func TestBadBodiesGetAnErrorThatNamesTheCause(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	requests := everyRoute(w)
	before := must(w.acme.Checkpoint(ctx))
	for line := range requests {
		if !strings.HasPrefix(line, http.MethodPost) || strings.HasSuffix(line, "/svid") ||
			strings.HasSuffix(line, "/rotate") || strings.Contains(line, "/v1/guard/") {
			continue
		}
		w.ask(line, `{"agentId":`).gives(400)
		w.ask(line, `[]`).gives(400, "must be an object")
		w.ask(line, `{"a":`+strings.Repeat("[", 128)+strings.Repeat("]", 128)+`}`).gives(400, "depth limit of 128")
		w.ask(line, `{"a":"`+strings.Repeat("x", 1<<20)+`"}`).gives(413, "limit of 1 MiB")
		w.ask(line, `{}`, "Content-Encoding", "gzip").gives(415, "gzip")
	}
	for _, c := range [][3]string{
		{"POST /v1/agents/a/passport", `{"ttl":"60"}`, "ttl must be a number"},
		{"POST /v1/agents/a/passport", `{"ttl":0}`, "from 1 to 86400"},
		{"POST /v1/agents/a/passport", `{"ttl":1e300}`, "from 1 to 86400"},
		{"POST /v1/agents/a/passport", `{"scopes":"tool:x"}`, "scopes must be an array of strings"},
		{"POST /v1/agents/a/passport", `{"scopes":[1]}`, "scopes/0 must be a string"},
		{"POST /v1/agents/a/passport", `{"scopes":[]}`, "at least one scope"},
		{"POST /v1/agents/a/passport", `{"scope":["tool:x"]}`, "Unknown field: scope"},
		{"POST /v1/agents/a/passport", `{"delegation":""}`, "delegation is empty"},
		{"POST /v1/agents/a/passport", `{"ttl":5,"ttl":6}`, "duplicate name at /ttl"},
		{"POST /v1/agents/a%00/passport", ``, "is not an ID"},
		{"POST /v1/passport/verify", `{"passport":"x","Tool":"y"}`, "Unknown field: Tool"},
		{"POST /v1/passport/verify", `{"passport":"` + strings.Repeat("x", 70_000) + `"}`, "64 KiB"},
		{"POST /v1/agents/register", `{"agentId":5}`, "agentId must be a string"},
		{"POST /v1/agents/register", `{"agentId":"x","publicKey":""}`, "no public key found"},
		{"POST /v1/attest", `{"agentId":"a","actionType":"x"}`, "payload is required"},
		{"POST /v1/attest", `{"agentId":"a","actionType":"x","payload":{"n":9007199254740993}}`, "at /n"},
		{"POST /v1/attest", `{"agentId":"a","actionType":"x","payload":"\ud800"}`, "lone surrogate"},
		{"POST /v1/attest", `{"agentId":"a","actionType":"vane.key.rotated","payload":1}`, "reserved"},
		{"POST /v1/token/exchange", `grant_type=a&grant_type=b`, "more than once"},
		{"GET /v1/proof/-1", ``, "index must be a whole number"},
		{"GET /v1/chain?limit=many", ``, "limit must be a whole number"},
		{"GET /v1/checkpoint", ``, "companyId is required"},
		{"GET /v1/checkpoint/consistency?companyId=acme&from=9999", ``, "from ≤ to"},
	} {
		w.ask(c[0], c[1]).gives(400, c[2])
	}
	for _, line := range []string{"GET /", "GET /v1//agents", "GET /v1/agents/", "GET /v1/checkpoint?companyId=%ff%00", "POST /v1/passports/%ff%00/revoke"} {
		w.ask(line, "").gives(404, "ot found")
	}
	if got := w.ask("DELETE /v1/agents", "").gives(405); got.header.Get("Allow") != "GET" {
		t.Errorf("Allow is %q", got.header.Get("Allow"))
	}
	if must(w.acme.Checkpoint(ctx)) != before {
		t.Error("a refused request was written")
	}
}

func TestBodiesAsClientsReallySendThem(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	const body = `{"agentId":"a","actionType":"x","payload":"Größe"}`
	for contentType, sent := range map[string]string{
		"":                                     body,
		"application/json; charset=UTF-8":      "\ufeff" + body + "\r\n",
		"application/json; charset=utf-16":     must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(body)),
		"application/json; charset=ISO-8859-1": strings.Replace(body, "öß", "\xf6\xdf", 1),
	} {
		w.ask("POST /v1/attest", sent, "Content-Type", contentType).gives(201, "Größe")
	}
	w.ask("POST /v1/attest", strings.Replace(body, "öß", "\xf6\xdf", 1)).gives(400, "invalid UTF-8")
}

func TestAFloodIsLimitedForEachKey(t *testing.T) {
	t.Parallel()
	w := setUp(t, 5)
	for range 5 {
		w.ask("GET /v1/agents", "").gives(200)
	}
	if got := w.ask("GET /v1/agents", "").gives(429, "rate limit is 5 a second"); got.header.Get("Retry-After") != "1" {
		t.Errorf("Retry-After is %q", got.header.Get("Retry-After"))
	}
	w.ask("GET /v1/agents", "", "Authorization", "Bearer "+w.globex.APIKey).gives(200)
	w.secondsPassed.Add(1)
	id := w.ask("GET /v1/agents", "").gives(200).header.Get("X-Request-Id")
	if err := w.server.Stop(); err != nil ||
		!strings.Contains(w.log.String(), `"id":"`+id+`","route":"GET /v1/agents","status":200`) {
		t.Errorf("the log lacks request %s: %v\n%s", id, err, w.log.String())
	}
}

func TestAServerKnowsWhenItIsExposed(t *testing.T) {
	t.Parallel()
	for address, want := range map[string]bool{"127.0.0.1:0": false, "0.0.0.0:0": true} {
		server := must(api.Listen(ctx, address, http.NotFoundHandler(), nil, nil))
		if err := server.Stop(); err != nil || server.Exposed != want {
			t.Errorf("%s: exposed is %v, %v", address, server.Exposed, err)
		}
	}
}
