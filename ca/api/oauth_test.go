package api_test

import (
	"crypto/ed25519"
	"encoding/base64"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"vane.local/console/ca"
	"vane.local/console/ca/api"
	"vane.local/console/verify"
)

const (
	tokenRoute    = "POST /oauth/acme/token"
	metadataRoute = "GET /.well-known/oauth-authorization-server/oauth/"
	signInGrant   = "grant_type=client_credentials"
)

func basic(id, secret string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(id+":"+secret))
}

// delegated gives an agent a delegation and a secret.
func (w *world) delegated(agent string) string {
	must(w.acme.Delegate(ctx, ca.DelegationRequest{AgentID: agent, Scopes: verify.Scopes{"tool:x", "tool:y"}}))
	return must(w.acme.CreateAgentSecret(ctx, agent)).Secret
}

func TestStockClientsSignIn(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	secret := w.delegated("a")
	metadata := w.ask(metadataRoute+"acme", "").gives(200, `"response_types_supported":[]`)
	if issuer := metadata.text("issuer"); issuer != w.server.URL+"/oauth/acme" {
		t.Fatalf("the issuer is %s", issuer)
	}
	get := func(member string) reply {
		return w.ask("GET "+strings.TrimPrefix(metadata.text(member), w.server.URL), "")
	}
	get("authorization_endpoint").gives(400, "no browser flow")
	w.ask(metadataRoute+"nobody", "").gives(404)
	key := must(base64.RawURLEncoding.DecodeString(decoded[verify.JWKS](get("jwks_uri")).Keys[0].X))
	const resource = "https://tools.example/mcp"
	for _, style := range []oauth2.AuthStyle{oauth2.AuthStyleInHeader, oauth2.AuthStyleInParams} {
		config := clientcredentials.Config{
			ClientID: "a", ClientSecret: secret, TokenURL: metadata.text("token_endpoint"), AuthStyle: style,
			Scopes: []string{"tool:x"}, EndpointParams: url.Values{"resource": {resource}},
		}
		token := must(config.Token(ctx))
		if token.Extra("scope") != "tool:x" || token.Extra("expires_in") != 900.0 || token.TokenType != "Bearer" {
			t.Errorf("got the scope %v for %v", token.Extra("scope"), token.Extra("expires_in"))
		}
		keyOf := func(*jwt.Token) (any, error) { return ed25519.PublicKey(key), nil }
		_, err := jwt.Parse(token.AccessToken, keyOf, jwt.WithAudience(resource), jwt.WithTimeFunc(w.config.Now))
		if err != nil {
			t.Error(err)
		}
	}
}

func TestAnAssertionSignsInOnce(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	private := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	x := base64.RawURLEncoding.EncodeToString(private.Public().(ed25519.PublicKey))
	w.ask("POST /v1/agents/register", `{"agentId":"c","publicKey":{"kty":"OKP","crv":"Ed25519","x":"`+x+`"}}`).gives(201)
	w.delegated("c")
	for path, status := range map[string]int{"/oauth/acme": 200, "/oauth/acme/token": 200, "/oauth/globex": 401} {
		claims := jwt.MapClaims{"iss": "c", "sub": "c", "aud": w.server.URL + path, "jti": path, "exp": 1_800_000_060}
		form := signInGrant + "&client_assertion_type=urn:ietf:params:oauth:client-assertion-type:jwt-bearer" +
			"&client_assertion=" + must(jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims).SignedString(private))
		w.ask(tokenRoute, form, "Authorization", "").gives(status)
		w.ask(tokenRoute, form, "Authorization", "").gives(401, "invalid_client")
	}
}

func TestTheTokenEndpointExchangesAndRefuses(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	top := w.ask(tokenRoute, signInGrant+"&scope=tool:x&resource=&client_secret=", "Authorization", basic("%61", w.delegated("a"))).
		gives(200).
		text("access_token")
	b := basic("b", must(w.acme.CreateAgentSecret(ctx, "b")).Secret)
	exchanging := "grant_type=" + grantType + "&subject_token_type=" + jwtType + "&subject_token=" + top
	w.ask(tokenRoute, exchanging, "Authorization", b).gives(200, `"scope":"tool:x"`, `token-type:access_token"`)
	for form, code := range map[string]string{
		"":                                    "invalid_request",
		"grant_type=password":                 "unsupported_grant_type",
		`{"grant_type":"client_credentials"}`: "invalid_request",
		signInGrant:                           "invalid_grant",
		signInGrant + "&" + signInGrant:       "invalid_request",
		signInGrant + "&scopes=tool:x":        "invalid_request",
		signInGrant + "&ttl=5":                "invalid_request",
		signInGrant + "&scope=+":              "invalid_scope",
		signInGrant + "&client_secret=x":      "invalid_request",
		signInGrant + "&client_id=a":          "invalid_request",
		signInGrant + "&resource=tools":       "invalid_target",
		signInGrant + "&subject_token=" + top: "invalid_request",
		exchanging + "&scope=tool:y":          "invalid_scope",
		exchanging + "&audience=tools":        "invalid_target",
		exchanging + "&actor_token=x":         "invalid_request",
		exchanging + "x":                      "invalid_request",
	} {
		w.ask(tokenRoute, form, "Authorization", b).gives(400, `"error":"`+code+`"`)
	}
}

func TestFailedSignInsLookAlikeAndLockNobodyOut(t *testing.T) {
	t.Parallel()
	w := setUp(t, 2)
	secret := w.delegated("a")
	const failed = `{"error":"invalid_client","error_description":"Client authentication failed"}`
	w.ask("POST /oauth/nobody/token", signInGrant, "Authorization", basic("a", secret)).is(401, failed)
	w.ask("POST /oauth/globex/token", signInGrant, "Authorization", basic("a", secret)).is(401, failed)
	w.ask(tokenRoute, signInGrant, "Authorization", basic("nobody", secret)).is(401, failed)
	for range 17 {
		wrong := w.ask(tokenRoute, signInGrant, "Authorization", basic("a", "wrong"))
		wrong.is(401, failed)
		if wrong.header.Get("WWW-Authenticate") == "" {
			t.Error("there is no challenge")
		}
	}
	w.ask(tokenRoute, signInGrant, "Authorization", basic("a", "wrong")).gives(429)
	for _, status := range []int{200, 200, 429} {
		w.ask(tokenRoute, signInGrant, "Authorization", basic("a", secret)).gives(status)
	}
	w.secondsPassed.Add(1)
	w.ask(tokenRoute, signInGrant, "Authorization", basic("a", secret)).gives(200)
}

func TestAGuardKeyAndAnAgentsSecretOpenNoOtherRoute(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	secret := w.delegated("a")
	guardKey := must(w.acme.CreateAPIKeyWithRole(ctx, "", ca.GuardRole)).Secret
	parameter := regexp.MustCompile(`\{\w+\}`)
	for path, item := range description.Paths.Map() {
		for method, operation := range item.Operations() {
			if strings.HasPrefix(path, "/v1/guard/") || (operation.Security != nil && len(*operation.Security) == 0) {
				continue
			}
			line := method + " " + parameter.ReplaceAllString(path, "a")
			w.ask(line, "", "Authorization", "Bearer "+guardKey).gives(403)
			w.ask(line, "", "Authorization", "Bearer "+secret).gives(401)
		}
	}
}

func TestDelegationRoutesTakeATTL(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	const simple = `{"agentId":"a","actingOn":"acme","scope":"tool:x","ttl":`
	top := w.ask("POST /v1/token-exchange", simple+"86400}").gives(201, `"expiresIn":86400`).text("token")
	w.ask("POST /v1/token-exchange", simple+"0}").gives(400, "ttl")
	actor := w.ask("GET /v1/agents/b/svid", "").text("svid")
	form := url.Values{
		"grant_type": {grantType}, "subject_token": {top}, "subject_token_type": {jwtType},
		"actor_token": {actor}, "actor_token_type": {jwtType},
	}.Encode()
	const route = "POST /v1/token/exchange"
	w.ask(route, form+"&ttl=7200").gives(200, `"expires_in":7200`)
	w.ask(route, form+"&ttl=soon").gives(400, "ttl must be a number")
	w.ask(route, `{"ttl":60,`+exchange(top, actor)[1:]).gives(200, `"expires_in":60`)
}

func TestTheIssuerNeverComesFromHost(t *testing.T) {
	t.Parallel()
	w := setUp(t, 0)
	handler := api.NewHandler(w.open(), api.Options{PublicURL: "https://vane.example/"})
	recorder := httptest.NewRecorder()
	target := "http://other.example" + strings.TrimPrefix(metadataRoute, "GET ") + "acme"
	handler.ServeHTTP(recorder, httptest.NewRequestWithContext(ctx, "GET", target, nil))
	if body := recorder.Body.String(); !strings.Contains(body, `"issuer":"https://vane.example/oauth/acme"`) {
		t.Errorf("got %s", body)
	}
}
