package guard

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"vane.local/console/verify/text"
)

// withOrigins refuses a web page that is not allowed, and answers for CORS to one that is.
func (g *Guard) withOrigins(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		origins := r.Header["Origin"]
		if len(g.AllowedOrigins) == 0 || len(origins) == 0 {
			next.ServeHTTP(w, r)
			return
		}
		if len(origins) > 1 || !g.allowsOrigin(origins[0]) {
			v := new(g.httpRequestBy(r))
			v.isMCP = true
			sentence := "the Origin " + text.Quote(origins[0]) + " is not one that this guard allows"
			v.deny(w, invalidRequest(http.StatusForbidden, "ORIGIN_NOT_ALLOWED", sentence))
			return
		}
		preflight := r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != ""
		w = &watchedWriter{ResponseWriter: w, before: func(header http.Header) {
			maps.DeleteFunc(header, func(name string, _ []string) bool { return strings.HasPrefix(name, "Access-Control-") })
			header.Add("Vary", "Origin")
			header.Set("Access-Control-Allow-Origin", origins[0])
			header.Set("Access-Control-Expose-Headers", "WWW-Authenticate, "+sessionHeader+", "+versionHeader)
			if preflight {
				header.Set("Access-Control-Allow-Methods", "GET, POST, DELETE")
				header["Access-Control-Allow-Headers"] = r.Header["Access-Control-Request-Headers"]
				header.Set("Access-Control-Max-Age", "600")
			}
		}}
		if preflight {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (g *Guard) allowsOrigin(origin string) bool {
	given, err := url.Parse(origin)
	if err != nil || given.Host == "" {
		return false
	}
	return slices.ContainsFunc(g.AllowedOrigins, func(allowed string) bool {
		parsed, err := url.Parse(allowed)
		return err == nil && originOf(parsed) == originOf(given)
	})
}
