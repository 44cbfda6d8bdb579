package webhook_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca/internal/webhook"
)

func TestAFailureSaysWhyAndNeverTheURL(t *testing.T) {
	echo := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		_, _ = io.WriteString(conn, r.RequestURI+"\r\n\r\n")
		_ = conn.Close()
	}))
	defer echo.Close()
	silent := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	defer silent.Close()
	untrusted := httptest.NewTLSServer(http.NotFoundHandler())
	defer untrusted.Close()
	for _, c := range []struct {
		server  *httptest.Server
		timeout time.Duration
		says    string
	}{
		{echo, time.Minute, "did not answer in HTTP"},
		{silent, 50 * time.Millisecond, "did not answer in time"},
		{untrusted, time.Minute, "certificate is not trusted"},
	} {
		ctx, cancel := context.WithTimeout(t.Context(), c.timeout)
		err := webhook.Post(ctx, c.server.URL+"/hush", webhook.NewSecret(), "msg_1", nil)
		cancel()
		if err == nil || !strings.Contains(err.Error(), c.says) || strings.Contains(err.Error(), "hush") {
			t.Errorf("got %v, want %q", err, c.says)
		}
	}
}
