package guard

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
	"vane.local/console/verify/bearer"
)

const metadataPath = "/.well-known/oauth-protected-resource"

// resourceAt is the guard's URL for a client that came by this path. A guard whose Resource has no path answers at
// every one, and clients insist that the resource is the very URL that they were given.
func (g *Guard) resourceAt(path string) *url.URL {
	resource, err := url.Parse(g.Resource)
	if err != nil {
		return new(url.URL)
	}
	if strings.Trim(resource.Path, "/") == "" && strings.Trim(path, "/") != "" {
		resource.Path = path
	}
	return resource
}

// demandResource makes the checks that follow refuse a passport that is bound elsewhere, and reports whether it is.
func (t *requestState) demandResource(claims *verify.Claims) bool {
	if t.Resource == "" || t.opts.Audience != "" || claims.Audience == "" || claims.Audience == t.Resource {
		return false
	}
	recipient, err := url.Parse(claims.Audience)
	if err == nil && (samePlace(recipient, t.resourceAt("")) || samePlace(recipient, t.resourceAt(t.path))) {
		return false
	}
	t.opts.Audience = t.Resource
	return true
}

// samePlace forgives what clients change in a URL: the case of its scheme and host, a default port, and a last slash.
func samePlace(a, b *url.URL) bool {
	return a.Host != "" && a.User == nil && originOf(a) == originOf(b) && a.RawQuery == b.RawQuery &&
		strings.TrimSuffix(a.Path, "/") == strings.TrimSuffix(b.Path, "/")
}

// withMetadata tells anyone where to sign in, as RFC 9728 has it.
func (g *Guard) withMetadata(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path, asked := strings.CutPrefix(r.URL.Path, metadataPath)
		if !asked || g.Issuer == "" || g.Resource == "" {
			next.ServeHTTP(w, r)
			return
		}
		resource := g.resourceAt(path)
		w.Header().Set("Access-Control-Allow-Origin", "*")
		switch {
		case path != "" && (path[0] != '/' || strings.Trim(path, "/") != strings.Trim(resource.Path, "/")):
			http.NotFound(w, r)
		case r.Method == http.MethodOptions:
			w.Header().Set("Access-Control-Allow-Headers", "*")
			w.WriteHeader(http.StatusNoContent)
		case r.Method != http.MethodGet && r.Method != http.MethodHead:
			w.Header().Set("Allow", "GET, HEAD, OPTIONS")
			w.WriteHeader(http.StatusMethodNotAllowed)
		default:
			w.Header().Set("Content-Type", jsonType)
			_ = json.MarshalWrite(w, struct { // the caller has gone
				Resource string   `json:"resource"`
				Issuers  []string `json:"authorization_servers"`
				Methods  []string `json:"bearer_methods_supported"`
			}{resource.String(), []string{g.Issuer}, []string{"header"}})
		}
	})
}

// challenge says how to get a passport that will do, if that is what the request lacked.
func (v *httpRequest) challenge(w http.ResponseWriter, denied *denial) {
	if denied.status != http.StatusUnauthorized && denied.Code != verify.ScopeDenied {
		return
	}
	challenge := `Bearer realm="vane"`
	if denied != errNoPassport || bearer.Token(v.request) != "" { // RFC 6750 has no error for a request with no token
		challenge += `, error="` + denied.Kind + `"`
	}
	if v.Issuer != "" && v.Resource != "" {
		resource := v.resourceAt(v.path)
		metadata := url.URL{Scheme: resource.Scheme, Host: resource.Host, Path: metadataPath}
		if resource.Path != "/" {
			metadata.Path += resource.Path
		}
		challenge += `, resource_metadata="` + metadata.String() + `"`
		if isScopeToken(denied.scope) {
			challenge += `, scope="` + denied.scope + `"`
		}
	}
	w.Header().Set("WWW-Authenticate", challenge)
}

// isScopeToken reports whether OAuth can name a scope. A tool's name is the caller's to choose.
func isScopeToken(scope string) bool {
	const maxLength = 1024
	unfit := func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\\' }
	return scope != "" && len(scope) <= maxLength && !strings.ContainsFunc(scope, unfit)
}
