package api

import (
	"net/http"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// bindings is what both issuing and verifying may bind a passport to.
type bindings struct {
	Nonce       *string `json:"nonce"`
	Audience    *string `json:"audience"`
	RequestHash *string `json:"requestHash"`
}

func (b bindings) read(f *fields) (nonce, audience, requestHash string) {
	return f.optional("nonce", b.Nonce), f.optional("audience", b.Audience), f.optional("requestHash", b.RequestHash)
}

func issuePassport(x *exchange) (any, error) {
	var body struct {
		bindings
		Scopes     verify.Scopes `json:"scopes"`
		TTL        *float64      `json:"ttl"`
		Delegation *string       `json:"delegation"`
	}
	f := fields{x.decode(&body, strict)}
	request := ca.PassportRequest{
		AgentID:    x.PathValue("id"),
		Scopes:     body.Scopes,
		Delegation: f.optional("delegation", body.Delegation),
	}
	request.Nonce, request.Audience, request.RequestHash = body.read(&f)
	if f.err != nil {
		return nil, f.err
	}
	request.TTL = lifeOf(body.TTL)
	return x.company.IssuePassport(x.Context(), request)
}

func issueCrossOrg(x *exchange) (any, error) {
	var body struct {
		bindings
		AgentID           string        `json:"agentId"`
		TargetOrg         string        `json:"targetOrg"`
		TargetOrgSpiffeID *string       `json:"targetOrgSpiffeId"`
		Scopes            verify.Scopes `json:"scopes"`
		TTL               *float64      `json:"ttl"`
		Delegation        *string       `json:"delegation"`
	}
	f := fields{x.decode(&body, strict)}
	var request ca.CrossOrgRequest
	request.AgentID = f.required("agentId", body.AgentID)
	request.TargetOrg = f.required("targetOrg", body.TargetOrg)
	request.TargetOrgSpiffeID = f.optional("targetOrgSpiffeId", body.TargetOrgSpiffeID)
	request.Delegation = f.optional("delegation", body.Delegation)
	request.Nonce, request.Audience, request.RequestHash = body.read(&f)
	if f.err != nil {
		return nil, f.err
	}
	request.Scopes = body.Scopes
	request.TTL = lifeOf(body.TTL)
	return x.company.IssueCrossOrg(x.Context(), request)
}

func rotatePassport(x *exchange) (any, error) {
	if err := x.checkUnreadBody(); err != nil {
		return nil, err
	}
	token := x.Header.Get("Vane-Passport")
	if token != "" {
		return x.company.RotatePresented(x.Context(), x.PathValue("id"), token)
	}
	if _, err := showAgent(x); err != nil {
		return nil, err
	}
	return nil, badRequest("Missing Vane-Passport header")
}

// verdict is the reply of both routes that verify.
type verdict struct {
	Valid      bool                `json:"valid"`
	Error      string              `json:"error,omitzero"`
	Code       verify.Code         `json:"code,omitzero"`
	Violations []verify.FieldCheck `json:"violations,omitempty"`

	Claims       jsontext.Value  `json:"claims,omitzero"`
	ScopeGranted string          `json:"scopeGranted,omitzero"`
	Receipt      *verify.Receipt `json:"receipt,omitzero"`
	Steps        []verify.Step   `json:"steps,omitzero"`

	AgentID        string   `json:"agentId,omitzero"`
	AuthOverheadMs *float64 `json:"authOverheadMs,omitzero"`
}

func (x *exchange) verdictOf(result *verify.Result) *verdict {
	if result.Valid() {
		return &verdict{Valid: true}
	}
	x.status = http.StatusBadRequest
	return &verdict{Error: result.Refusal.Message, Code: result.Refusal.Code, Violations: result.Refusal.Violations}
}

func verifyPassport(x *exchange) (any, error) {
	var body struct {
		bindings
		Passport string  `json:"passport"`
		Tool     *string `json:"tool"`
		Trace    bool    `json:"trace"`
	}
	f := fields{x.decode(&body, strict)}
	f.required("passport", body.Passport)
	opts := verify.Options{Kind: verify.KindPassport, Tool: f.optional("tool", body.Tool)}
	opts.Nonce, opts.Audience, opts.RequestHash = body.read(&f)
	if f.err != nil {
		return nil, f.err
	}
	result, err := x.company.Verify(x.Context(), body.Passport, x.authority.Now(), opts)
	if err != nil {
		return nil, err
	}
	reply := x.verdictOf(result)
	reply.Claims = result.Payload()
	reply.ScopeGranted = result.ScopeGranted
	reply.Receipt = result.Receipt()
	if body.Trace {
		reply.Steps = result.Trace()
	}
	return reply, nil
}

func revoke(kind verify.Kind) func(*exchange) (any, error) {
	return func(x *exchange) (any, error) {
		var body struct {
			Reason string `json:"reason"`
		}
		if err := x.decode(&body); err != nil {
			return nil, err
		}
		return x.company.Revoke(x.Context(), kind, x.PathValue("jti"), body.Reason)
	}
}

func listRevoked(x *exchange) (any, error) {
	live, err := strconv.ParseBool(x.URL.Query().Get("live"))
	if err != nil && x.URL.Query().Has("live") {
		return nil, badRequest("Missing or invalid field: live must be true or false")
	}
	return x.company.Revocations(x.Context(), live)
}

func tokenStatus(x *exchange) (any, error) {
	return x.company.TokenStatus(x.Context(), x.PathValue("jti"))
}
