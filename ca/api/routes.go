package api

import (
	"net/http"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/assets"
	"vane.local/console/verify"
)

var routes = []route{
	{
		pattern: "POST /v1/agents/register",
		status:  http.StatusCreated,
		serve:   registerAgent,
		takes:   "agentId metadata host publicKey",
		issues:  true,
	},
	{pattern: "GET /v1/agents", status: http.StatusOK, serve: listAgents},
	{pattern: "GET /v1/agents/{id}", status: http.StatusOK, serve: showAgent},
	{pattern: "GET /v1/agents/{id}/svid", status: http.StatusOK, serve: agentSVID, issues: true},
	{pattern: "GET /v1/company", status: http.StatusOK, serve: showCompany},
	{pattern: "POST /v1/companies/svid", status: http.StatusOK, serve: companySVID, issues: true},

	{
		pattern: "POST /v1/agents/{id}/passport",
		status:  http.StatusCreated,
		serve:   issuePassport,
		takes:   "scopes ttl delegation nonce audience requestHash",
		issues:  true,
	},
	{pattern: "POST /v1/agents/{id}/passport/rotate", status: http.StatusOK, serve: rotatePassport, issues: true},
	{
		pattern: "POST /v1/passport/verify",
		status:  http.StatusOK,
		serve:   verifyPassport,
		takes:   "passport tool nonce audience requestHash trace",
	},
	{
		pattern: "POST /v1/token-exchange",
		status:  http.StatusCreated,
		serve:   simpleExchange,
		takes:   "agentId actingOn scope ttl",
		issues:  true,
	},
	{
		pattern: "POST /v1/token/cross-org",
		status:  http.StatusCreated,
		serve:   issueCrossOrg,
		takes:   "agentId targetOrgSpiffeId targetOrg scopes ttl delegation nonce audience requestHash",
		issues:  true,
	},
	// RFC 8693 has clients send audience and resource as hints. A delegation has no recipient, so neither is used.
	{
		pattern: "POST /v1/token/exchange",
		status:  http.StatusOK,
		serve:   tokenExchange,
		takes:   "grant_type subject_token subject_token_type actor_token actor_token_type scope audience ttl",
		issues:  true,
	},
	{
		pattern: "POST /v1/passports/{jti}/revoke",
		status:  http.StatusOK,
		serve:   revoke(verify.KindPassport),
		takes:   "reason",
	},
	{
		pattern: "POST /v1/delegations/{jti}/revoke",
		status:  http.StatusOK,
		serve:   revoke(verify.KindDelegation),
		takes:   "reason",
	},
	{pattern: "GET /v1/passports/revoked", status: http.StatusOK, serve: listRevoked, query: "live"},
	{pattern: "GET /v1/ocsp/{jti}", status: http.StatusOK, serve: tokenStatus},
	{pattern: "POST /v1/calls/verify", status: http.StatusOK, serve: verifyCall, takes: "token capability args"},

	{
		pattern: "POST /v1/attest",
		status:  http.StatusCreated,
		serve:   attest,
		takes:   "agentId actionType payload delegation",
		refused: noteRefusedAttestation,
	},
	{pattern: "GET /v1/chain", status: http.StatusOK, serve: chain, query: "from limit"},
	{pattern: "GET /v1/verify", status: http.StatusOK, serve: audit},
	{pattern: "GET /v1/proof/{index}", status: http.StatusOK, serve: proof},
	{pattern: "GET /v1/agents/{id}/attestations/{index}/proof", status: http.StatusOK, serve: proof},

	{
		pattern: "GET /v1/ca/public-key",
		status:  http.StatusOK,
		open:    true,
		serve:   ofNamedCompany(publicKeys),
		query:   "companyId",
	},
	{
		pattern: "GET /v1/ca/public-keys",
		status:  http.StatusOK,
		open:    true,
		serve:   ofNamedCompany(listKeys),
		query:   "companyId",
	},
	{
		pattern: "GET /v1/checkpoint",
		status:  http.StatusOK,
		open:    true,
		serve:   ofNamedCompany(checkpoint),
		query:   "companyId",
	},
	{
		pattern: "GET /v1/checkpoint/consistency",
		status:  http.StatusOK,
		open:    true,
		serve:   ofNamedCompany(consistency),
		query:   "companyId from to",
	},
	{pattern: "GET /v1/health", status: http.StatusOK, open: true, serve: constant([]byte(`{"status":"ok"}`))},
	{pattern: "GET /v1/openapi.json", status: http.StatusOK, open: true, serve: constant(assets.OpenAPI)},
}

func (h *handler) routes() []route {
	discovery := route{
		pattern: "GET /v1/ca/well-known",
		status:  http.StatusOK,
		open:    true,
		serve:   ofNamedCompany(h.wellKnown),
		query:   "companyId",
	}
	return slices.Concat(routes, guardRoutes, h.oauthRoutes(), operatorRoutes(), []route{discovery})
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
