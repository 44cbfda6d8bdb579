package main

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"vane.local/console/verify/guard"
)

func TestTheGuardsHealthIsItsSources(t *testing.T) {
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
		withHealth(c.source, g.MCP(http.NotFoundHandler())).ServeHTTP(response, request)
		if response.Code != c.want {
			t.Errorf("%s with %T: got %d, want %d", c.method, c.source, response.Code, c.want)
		}
	}
}
