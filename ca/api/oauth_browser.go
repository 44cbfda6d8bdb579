package api

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"html/template"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"vane.local/console/assets"
	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

// authorize is the page that shows a code. It reloads its own URL until an admin has given that code to an agent.
func (h *handler) authorize(x *exchange) (any, error) {
	header := x.w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", pagePolicy())
	header.Set("X-Frame-Options", "DENY")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	issuer, err := h.issuer(x)
	if err != nil {
		return nil, err
	}
	// Until the client and its redirect are known to be good, an error must not send the browser anywhere.
	company, query, redirect, err := h.readClientAndRedirect(x)
	if err != nil {
		return x.showError(err)
	}
	wait, err := visit(x, company, query, redirect, issuer)
	answer := url.Values{"iss": {issuer}}
	if query.Has("state") {
		answer.Set("state", query.Get("state"))
	}
	switch {
	case err == nil && wait.AuthorizationCode == "":
		return x.showPage(page{Company: company.ID, Request: &wait.BrowserRequest, Now: h.authority.Now()})
	case err == nil:
		answer.Set("code", wait.AuthorizationCode)
	default:
		status, described := describeOAuth(err)
		fault, isOAuth := described.(*oauthError)
		// Telling the client of another browser would end the sign-in that is going well.
		if !isOAuth || status != http.StatusBadRequest || errors.Is(err, ca.ErrOtherBrowser) {
			return x.showError(err)
		}
		answer.Set("error", fault.Code)
		answer.Set("error_description", fault.Description)
	}
	separator := "?"
	if strings.Contains(redirect, "?") {
		separator = "&"
	}
	header.Set("Location", redirect+separator+answer.Encode())
	x.status = http.StatusFound
	x.w.WriteHeader(x.status)
	return nil, nil
}

func (h *handler) readClientAndRedirect(x *exchange) (_ *ca.Company, query url.Values, redirect string, _ error) {
	query, err := readForm(x.URL.RawQuery)
	if err != nil {
		return nil, nil, "", err
	}
	var client ca.RegisteredClient
	company, err := issuingCompany(x)
	if err == nil {
		client, err = company.RegisteredClient(query.Get("client_id"))
	}
	if errors.Is(err, ca.ErrUnauthorized) {
		err = refuse("invalid_client", "This client is not registered here. Remove the server from it, and add it again")
	}
	if err != nil {
		return nil, nil, "", err
	}
	redirect = query.Get("redirect_uri")
	if redirect == "" && len(client.Redirects) == 1 {
		redirect = client.Redirects[0]
	}
	registered := slices.ContainsFunc(client.Redirects, func(r string) bool { return sameRedirect(r, redirect) })
	if !registered || !h.BrowserSignIn.allows(redirect) {
		return nil, nil, "", invalidRequest("redirect_uri is not one that this client registered, or is no longer allowed")
	}
	return company, query, redirect, nil
}

// visit ties the request to this browser with a cookie of its own, so that several sign-ins can wait at once.
func visit(x *exchange, company *ca.Company, query url.Values, redirect, issuer string) (ca.BrowserWait, error) {
	challenge, err := base64.RawURLEncoding.Strict().DecodeString(query.Get("code_challenge"))
	switch {
	case query.Get("response_type") != "code":
		return ca.BrowserWait{}, refuse("unsupported_response_type", "response_type must be code")
	case query.Get("code_challenge_method") != "S256" || err != nil || len(challenge) != sha256.Size:
		return ca.BrowserWait{}, invalidRequest("PKCE is required: give a code_challenge, with code_challenge_method S256")
	}
	v := ca.BrowserVisit{
		ClientID:  query.Get("client_id"),
		Redirect:  redirect,
		State:     query.Get("state"),
		Challenge: query.Get("code_challenge"),
		Scopes:    scopesOf(query.Get("scope")),
		Resource:  query.Get("resource"),
	}
	v.Address, _, _ = net.SplitHostPort(x.RemoteAddr) // what has no port is no address
	name := "vane-sign-in-" + v.Key()[:16]
	secure := strings.HasPrefix(issuer, "https:")
	if secure {
		name = "__Host-" + name // so that no neighbouring host can plant one
	}
	if cookie, err := x.Cookie(name); err == nil {
		v.Cookie = cookie.Value
	}
	wait, err := company.VisitFromBrowser(x.Context(), v)
	if err == nil && wait.Cookie != v.Cookie {
		const life = 30 * 60              // longer than a code's, so that the page can tell that its code has expired
		http.SetCookie(x.w, &http.Cookie{ //nolint:gosec // it is secure wherever the issuer is
			Name:     name,
			Value:    wait.Cookie,
			Path:     "/",
			MaxAge:   life,
			HttpOnly: true,
			Secure:   secure,
			SameSite: http.SameSiteLaxMode,
		})
	}
	return wait, err
}

// page has a Request or a Fault.
type page struct {
	Company string
	Request *ca.BrowserRequest
	Fault   *oauthError
	Now     time.Time
}

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"visible":  text.Escape,
		"relative": text.Relative,
		"reload":   func() int { return int(ca.BrowserReload.Seconds()) },
	}).Parse(assets.SignInPage))
})

// pagePolicy allows the page's own style sheet, by its digest, and nothing else.
var pagePolicy = sync.OnceValue(func() string {
	_, style, _ := strings.Cut(assets.SignInPage, "<style>")
	style, _, _ = strings.Cut(style, "</style>")
	digest := sha256.Sum256([]byte(strings.ReplaceAll(style, "\r\n", "\n")))
	return "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(digest[:]) +
		"'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
})

func (x *exchange) showError(err error) (any, error) {
	status, described := describeOAuth(err)
	fault, isOAuth := described.(*oauthError)
	if !isOAuth || status >= http.StatusInternalServerError { // so that it is logged
		x.w.Header().Set("Content-Type", "application/json")
		return nil, err
	}
	x.status = status
	return x.showPage(page{Fault: fault})
}

func (x *exchange) showPage(p page) (any, error) {
	var body bytes.Buffer
	if err := pageTemplate().Execute(&body, p); err != nil {
		return nil, err
	}
	x.allowWriting()
	x.w.WriteHeader(x.status)
	_, _ = body.WriteTo(x.w) // the browser has gone
	return nil, nil
}
