package ui

import (
	"net/http"
	"strings"
	"testing"
)

func TestTheConsoleServesTheAPI(t *testing.T) {
	atBothSizes(t, withAcme("a"), func(d *driver) {
		key := must(d.elsewhere().CreateAPIKey(d.t.Context(), "")).Secret
		d.press("3 :").enter("start the http").enter("nonsense").sees("cannot listen").press("ctrl+u").enter("127.0.0.1:0")
		url := d.server.url
		delegate := func() error {
			request := must(http.NewRequestWithContext(d.t.Context(), http.MethodPost, url+"/v1/token-exchange",
				strings.NewReader(`{"agentId":"a","actingOn":"acme","scope":"tool:x"}`)))
			request.Header.Set("Authorization", "Bearer "+key)
			response, err := http.DefaultClient.Do(request)
			if err == nil {
				err = response.Body.Close()
			}
			return err
		}
		top, _, _ := strings.Cut(d.text(), "\n")
		if !strings.Contains(top, strings.TrimPrefix(url, "http://")) || delegate() != nil {
			d.t.Fatalf("it is not serving at the address shown: %s", top)
		}
		d.wait(pollInterval)
		d.sees("└─● a live tool:x").press(":").enter("stop the http").sees("Stopped").lacks("127.0.0.1")
		if delegate() == nil {
			d.t.Error("it still answers")
		}
	})
}
