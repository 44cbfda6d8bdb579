//go:build unix

package main

import (
	"bufio"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// The examples are another project's, so they are read from beside the checkout. Only the port is changed, and a
// passport that the page cuts short is replaced by a whole one.
func TestTheProtocolsCurlExamples(t *testing.T) {
	t.Parallel()
	needTools(t, "bash", "curl", "jq")
	pages := filepath.Join("..", "..", "..", "shared", "protocol")
	_, err := os.Stat(pages)
	need(t, err)
	h := newHome(t)
	h.env = append(h.env, "API_KEY="+h.vane("company", "create", "acme"))
	for _, agent := range []string{"researcher-1", "orchestrator", "sub-researcher"} {
		h.vane("agent", "add", agent)
	}
	h.env = append(h.env, "CURRENT_PASSPORT="+h.vane("passport", "issue", "researcher-1"))
	adapt := strings.NewReplacer("http://localhost:3000", h.start("serve").url,
		"eyJhbGci...", h.vane("passport", "issue", "researcher-1"))

	// A command ends at the first line that has no "\" and leaves no quote open.
	script := `set -eo pipefail; curl() { command curl --fail-with-body "$@"; }` + "\n"
	commands := 0
	for _, page := range must(filepath.Glob(filepath.Join(pages, "*.txt"))) {
		command := ""
		for line := range strings.Lines(string(must(os.ReadFile(page)))) {
			if command == "" && !regexp.MustCompile(`^(\w+=\$\()?curl `).MatchString(line) {
				continue
			}
			command += line
			bare := strings.ReplaceAll(command, `\"`, "")
			if !strings.HasSuffix(command, "\\\n") && strings.Count(bare, `"`)%2 == 0 && strings.Count(bare, "'")%2 == 0 {
				script += adapt.Replace(command)
				commands++
				command = ""
				script += `ROUND2_TOKEN=$(jq -r .access_token <<<"${ROUND2:-null}")` + "\n"
			}
		}
	}
	output := h.output(h.command("bash", "-c", script))
	for _, want := range []string{`"rotatedFrom"`, `"scopeGranted":"tool:*"`, `"scope":"attest:write"`, `"token_type":"N_A"`, `/agent/orchestrator","spiffe://vane.local/company/acme/agent/sub-researcher"]`} {
		if commands != 14 || !strings.Contains(output, want) {
			t.Errorf("%d commands gave no %s:\n%s", commands, want, output)
		}
	}
}

func TestTheGuardsThreeSources(t *testing.T) {
	t.Parallel()
	upstream := httptest.NewServer(
		http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "reached") }),
	)
	defer upstream.Close()
	h := newHome(t)
	h.env = append(h.env, "VANE_API_KEY="+h.vane("company", "create", "acme"))
	h.vane("agent", "add", "a")
	good := h.vane("passport", "issue", "a")
	revoked := h.vane("passport", "issue", "a")
	keys := filepath.Join(t.TempDir(), "keys.pem")
	h.vane("passport", "revoke", revoked)
	if err := os.WriteFile(keys, []byte(h.vane("ca", "show")), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		flags     []string
		ofRevoked int
	}{{nil, 401}, {[]string{"--authority", h.start("serve").url, "--company", "acme"}, 401}, {[]string{"--key", keys}, 200}} {
		guard := h.start(append([]string{"guard", "--upstream", upstream.URL}, c.flags...)...)
		for token, want := range map[string]int{good: 200, revoked: c.ofRevoked, "junk": 401} {
			if status, reply, _ := post(t.Context(), guard.url, token, `{"method":"ping"}`); status != want {
				t.Errorf("%v: got %d %s, want %d", c.flags, status, reply, want)
			}
		}
		log := guard.stop(t)
		if strings.Contains(log, "revocation is not checked") != (c.ofRevoked == 200) || strings.Contains(log, "eyJ") {
			t.Errorf("%v logged:\n%s", c.flags, log)
		}
	}
}

func TestServeFinishesARequestUnderWayBeforeStopping(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	key := h.vane("company", "create", "acme")
	s := h.start("serve")
	connection := must(new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(s.url, "http://")))
	defer connection.Close()
	const body = `{"agentId":"a","actionType":"last-words","payload":{}}`
	fmt.Fprintf(
		connection,
		"POST /v1/attest HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n",
		key,
		len(body),
	)
	replies := bufio.NewReader(connection)
	if line := must(replies.ReadString('\n')) + must(replies.ReadString('\n')); !strings.Contains(line, "100") {
		t.Fatal(line)
	}
	if err := s.process.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	fmt.Fprint(connection, body)
	line := must(replies.ReadString('\n'))
	if !strings.Contains(line, "201") || s.process.Wait() != nil || strings.Contains(s.log.String(), "in the clear") {
		t.Errorf("got %s and the log %s", line, &s.log)
	}
}

func TestServeWithTLS(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	defer lender.Close()
	certificate := lender.TLS.Certificates[0]
	bundle := filepath.Join(t.TempDir(), "tls.pem")
	content := append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}),
		pem.EncodeToMemory(
			&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(certificate.PrivateKey))},
		)...)
	if err := os.WriteFile(bundle, content, 0o600); err != nil {
		t.Fatal(err)
	}
	s := newHome(t).start("serve", "--tls-cert", bundle, "--tls-key", bundle)
	response, err := lender.Client().
		Do(must(http.NewRequestWithContext(t.Context(), http.MethodGet, s.url+"/v1/health", nil)))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK || response.TLS == nil {
		t.Errorf("got %s", response.Status)
	}
}

func TestOperatorsOverSSHAreToldWhereTheServerListens(t *testing.T) {
	t.Parallel()
	for want, flags := range map[string]*listenFlags{
		"http://127.0.0.1:47100": {address: ":47100"},
		"https://[::1]:8443":     {address: "[::1]:8443", certPath: "cert.pem"},
		"":                       {address: "127.0.0.1:0"},
	} {
		if got := flags.url(); got != want {
			t.Errorf("%s: got %q, want %q", flags.address, got, want)
		}
	}
}
