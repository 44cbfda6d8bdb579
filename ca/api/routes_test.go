package api_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func TestAnAgentsDay(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	w.ask("GET /v1/health", "").is(200, `{"status":"ok"}`)
	w.ask("GET /v1/openapi.json", "").gives(200, `"openapi"`)
	keys := must(
		verify.ParseKeys([]byte(w.ask("GET /v1/ca/public-key?companyId=acme", "", "Authorization", "").gives(200).body)),
	)

	w.ask("POST /v1/agents/register", `{"agentId":"c","metadata":{"v":1}}`).
		gives(201, `"spiffeId":"spiffe://vane.local/company/acme/agent/c"`)
	w.ask("POST /v1/agents/register", `{"agentId":"c","metadata":{"v":2},"host":"box","publicKey":{"kty":"OKP","crv":"Ed25519","x":"`+keys[0].JWK().X+`"}}`).
		gives(201, keys[0].Thumbprint())
	w.ask("POST /v1/agents/register", object("agentId", "d", "publicKey", keys.PEM())).gives(201, keys[0].Thumbprint())
	w.ask("GET /v1/agents/c", "").gives(200, `"metadata":{"v":2}`, `"companyId":"acme"`)
	w.ask("GET /v1/agents", "").gives(200, `"agentId":"a"`, `"agentId":"d"`)

	w.ask("POST /v1/token-exchange", object("agentId", "a", "actingOn", "globex", "scope", "attest:write")).
		gives(201, `"sub":"spiffe://vane.local/company/globex"`, `"act":{"sub":"spiffe://vane.local/company/acme/agent/a"}`, `"scope":"attest:write"`)
	svid := func(agent string) string { return w.ask("GET /v1/agents/"+agent+"/svid", "").gives(200).text("svid") }
	top := w.ask("POST /v1/token/exchange", exchange(w.ask("POST /v1/companies/svid", "").gives(200, `"companyId":"acme"`).text("svid"), svid("a"))).
		gives(200, `"token_type":"N_A"`, `"expires_in":3600`, `"issued_token_type":"`+jwtType)
	form := url.Values{
		"grant_type": {grantType}, "subject_token": {top.text("access_token")}, "subject_token_type": {jwtType},
		"actor_token": {svid("b")}, "actor_token_type": {jwtType}, "scope": {"tool:x tool:y"}, "resource": {"one", "two"},
	}
	delegation := w.ask("POST /v1/token/exchange", form.Encode()).
		gives(200, `/agent/a","spiffe://vane.local/company/acme/agent/b"]`).
		text("access_token")

	w.ask("POST /v1/agents/a/passport", "").gives(201, `"scopes":["tool:*","attest:write"]`, `"expiresIn":3600`)
	nonce := strings.Repeat("0", 32)
	first := w.ask("POST /v1/agents/b/passport", fmt.Sprintf(`{"delegation":%q,"ttl":60,"nonce":%q,"audience":"tools"}`, delegation, nonce)).
		gives(201, `"scopes":["tool:x","tool:y"]`)
	second := w.ask("POST /v1/agents/b/passport/rotate", "", "Vane-Passport", first.text("passport")).
		gives(200, `"rotatedFrom":"`+first.text("jti"), `"expiresIn":60`)
	check := func(extra string) reply {
		return w.ask("POST /v1/passport/verify", `{"passport":"`+second.text("passport")+`"`+extra+`}`)
	}
	check(`,"tool":"y","nonce":"`+nonce+`","audience":"tools"`).
		gives(200, `"valid":true`, `"scopeGranted":"tool:y"`, `"type":"VaneAttestationReceipt"`, `"counsel":{`)
	check(`,"tool":"z","trace":true`).
		gives(400, `"valid":false`, `"code":"SCOPE_DENIED"`, `{"id":"14","name":"Tool scope","status":"failed"`)
	w.ask("POST /v1/passport/verify", object("passport", "Bearer "+second.text("passport"))).gives(400, "MALFORMED_TOKEN")
	w.ask("POST /v1/passport/verify", object("passport", svid("a"))).gives(400, "WRONG_TOKEN_TYPE")

	record := decoded[verify.Record](
		w.ask("POST /v1/attest", `{"agentId":"b","actionType":"read","payload":null,"delegation":"`+delegation+`"}`).
			gives(201, "tokenId"),
	)
	for _, path := range []string{"/v1/proof/%d", "/v1/agents/b/attestations/%d/proof"} {
		err := decoded[verify.Proof](w.ask(fmt.Sprintf("GET "+path, record.Index), "").gives(200)).Verify(keys)
		if err != nil {
			t.Error(err)
		}
	}
	w.ask(fmt.Sprintf("GET /v1/agents/a/attestations/%d/proof", record.Index), "").gives(404)

	w.ask("POST /v1/delegations/"+top.text("jti")+"/revoke", `{"reason":"done"}`).
		gives(200, `"reason":"done"`, `"revokedAt":"2027-01-15T08:00:00.000Z"`)
	check("").gives(400, "PASSPORT_REVOKED")
	w.ask("POST /v1/passports/"+second.text("jti")+"/revoke", "").is(409, `{"error":"Passport is already revoked"}`)
	w.ask("POST /v1/passports/nothing/revoke", "").gives(404)
	w.ask("POST /v1/attest", object("agentId", "b", "actionType", "x", "payload", "", "delegation", delegation)).
		gives(400, `"error":"Invalid delegation: revoked`)
	w.ask("POST /v1/attest", object("agentId", "b", "actionType", "x", "payload", "", "delegation", "null")).
		gives(400, `"error":"Invalid delegation: `)
	status := decoded[verify.TokenStatus](w.ask("GET /v1/ocsp/"+second.text("jti"), "").gives(200, `"status":"revoked"`))
	if status.Verify(keys) != nil {
		t.Error("the status does not verify")
	}
	w.ask("GET /v1/ocsp/never", "").gives(200, `"status":"unknown"`)
	w.ask("GET /v1/passports/revoked?live=true", "").gives(200, second.text("jti"))
	w.secondsPassed.Add(3 * 86400)
	w.ask("GET /v1/passports/revoked?live=true", "").is(200, `{"revoked":[]}`)
	w.ask("GET /v1/passports/revoked", "").gives(200, second.text("jti"))
}

func TestTheLogOverHTTP(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	keys := must(w.acme.PublicKeys(ctx, true)).Set
	must(w.acme.AttestAll(ctx, slices.Repeat([]ca.Attestation{{AgentID: "a", ActionType: "x"}}, 300)))
	head := decoded[verify.Checkpoint](w.ask("GET /v1/checkpoint?companyId=acme", "", "Authorization", "").gives(200))
	audit := must(verify.AuditFile(strings.NewReader(w.ask("GET /v1/chain", "").gives(200).body), keys, &head))
	if !audit.Valid {
		t.Error(audit.Error)
	}
	page := decoded[map[string][]verify.Record](w.ask("GET /v1/chain?from=100&limit=130", ""))["records"]
	if len(page) != 130 || page[0].Index != 100 {
		t.Errorf("got %d records", len(page))
	}
	w.ask("GET /v1/chain?from=9999", "").is(200, `{"records":[]}`)
	w.ask("GET /v1/verify", "").gives(200, `"valid":true`, head.RootHash)
	err := decoded[verify.Consistency](w.ask("GET /v1/checkpoint/consistency?companyId=acme&from=3&to=200", "").
		gives(200)).Verify(keys)
	if err != nil {
		t.Error(err)
	}
}

func TestCallsOverHTTP(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	must(w.acme.AddCapability(ctx, "pay", []string{"amount"}))
	must(w.acme.AddGrant(ctx,
		ca.GrantRequest{AgentID: "a", Capability: "pay", Constraints: []byte(`{"amount":{"max":9007199254740992}}`)}))
	mint := func() string { return must(w.acme.MintCall(ctx, "a", "pay")).Token }
	call := func(token, rest string) reply { return w.ask("POST /v1/calls/verify", `{"token":"`+token+`"`+rest+`}`) }
	token := mint()
	call(token, `,"args":{"amount":1}`).gives(400, "capability is required")
	call(token, `,"capability":"pay","args":[]`).gives(400, "args")
	call(token, `,"capability":"pay","args":{"amount":1}`).gives(200, `{"valid":true,"agentId":"a","authOverheadMs":`)
	call(token, `,"capability":"pay","args":{"amount":1}`).gives(400, `"valid":false`, `"code":"token_replayed"`)
	call(mint(), `,"capability":"pay"`).gives(400, "constraint_violated", "amount is missing")
	call(mint(), `,"capability":"pay","args":{"amount":9007199254740993}`).gives(400, "constraint_violated")
}

// Each row of each of the protocol's error tables, to the status and the string.
func TestTheProtocolsErrorTables(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	issue := func(company ca.NewCompany, agent string) string {
		return must(company.IssuePassport(ctx, ca.PassportRequest{AgentID: agent})).Token
	}
	rotate := func(agent, token string) reply {
		return w.ask("POST /v1/agents/"+agent+"/passport/rotate", "", "Vane-Passport", token)
	}
	must(w.globex.RegisterAgent(ctx, ca.AgentRequest{AgentID: "a"}))
	expired := issue(w.acme, "a")
	oldSVID := must(w.acme.CompanySVID(ctx)).Token
	w.secondsPassed.Add(3600)
	ofA := issue(w.acme, "a")
	revoked := issue(w.acme, "a")
	rotate("a", revoked).gives(200)
	const notFound = `{"error":"Agent not found: researcher-1"}`

	w.ask("POST /v1/agents/researcher-1/passport", "").is(404, notFound)

	rotate("a", "").is(400, `{"error":"Missing Vane-Passport header"}`)
	rotate("a", expired).gives(401, `"code":"TOKEN_EXPIRED"`)
	rotate("a", "junk").gives(401, `"code":"MALFORMED_TOKEN"`)
	rotate("b", ofA).is(403, `{"error":"Passport does not belong to the specified agent"}`)
	rotate("b", revoked).is(403, `{"error":"Passport does not belong to the specified agent"}`)
	rotate("a", issue(w.globex, "a")).is(403, `{"error":"Passport was not issued by the authenticated company"}`)
	rotate("researcher-1", ofA).is(404, notFound)
	rotate("a", revoked).is(409, `{"error":"Passport has already been revoked","code":"PASSPORT_REVOKED"}`)
	w.ask("POST /v1/passport/verify", object("passport", ofA)).gives(200)

	simple := func(pairs ...string) reply { return w.ask("POST /v1/token-exchange", object(pairs...)) }
	simple("actingOn", "acme", "scope", "a:b").is(400, `{"error":"Missing or invalid field: agentId is required"}`)
	simple("agentId", "a", "scope", "a:b").is(400, `{"error":"Missing or invalid field: actingOn is required"}`)
	simple("agentId", "a", "actingOn", "acme").is(400, `{"error":"Missing or invalid field: scope is required"}`)
	simple("agentId", "researcher-1", "actingOn", "acme", "scope", "a:b").is(404, notFound)

	subject := must(w.acme.CompanySVID(ctx)).Token
	actor := must(w.acme.AgentSVID(ctx, "a")).Token
	full := func(changes ...string) reply {
		return w.ask("POST /v1/token/exchange", exchange(subject, actor, changes...))
	}
	full("grant_type", "password").gives(400, `{"error":"unsupported_grant_type: `)
	full("subject_token_type", "saml").gives(400, `{"error":"unsupported_token_type: `)
	full("actor_token_type", "").gives(400, `{"error":"unsupported_token_type: `)
	full("subject_token", "").is(400, `{"error":"Missing or invalid field: subject_token is required"}`)
	full("actor_token", "").is(400, `{"error":"Missing or invalid field: actor_token is required"}`)
	full("subject_token", must(w.globex.CompanySVID(ctx)).Token).gives(400, "SIGNATURE_INVALID")
	full("subject_token", oldSVID).gives(400, "TOKEN_EXPIRED")
	full("subject_token", ofA).gives(400, "it is a passport")
	full("subject_token", actor).gives(400, "only once")
}
