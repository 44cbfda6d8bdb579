package main

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// probe fails while something that a guard needs is out of order.
type probe func(context.Context) error

// withHealth answers GET /healthz for anyone, by whether a request could be decided and recorded. The probe may be nil.
func withHealth(source guard.Source, canRecord probe, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/healthz" || (r.Method != http.MethodGet && r.Method != http.MethodHead) {
			next.ServeHTTP(w, r)
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
		defer cancel()
		_, err := source.Verify(ctx, "", time.Now(), verify.Options{Kind: verify.KindPassport})
		if err == nil && canRecord != nil {
			err = canRecord(ctx)
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		body := `{"status":"ok"}`
		if err != nil {
			w.WriteHeader(http.StatusServiceUnavailable)
			body = `{"status":"unavailable"}`
		}
		_, _ = io.WriteString(w, body) // the caller has gone
	})
}

// checkpointProbe asks the open route that fails while an authority's log cannot be written.
func checkpointProbe(authority *url.URL, companyID string) probe {
	target := authority.JoinPath("v1/checkpoint")
	target.RawQuery = url.Values{"companyId": {companyID}}.Encode()
	client := occasionalClient()
	return func(ctx context.Context) error {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
		if err != nil {
			return err
		}
		response, err := client.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			return errors.New(response.Status)
		}
		return nil
	}
}
