package api

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

const (
	codeGrantType    = "authorization_code"
	refreshGrantType = "refresh_token"
)

// BrowserSignIn configures the code flow.
type BrowserSignIn struct {
	// Redirects is the exact URLs, beside those on loopback, to which a browser may be sent back.
	Redirects []string
}

// Check refuses a redirect that would expose a code on the network, or run as a script.
func (b *BrowserSignIn) Check() error {
	for _, written := range b.Redirects {
		redirect, err := parseRedirect(written)
		unsafeSchemes := []string{"http", "javascript", "data", "file"}
		if err == nil && !isLoopback(redirect) && slices.Contains(unsafeSchemes, redirect.Scheme) {
			err = errors.New("must use https, or an application's own scheme")
		}
		if err != nil {
			return fmt.Errorf("the redirect %s %w", text.Quote(written), err)
		}
	}
	return nil
}

func parseRedirect(written string) (*url.URL, error) {
	redirect, err := url.Parse(written)
	isOdd := func(r rune) bool { return r <= ' ' || r > '~' || r == '#' || r == '\\' }
	if err != nil || !redirect.IsAbs() || redirect.User != nil || strings.ContainsFunc(written, isOdd) {
		return nil, errors.New("must be an absolute URL in ASCII, with no fragment and no user")
	}
	return redirect, nil
}

func isLoopback(redirect *url.URL) bool {
	return (redirect.Scheme == "http" || redirect.Scheme == "https") &&
		slices.Contains([]string{"127.0.0.1", "::1", "localhost"}, redirect.Hostname())
}

func (b *BrowserSignIn) allows(written string) bool {
	redirect, err := parseRedirect(written)
	return err == nil && (isLoopback(redirect) || slices.Contains(b.Redirects, written))
}

// sameRedirect is exact but for a port on loopback, which RFC 8252 lets a client choose anew for each sign-in.
func sameRedirect(registered, given string) bool {
	withoutPort := func(written string) string {
		redirect, err := parseRedirect(written)
		if err != nil || !isLoopback(redirect) {
			return written
		}
		return strings.Replace(written, redirect.Host, strings.TrimSuffix(redirect.Host, ":"+redirect.Port()), 1)
	}
	return withoutPort(registered) == withoutPort(given)
}

// clientMetadata is RFC 7591's request, and its reply. Whatever else a client says is passed over, and no URL is fetched.
type clientMetadata struct {
	ID            string   `json:"client_id"`
	Name          string   `json:"client_name,omitzero"`
	Redirects     []string `json:"redirect_uris"`
	AuthMethod    string   `json:"token_endpoint_auth_method"`
	GrantTypes    []string `json:"grant_types"`
	ResponseTypes []string `json:"response_types"`
}

// register makes every client a public one. It leaves out the redirects that are not allowed, since some clients list
// one for each place in which they can run.
func (h *handler) register(x *exchange) (any, error) {
	company, err := x.authority.Company(x.Context(), x.PathValue("company"))
	if err != nil {
		return nil, err
	}
	body, err := x.body()
	if err != nil {
		return nil, err
	}
	var client clientMetadata
	if json.Unmarshal(body, &client) != nil {
		return nil, refuse("invalid_client_metadata", "The body must be a JSON object of client metadata")
	}
	client.Redirects = slices.DeleteFunc(client.Redirects, func(r string) bool { return !h.BrowserSignIn.allows(r) })
	if len(client.Redirects) == 0 {
		const needed = "redirect_uris needs a URL on loopback, or one that --allow-redirect lists"
		return nil, refuse("invalid_redirect_uri", needed)
	}
	client.AuthMethod = "none"
	client.GrantTypes = []string{codeGrantType, refreshGrantType}
	client.ResponseTypes = []string{"code"}
	client.ID, err = company.RegisterClient(client.Name, client.Redirects)
	return client, err
}

// scopesOf passes over the words that clients send to any server, such as openid and offline_access. None is a scope here.
func scopesOf(scope string) (scopes verify.Scopes) {
	for word := range strings.FieldsSeq(scope) {
		if !slices.Contains([]string{"openid", "email", "profile", "offline_access"}, word) {
			scopes = append(scopes, word)
		}
	}
	return scopes
}

func isLoginGrant(grantType string) bool {
	return grantType == codeGrantType || grantType == refreshGrantType
}

func (h *handler) loginToken(x *exchange, form url.Values) (tokenReply, error) {
	proof, err := readLoginProof(x, form)
	if err != nil {
		return tokenReply{}, err
	}
	company, err := issuingCompany(x)
	if err != nil {
		return tokenReply{}, err
	}
	credential := credentialOf(company.ID, ca.Client{Secret: proof.ClientID})
	if err := h.checkSignInRate(x, credential); err != nil {
		return tokenReply{}, err
	}
	request := ca.SignInRequest{Scopes: scopesOf(form.Get("scope")), Resource: form.Get("resource"), TTL: h.PassportTTL}
	tokens, err := company.SignInWithLogin(x.Context(), proof, request)
	if err == nil {
		h.countSignIn(credential)
	}
	reply := replyWith(tokens.Passport)
	reply.RefreshToken = tokens.RefreshToken
	return reply, err
}

func readLoginProof(x *exchange, form url.Values) (proof ca.LoginProof, _ error) {
	const takes = "grant_type scope resource client_id client_secret code code_verifier redirect_uri refresh_token"
	if err := (&route{takes: takes, issues: true}).checkNames(slices.Collect(maps.Keys(form)), takes); err != nil {
		return proof, err
	}
	proof.ClientID = form.Get("client_id")
	if basic, err := readBasic(x.Header.Get("Authorization")); err == nil && proof.ClientID == "" { // with an empty secret
		proof.ClientID = basic.AgentID
	}
	required := []string{"refresh_token"}
	if form.Get("grant_type") == codeGrantType {
		required = []string{"code", "code_verifier"}
		proof.Code = form.Get("code")
		proof.Verifier = form.Get("code_verifier")
		proof.Redirect = form.Get("redirect_uri")
	} else {
		proof.RefreshToken = form.Get("refresh_token")
	}
	for _, name := range required {
		if !form.Has(name) {
			return proof, invalidRequest("%s is required", name)
		}
	}
	return proof, nil
}
