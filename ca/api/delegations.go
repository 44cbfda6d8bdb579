package api

import (
	"bytes"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

const (
	exchangeGrantType = "urn:ietf:params:oauth:grant-type:token-exchange"
	jwtTokenType      = "urn:ietf:params:oauth:token-type:jwt"
)

func simpleExchange(x *exchange) (any, error) {
	var body struct {
		AgentID  string   `json:"agentId"`
		ActingOn string   `json:"actingOn"`
		Scope    string   `json:"scope"`
		TTL      *float64 `json:"ttl"`
	}
	f := fields{x.decode(&body)}
	request := ca.DelegationRequest{
		AgentID:  f.required("agentId", body.AgentID),
		ActingOn: f.required("actingOn", body.ActingOn),
		Scopes:   strings.Fields(f.required("scope", body.Scope)),
		TTL:      lifeOf(body.TTL),
	}
	if f.err != nil {
		return nil, f.err
	}
	return x.company.Delegate(x.Context(), request)
}

// formAsJSON rewrites the form that an OAuth client sends, and leaves JSON as it is.
func formAsJSON(body []byte) ([]byte, error) {
	if len(body) == 0 || body[0] == '{' || body[0] == '[' || !bytes.Contains(body, []byte("=")) {
		return body, nil
	}
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return nil, badRequest("Invalid form: %s", text.Clip(err.Error()))
	}
	members := make(map[string]any, len(form))
	for name, values := range form {
		// RFC 8693 lets these two repeat. Neither is used here.
		if len(values) > 1 && name != "resource" && name != "audience" {
			return nil, badRequest("Invalid form: %s is given more than once", text.Clip(name))
		}
		members[name] = values[0]
		if number := jsontext.Value(values[0]); name == "ttl" && number.Kind() == '0' && number.IsValid() {
			members[name] = number
		}
	}
	body, err = json.Marshal(members)
	if err != nil {
		return nil, badRequest("Invalid form: it is not UTF-8")
	}
	return body, nil
}

type exchangeReply struct {
	AccessToken     string   `json:"access_token"`
	IssuedTokenType string   `json:"issued_token_type"`
	TokenType       string   `json:"token_type"`
	ExpiresIn       int64    `json:"expires_in"`
	Chain           []string `json:"delegation_chain"`
	Scope           string   `json:"scope,omitzero"`
	ID              string   `json:"jti"`
}

func tokenExchange(x *exchange) (any, error) {
	var body struct {
		GrantType        string   `json:"grant_type"`
		SubjectToken     string   `json:"subject_token"`
		SubjectTokenType string   `json:"subject_token_type"`
		ActorToken       string   `json:"actor_token"`
		ActorTokenType   string   `json:"actor_token_type"`
		Scope            *string  `json:"scope"`
		TTL              *float64 `json:"ttl"`
	}
	raw, err := x.body()
	if err == nil {
		raw, err = formAsJSON(raw)
	}
	if err == nil {
		err = x.decodeJSON(raw, &body)
	}
	if err == nil && body.GrantType != exchangeGrantType {
		err = badRequest("unsupported_grant_type: grant_type is %s, expected %s", text.Quote(body.GrantType),
			exchangeGrantType)
	}
	f := fields{err}
	for _, token := range [][3]string{{"subject_token", body.SubjectToken, body.SubjectTokenType}, {"actor_token", body.ActorToken, body.ActorTokenType}} {
		if token[2] == "" || token[2] == jwtTokenType {
			f.required(token[0], token[1])
		}
		if f.err == nil && token[2] != jwtTokenType {
			f.err = badRequest("unsupported_token_type: %s_type is %s, expected %s",
				token[0], text.Quote(token[2]), jwtTokenType)
		}
	}
	var scopes verify.Scopes
	if scope := f.optional("scope", body.Scope); scope != "" {
		scopes = strings.Fields(scope)
	}
	if f.err != nil {
		return nil, f.err
	}
	d, err := x.company.ExchangeFor(x.Context(), body.SubjectToken, body.ActorToken, scopes, lifeOf(body.TTL))
	return exchangeReply{d.Token, jwtTokenType, "N_A", d.ExpiresIn, d.Chain, d.Scope, d.ID}, err
}
