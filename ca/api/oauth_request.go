package api

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

const (
	clientGrantType = "client_credentials"
	accessTokenType = "urn:ietf:params:oauth:token-type:access_token"
	assertionType   = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

	tokenFields = "grant_type scope resource delegation audience " +
		"client_id client_secret client_assertion client_assertion_type " +
		"subject_token subject_token_type actor_token actor_token_type requested_token_type"
)

// tokenRequest is what the token endpoint was asked.
type tokenRequest struct {
	client  ca.Client
	request ca.SignInRequest
	// issuedType is set for an exchange.
	issuedType string
}

func readTokenRequest(r *route, header http.Header, body string) (asked tokenRequest, _ error) {
	form, err := readForm(body)
	if err != nil {
		return asked, err
	}
	if err := r.checkNames(slices.Collect(maps.Keys(form)), tokenFields); err != nil {
		return asked, err
	}
	asked.issuedType, err = checkGrant(form)
	if err != nil {
		return asked, err
	}
	asked.request = ca.SignInRequest{
		Delegation:   form.Get("delegation"),
		Resource:     form.Get("resource"),
		SubjectToken: form.Get("subject_token"),
	}
	if form.Has("scope") {
		asked.request.Scopes = strings.Fields(form.Get("scope"))
		if len(asked.request.Scopes) == 0 {
			return asked, refuse("invalid_scope", "scope holds only spaces")
		}
	}
	asked.client, err = readClient(header, form)
	return asked, err
}

// readForm leaves out empty parameters, and gives each other exactly one value. Its errors quote no value.
func readForm(body string) (url.Values, error) {
	form, err := url.ParseQuery(body)
	if err != nil || strings.HasPrefix(body, "{") {
		return nil, invalidRequest("The body must be a form, as application/x-www-form-urlencoded")
	}
	for _, name := range slices.Sorted(maps.Keys(form)) {
		values := slices.DeleteFunc(form[name], func(value string) bool { return value == "" })
		switch {
		case len(values) == 0:
			delete(form, name)
		case len(values) > 1 && (name == "resource" || name == "audience"):
			return nil, refuse("invalid_target", "%s is given more than once, and a passport has one recipient", name)
		case len(values) > 1:
			return nil, invalidRequest("%s is given more than once", text.Clip(name))
		case !isText(values[0]):
			return nil, invalidRequest("%s is not UTF-8 text", text.Clip(name))
		default:
			form[name] = values
		}
	}
	return form, nil
}

func isText(s string) bool { return utf8.ValidString(s) && !strings.Contains(s, "\x00") }

// checkGrant refuses all that the grant would otherwise pass over. For an exchange it returns the type to issue.
func checkGrant(form url.Values) (issuedType string, _ error) {
	grant := form.Get("grant_type")
	switch {
	case grant == "":
		return "", invalidRequest("grant_type is required")
	case grant != clientGrantType && grant != exchangeGrantType:
		return "", refuse("unsupported_grant_type", "grant_type must be %s or %s", clientGrantType, exchangeGrantType)
	case form.Has("audience"):
		return "", refuse("invalid_target", "audience is not supported: give the recipient's URL as resource")
	case form.Has("actor_token") || form.Has("actor_token_type"):
		return "", invalidRequest("actor_token is not supported: the actor is the client that signs in")
	case grant == exchangeGrantType:
		return checkExchange(form)
	}
	for _, name := range []string{"subject_token", "subject_token_type", "requested_token_type"} {
		if form.Has(name) {
			return "", invalidRequest("%s goes only with the grant_type %s", name, exchangeGrantType)
		}
	}
	return "", nil
}

func checkExchange(form url.Values) (issuedType string, _ error) {
	types := []string{accessTokenType, jwtTokenType}
	issuedType = cmp.Or(form.Get("requested_token_type"), accessTokenType)
	switch {
	case !form.Has("subject_token"):
		return "", invalidRequest("subject_token is required")
	case !slices.Contains(types, form.Get("subject_token_type")):
		return "", invalidRequest("subject_token_type must be %s", strings.Join(types, " or "))
	case !slices.Contains(types, issuedType):
		return "", invalidRequest("requested_token_type must be %s", strings.Join(types, " or "))
	}
	return issuedType, nil
}

func unproved(why string) error { return fmt.Errorf("%w: %s", ca.ErrUnauthorized, why) }

func readClient(header http.Header, form url.Values) (ca.Client, error) {
	client := ca.Client{
		AgentID:   form.Get("client_id"),
		Secret:    form.Get("client_secret"),
		Assertion: form.Get("client_assertion"),
	}
	proofs := append([]string{client.Secret, client.Assertion}, header.Values("Authorization")...)
	proofs = slices.DeleteFunc(proofs, func(proof string) bool { return proof == "" })
	switch {
	case len(proofs) > 1:
		return client, invalidRequest("The client authenticates in more than one way")
	case form.Has("client_assertion") != form.Has("client_assertion_type"):
		return client, invalidRequest("client_assertion and client_assertion_type go together")
	case len(proofs) == 0:
		return client, unproved("there is no secret and no assertion")
	case client.Assertion != "" && form.Get("client_assertion_type") != assertionType:
		return client, unproved("client_assertion_type must be " + assertionType)
	case client.Assertion != "" || client.Secret != "":
		return client, nil
	}
	basic, err := readBasic(proofs[0])
	if err == nil && client.AgentID != "" && client.AgentID != basic.AgentID {
		err = invalidRequest("client_id names another client than the Authorization header")
	}
	return basic, err
}

// readBasic undoes the form encoding that RFC 6749 section 2.3.1 puts on both halves.
func readBasic(authorization string) (ca.Client, error) {
	request := http.Request{Header: http.Header{"Authorization": {authorization}}}
	user, password, ok := request.BasicAuth()
	if !ok {
		return ca.Client{}, unproved("the Authorization header is not Basic with an ID and a secret")
	}
	id, idErr := url.QueryUnescape(user)
	secret, secretErr := url.QueryUnescape(password)
	if idErr != nil || secretErr != nil || !isText(id) || !isText(secret) {
		return ca.Client{}, unproved("the ID and secret of Basic are not form-encoded text")
	}
	return ca.Client{AgentID: id, Secret: secret}, nil
}
