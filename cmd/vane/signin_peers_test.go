//go:build unix && services

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/modelcontextprotocol/go-sdk/mcp"
)

var authorizationURL = regexp.MustCompile(`http://\S+/authorize\?\S+`)

// actAsThePerson reads what a client prints, and signs in at the first URL that it offers.
func (g *guarded) actAsThePerson(printed io.Reader) (all string) {
	var read strings.Builder
	done := false
	for lines := bufio.NewScanner(printed); lines.Scan(); {
		read.WriteString(lines.Text() + "\n")
		if page := authorizationURL.FindString(lines.Text()); page != "" && !done {
			done = true
			returnToClient(g.t.Context(), page, g.authorize)
		}
	}
	return read.String()
}

func (g *guarded) registerClient(name, redirect string) string {
	metadata := must(json.Marshal(map[string]any{"client_name": name, "redirect_uris": []string{redirect}}))
	_, reply, err := post(g.t.Context(), g.issuer()+"/register", "", string(metadata))
	var client struct {
		ID string `json:"client_id"`
	}
	must(0, json.Unmarshal([]byte(must(reply, err)), &client))
	return client.ID
}

func TestTheAuthorizationServerScenariosOfTheConformanceSuite(t *testing.T) {
	g, guardURL := signingIn(t)
	_, port, _ := net.SplitHostPort(freeAddress(t))
	suite := g.command(node(t), "--import", filepath.Join(peers, "older-node.js"),
		filepath.Join(peers, "node_modules", "conformance-next", "dist", "index.js"), "authorization", "--url", g.issuer(),
		"--client-id", g.registerClient("conformance", "http://127.0.0.1/callback"), "--port", port, "--resource", guardURL)
	printed := must(suite.StdoutPipe())
	must(0, suite.Start())
	output := g.actAsThePerson(printed)
	if err := suite.Wait(); err != nil {
		t.Error(err)
	}
	wantParts(t, output, "✓ authorization-server-metadata-endpoint: 1 passed, 0 failed",
		"✓ authorization-code-grant: 1 passed, 0 failed")
}

func TestMCPRemoteSignsInAndOutlastsItsPassport(t *testing.T) {
	g, guardURL := signingIn(t, "--passport-ttl", "3s")
	program := filepath.Join(peers, "node_modules", "mcp-remote", "dist", "proxy.js")
	proxy := exec.CommandContext(t.Context(), must(exec.LookPath(node(t))), program, guardURL, "--allow-http")
	proxy.Env = []string{"HOME=" + t.TempDir(), "BROWSER=true", "PATH=/usr/bin:/bin"}
	go g.actAsThePerson(must(proxy.StderrPipe()))
	a := g.outlastsItsPassports(&mcp.CommandTransport{Command: proxy})
	defer a.Close()
}

// chromium runs a browser that can reach only loopback.
func chromium(ctx context.Context, t *testing.T, args ...string) *exec.Cmd {
	home := t.TempDir()
	args = append([]string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + home,
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
	}, args...)
	if os.Geteuid() == 0 {
		args = append([]string{"--no-sandbox"}, args...) // it does not start as root otherwise
	}
	command := exec.CommandContext(ctx, "chromium", args...)
	command.Env = []string{"HOME=" + home, "PATH=/usr/bin:/bin"}
	command.Cancel = func() error { return command.Process.Signal(os.Interrupt) }
	return command
}

func TestThePageInChromium(t *testing.T) {
	g, guardURL := signingIn(t)
	needTools(t, "chromium")
	var fetched atomic.Int64
	returned := make(chan url.Values, 1)
	var page string
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/back":
			returned <- r.URL.Query()
		case "/frame":
			fmt.Fprintf(w, `<iframe src=%q></iframe>`, page)
		case "/x":
			fetched.Add(1)
		}
	}))
	defer site.Close()
	name := `<img src=//` + site.Listener.Addr().String() + `/x>`
	page = g.issuer() + "/authorize?" + url.Values{
		"client_id": {
			g.registerClient(name, site.URL+"/back"),
		},
		"response_type":         {"code"},
		"state":                 {"s"},
		"resource":              {guardURL},
		"code_challenge":        {strings.Repeat("A", 43)},
		"code_challenge_method": {"S256"},
	}.Encode()
	shown := func(address string) string {
		return string(must(chromium(t.Context(), t, "--enable-logging=stderr", "--dump-dom", address).CombinedOutput()))
	}
	alone := shown(page)
	wantParts(t, alone, "<bdi>&lt;img src=//", "vane agent authorize AGENT")
	if strings.Contains(alone, "Content Security Policy") {
		t.Errorf("the page breaks its own policy:\n%s", alone)
	}
	wantParts(t, shown(site.URL+"/frame"), "frame-ancestors 'none'")

	// The page's title has its code, and the browser lists its titles on its debugging port.
	ctx, cancel := context.WithCancel(t.Context())
	debugging := freeAddress(t)
	_, port, _ := net.SplitHostPort(debugging)
	browser := chromium(ctx, t, "--remote-debugging-port="+port, "--blink-settings=scriptEnabled=false", page)
	must(0, browser.Start())
	defer func() {
		cancel()
		_ = browser.Wait()
	}()
	var code string
	eventually(t, "the page", func() bool {
		response, err := http.DefaultClient.Do(
			must(http.NewRequestWithContext(ctx, http.MethodGet, "http://"+debugging+"/json", nil)),
		)
		if err == nil {
			defer response.Body.Close()
			var tabs []struct {
				Title string `json:"title"`
			}
			_ = json.UnmarshalRead(response.Body, &tabs) // it is asked again
			code = shownCode.FindString(fmt.Sprint(tabs))
		}
		return code != ""
	})
	g.authorize(code)
	eventually(t, "the browser to return", func() bool { return len(returned) > 0 })
	if answer := <-returned; answer.Get("code") == "" || answer.Get("state") != "s" || fetched.Load() > 0 {
		t.Errorf("it returned with %v, and fetched %d images", answer, fetched.Load())
	}
}
