package main

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"vane.local/console/verify/guard"
)

func TestTheGuardsHealthIsItsSources(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		source guard.Source
		method string
		want   int
	}{
		{guard.Offline{}, http.MethodGet, http.StatusOK},
		{new(guard.Remote), http.MethodGet, http.StatusServiceUnavailable},
		{guard.Offline{}, http.MethodPost, http.StatusUnauthorized},
	} {
		g := guard.Guard{Source: c.source}
		response := httptest.NewRecorder()
		request := httptest.NewRequestWithContext(t.Context(), c.method, "/healthz", nil)
		withHealth(c.source, nil, g.MCP(http.NotFoundHandler())).ServeHTTP(response, request)
		if response.Code != c.want {
			t.Errorf("%s with %T: got %d, want %d", c.method, c.source, response.Code, c.want)
		}
	}
}

func TestAGuardIsUnhealthyWhileItsAuthorityCannotRecord(t *testing.T) {
	t.Parallel()
	for _, status := range []int{http.StatusOK, http.StatusServiceUnavailable} {
		authority := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.RequestURI != "/v1/checkpoint?companyId=acme" {
				t.Errorf("it asked for %s", r.RequestURI)
			}
			w.WriteHeader(status)
		}))
		defer authority.Close()
		address, _ := url.Parse(authority.URL)
		response := httptest.NewRecorder()
		request := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/healthz", nil)
		withHealth(guard.Offline{}, checkpointProbe(address, "acme"), nil).ServeHTTP(response, request)
		if response.Code != status {
			t.Errorf("got %d, want %d", response.Code, status)
		}
	}
}
