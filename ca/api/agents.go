package api

import (
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
)

func registerAgent(x *exchange) (any, error) {
	var body struct {
		AgentID   string         `json:"agentId"`
		Metadata  jsontext.Value `json:"metadata"`
		Host      *string        `json:"host"`
		PublicKey jsontext.Value `json:"publicKey"`
	}
	f := fields{x.decode(&body)}
	request := ca.AgentRequest{
		AgentID:  f.required("agentId", body.AgentID),
		Metadata: present(body.Metadata),
		Host:     f.optional("host", body.Host),
	}
	if f.err != nil {
		return nil, f.err
	}
	request.PublicKey = present(body.PublicKey)
	if body.PublicKey.Kind() == '"' {
		request.PublicKey, _ = jsontext.AppendUnquote([]byte{}, body.PublicKey) // it was just decoded
	}
	return x.company.RegisterAgent(x.Context(), request)
}

func listAgents(x *exchange) (any, error) {
	return stream(x, "agents", ca.All(x.Context(), "", x.company.Agents))
}

func showAgent(x *exchange) (any, error) { return x.company.Agent(x.Context(), x.PathValue("id")) }

func agentSVID(x *exchange) (any, error) { return x.company.AgentSVID(x.Context(), x.PathValue("id")) }

func companySVID(x *exchange) (any, error) {
	if err := x.checkUnreadBody(); err != nil {
		return nil, err
	}
	return x.company.CompanySVID(x.Context())
}
