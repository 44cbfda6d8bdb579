package api

import (
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

// Each company is an OAuth authorization server, at which its agents sign in.

func (h *handler) oauthRoutes() []route {
	routes := []route{
		{
			pattern: "GET /.well-known/oauth-authorization-server/oauth/{company}",
			status:  http.StatusOK,
			open:    true,
			serve:   h.metadata,
		},
		{pattern: "GET /oauth/{company}/jwks", status: http.StatusOK, open: true, serve: jwks},
		{
			pattern: "POST /oauth/{company}/token",
			status:  http.StatusOK,
			open:    true,
			oauth:   true,
			serve:   h.token,
			takes:   tokenFields,
			issues:  true,
		},
	}
	const authorize = "GET /oauth/{company}/authorize"
	if h.BrowserSignIn == nil {
		return append(routes, route{pattern: authorize, open: true, oauth: true, serve: noBrowserFlow})
	}
	const register = "POST /oauth/{company}/register"
	return append(routes,
		route{pattern: authorize, status: http.StatusOK, open: true, oauth: true, serve: h.authorize},
		route{pattern: register, status: http.StatusCreated, open: true, oauth: true, serve: h.register})
}

func (h *handler) issuer(x *exchange) (string, error) {
	base, err := h.base(x)
	return base + "/oauth/" + x.PathValue("company"), err
}

// base never reads Host, with which a caller could choose what an assertion is checked against.
func (h *handler) base(x *exchange) (string, error) {
	if h.PublicURL != "" {
		return strings.TrimRight(h.PublicURL, "/"), nil
	}
	local, ok := x.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	if !ok {
		return "", errors.New("this server has no address of its own, and was given no public URL")
	}
	if x.TLS != nil {
		return "https://" + local.String(), nil
	}
	return "http://" + local.String(), nil
}

// serverMetadata is RFC 8414's document.
type serverMetadata struct {
	Issuer                string   `json:"issuer"`
	AuthorizationEndpoint string   `json:"authorization_endpoint"`
	TokenEndpoint         string   `json:"token_endpoint"`
	JWKSURI               string   `json:"jwks_uri"`
	ResponseTypes         []string `json:"response_types_supported"`
	GrantTypes            []string `json:"grant_types_supported"`
	AuthMethods           []string `json:"token_endpoint_auth_methods_supported"`
	AuthAlgorithms        []string `json:"token_endpoint_auth_signing_alg_values_supported"`
	// The Go SDK refuses an issuer that names none, even for a grant that has no code.
	ChallengeMethods []string `json:"code_challenge_methods_supported"`

	RegistrationEndpoint string `json:"registration_endpoint,omitzero"`
	SendsIssuer          bool   `json:"authorization_response_iss_parameter_supported,omitzero"`
}

func (h *handler) metadata(x *exchange) (any, error) {
	if _, err := x.authority.Company(x.Context(), x.PathValue("company")); err != nil {
		return nil, err
	}
	issuer, err := h.issuer(x)
	metadata := serverMetadata{
		Issuer:                issuer,
		AuthorizationEndpoint: issuer + "/authorize",
		TokenEndpoint:         issuer + "/token",
		JWKSURI:               issuer + "/jwks",
		GrantTypes:            []string{clientGrantType, exchangeGrantType},
		AuthMethods:           []string{"client_secret_basic", "client_secret_post", "private_key_jwt"},
		AuthAlgorithms:        []string{verify.Algorithm, "Ed25519"},
		ChallengeMethods:      []string{"S256"},
	}
	if h.BrowserSignIn != nil {
		metadata.RegistrationEndpoint = issuer + "/register"
		metadata.ResponseTypes = []string{"code"}
		metadata.GrantTypes = append(metadata.GrantTypes, codeGrantType, refreshGrantType)
		metadata.AuthMethods = append(metadata.AuthMethods, "none")
		metadata.SendsIssuer = true
	}
	return metadata, err
}

func jwks(x *exchange) (any, error) {
	company, err := x.authority.Company(x.Context(), x.PathValue("company"))
	if err != nil {
		return nil, err
	}
	keys, err := company.PublicKeys(x.Context(), false)
	return verify.JWKS{Keys: keys.Keys}, err
}

func noBrowserFlow(*exchange) (any, error) {
	return nil, refuse("unsupported_response_type",
		"There is no browser flow. Agents sign in at the token endpoint, with client_credentials")
}

type tokenReply struct {
	AccessToken     string `json:"access_token"`
	IssuedTokenType string `json:"issued_token_type,omitzero"`
	TokenType       string `json:"token_type"`
	ExpiresIn       int64  `json:"expires_in"`
	Scope           string `json:"scope"`
	RefreshToken    string `json:"refresh_token,omitzero"`
}

func (h *handler) token(x *exchange) (any, error) {
	x.w.Header().Set("Pragma", "no-cache")
	body, err := x.body()
	if err != nil {
		return nil, err
	}
	var form url.Values
	if h.BrowserSignIn != nil {
		form, _ = readForm(string(body)) // clientToken reports a form that cannot be read
	}
	var reply tokenReply
	if isLoginGrant(form.Get("grant_type")) {
		reply, err = h.loginToken(x, form)
	} else {
		reply, err = h.clientToken(x, string(body))
	}
	if errors.Is(err, ca.ErrUnauthorized) {
		return nil, h.refuseClient(x, err)
	}
	return reply, err
}

func replyWith(passport ca.Passport) tokenReply {
	scope := strings.Join(passport.Scopes, " ")
	return tokenReply{AccessToken: passport.Token, TokenType: "Bearer", ExpiresIn: passport.ExpiresIn, Scope: scope}
}

func (h *handler) clientToken(x *exchange, body string) (tokenReply, error) {
	asked, err := readTokenRequest(x.route, x.Header, body)
	if err != nil {
		return tokenReply{}, err
	}
	passport, err := h.signIn(x, asked)
	reply := replyWith(passport)
	reply.IssuedTokenType = asked.issuedType
	return reply, err
}

// issuingCompany does not tell an unknown company from an unknown client.
func issuingCompany(x *exchange) (*ca.Company, error) {
	company, err := x.authority.Company(x.Context(), x.PathValue("company"))
	if refusal, ok := errors.AsType[*ca.Error](err); ok && refusal.Kind == ca.NotFound {
		return nil, ca.ErrUnauthorized
	}
	return company, err
}

func (h *handler) signIn(x *exchange, asked tokenRequest) (ca.Passport, error) {
	issuer, err := h.issuer(x)
	if err != nil {
		return ca.Passport{}, err
	}
	company, err := issuingCompany(x)
	if err != nil {
		return ca.Passport{}, err
	}
	credential := credentialOf(company.ID, asked.client)
	if err := h.checkSignInRate(x, credential); err != nil {
		return ca.Passport{}, err
	}
	asked.client.Audiences = []string{issuer, issuer + "/token"}
	asked.request.TTL = h.PassportTTL
	passport, err := company.SignIn(x.Context(), asked.client, asked.request)
	// A refusal that names a field comes only after the client has proved itself.
	if refusal, ok := errors.AsType[*ca.Error](err); err == nil || (ok && refusal.Field != "") {
		h.countSignIn(credential)
	}
	return passport, err
}
