package api

import (
	"net/http"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/assets"
	"vane.local/console/verify"
)

var routes = []route{
	{pattern: "POST /v1/agents/register", status: http.StatusCreated, serve: registerAgent},
	{pattern: "GET /v1/agents", status: http.StatusOK, serve: listAgents},
	{pattern: "GET /v1/agents/{id}", status: http.StatusOK, serve: showAgent},
	{pattern: "GET /v1/agents/{id}/svid", status: http.StatusOK, serve: agentSVID},
	{pattern: "POST /v1/companies/svid", status: http.StatusOK, serve: companySVID},

	{pattern: "POST /v1/agents/{id}/passport", status: http.StatusCreated, serve: issuePassport},
	{pattern: "POST /v1/agents/{id}/passport/rotate", status: http.StatusOK, serve: rotatePassport},
	{pattern: "POST /v1/passport/verify", status: http.StatusOK, serve: verifyPassport},
	{pattern: "POST /v1/token-exchange", status: http.StatusCreated, serve: simpleExchange},
	{pattern: "POST /v1/token/exchange", status: http.StatusOK, serve: tokenExchange},
	{pattern: "POST /v1/passports/{jti}/revoke", status: http.StatusOK, serve: revoke(verify.KindPassport)},
	{pattern: "POST /v1/delegations/{jti}/revoke", status: http.StatusOK, serve: revoke(verify.KindDelegation)},
	{pattern: "GET /v1/passports/revoked", status: http.StatusOK, serve: listRevoked},
	{pattern: "GET /v1/ocsp/{jti}", status: http.StatusOK, serve: tokenStatus},
	{pattern: "POST /v1/calls/verify", status: http.StatusOK, serve: verifyCall},

	{pattern: "POST /v1/attest", status: http.StatusCreated, serve: attest},
	{pattern: "GET /v1/chain", status: http.StatusOK, serve: chain},
	{pattern: "GET /v1/verify", status: http.StatusOK, serve: audit},
	{pattern: "GET /v1/proof/{index}", status: http.StatusOK, serve: proof},
	{pattern: "GET /v1/agents/{id}/attestations/{index}/proof", status: http.StatusOK, serve: proof},

	{pattern: "GET /v1/ca/public-key", status: http.StatusOK, open: true, serve: ofNamedCompany(publicKeys)},
	{pattern: "GET /v1/checkpoint", status: http.StatusOK, open: true, serve: ofNamedCompany(checkpoint)},
	{pattern: "GET /v1/checkpoint/consistency", status: http.StatusOK, open: true, serve: ofNamedCompany(consistency)},
	{pattern: "GET /v1/health", status: http.StatusOK, open: true, serve: constant([]byte(`{"status":"ok"}`))},
	{pattern: "GET /v1/openapi.json", status: http.StatusOK, open: true, serve: constant(assets.OpenAPI)},
}

func constant(reply jsontext.Value) func(*exchange) (any, error) {
	return func(*exchange) (any, error) { return reply, nil }
}

// ofNamedCompany adapts an open route, which has no API key to pick its company.
func ofNamedCompany(serve func(*exchange) (any, error)) func(*exchange) (any, error) {
	return func(x *exchange) (any, error) {
		var f fields
		id := f.required("companyId", x.URL.Query().Get("companyId"))
		if f.err != nil {
			return nil, f.err
		}
		company, err := x.authority.Company(x.Context(), id)
		if err != nil {
			return nil, err
		}
		named := *x // the log names only a company that authenticated
		named.company = company
		return serve(&named)
	}
}

func publicKeys(x *exchange) (any, error) { return x.company.PublicKeys(x.Context(), false) }
