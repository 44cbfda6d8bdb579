//go:build unix && services

package main

import (
	"bufio"
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

var peers = must(filepath.Abs(filepath.Join("..", "..", ".ci", "peers")))

// node names the program, once the peers are known to be installed.
func node(t *testing.T) string {
	if _, err := os.Stat(filepath.Join(peers, "node_modules")); err != nil {
		t.Fatal("the MCP peers are not installed: run make test-services")
	}
	return "node"
}

func peer(name string) string {
	return filepath.Join(peers, "node_modules", "@modelcontextprotocol", name, "dist", "index.js")
}

// peerSettings is the argument of .ci/peers/client.js.
type peerSettings struct {
	Major        int               `json:"major"`
	Command      []string          `json:"command,omitzero"`
	URL          string            `json:"url,omitzero"`
	Issuer       string            `json:"issuer,omitzero"`
	ClientID     string            `json:"clientId,omitzero"`
	ClientSecret string            `json:"clientSecret,omitzero"`
	PrivateKey   map[string]string `json:"privateKey,omitzero"`
}

// typescript starts a client, and returns a function that calls a tool or, given none, lists them.
func (g *guarded) typescript(settings peerSettings, env []string) func(tool, args string) string {
	client := g.command(node(g.t), filepath.Join(peers, "client.js"), string(must(json.Marshal(settings))))
	client.Env = env
	client.Stderr = os.Stderr
	in := must(client.StdinPipe())
	out := bufio.NewReader(must(client.StdoutPipe()))
	if err := client.Start(); err != nil {
		g.t.Fatal(err)
	}
	g.t.Cleanup(func() {
		in.Close()
		if err := client.Wait(); err != nil {
			g.t.Errorf("the client ended with %v", err)
		}
	})
	return func(tool, args string) string {
		g.t.Helper()
		fmt.Fprintf(in, `{"name":%q,"arguments":%s}`+"\n", tool, args)
		line, err := out.ReadString('\n')
		if err != nil {
			g.t.Fatalf("the client gave no answer: %v", err)
		}
		return line
	}
}

func TestTheTypeScriptClientSignsInAndRenewsItsPassport(t *testing.T) {
	t.Parallel()
	for major, revision := range map[int]string{1: legacy, 2: modern} {
		for _, proof := range []string{"secret", "key"} {
			t.Run(fmt.Sprint(major, ",", proof), func(t *testing.T) {
				t.Parallel()
				g := newGuarded(t, setting{remote: true, revision: revision})
				g.authority.kill()
				g.startAuthority("--passport-ttl", "8s")
				settings := peerSettings{Major: major, URL: g.startGuard().url + "/mcp", Issuer: g.issuer(), ClientID: "bot"}
				if proof == "secret" {
					settings.ClientSecret = g.secret
				} else {
					settings.PrivateKey = g.registerKey()
				}
				call := g.typescript(settings, g.env)
				wantParts(t, call("", "{}"), `"fail"`, `!"delete"`)
				wantParts(t, call("read", "{}"), `"done"`)
				last := func() ca.Call { return must(g.company.Calls(t.Context(), ca.CallFilter{}, ca.Page{Limit: 1}))[0] }
				first := last().TokenID
				eventually(t, "a new passport", func() bool {
					wantParts(t, call("read", "{}"), `"done"`)
					return last().TokenID != first
				})
				g.setMode("pay", ca.ModeBlocked)
				wantParts(t, call("pay", "{}"), `"isError":true`, "TOOL_BLOCKED")
				g.cutOff()
				wantParts(t, call("fail", "{}"), "thrown", "no live delegation")
				wantParts(t, g.seen(), "!pay", "!fail")
			})
		}
	}
}

// registerKey gives the agent a key of its own, and returns it as a JWK.
func (g *guarded) registerKey() map[string]string {
	public, private, _ := ed25519.GenerateKey(nil)
	key := must(verify.NewKey(public))
	must(g.company.RegisterAgent(g.t.Context(), ca.AgentRequest{AgentID: "bot", PublicKey: []byte(key.PEM())}))
	seed := base64.RawURLEncoding.EncodeToString(private.Seed())
	return map[string]string{"kty": "OKP", "crv": "Ed25519", "x": key.JWK().X, "d": seed}
}

func TestTheTypeScriptClientDrivesTheFilesystemServer(t *testing.T) {
	t.Parallel()
	for _, major := range []int{1, 2} {
		for _, remote := range []bool{false, true} {
			t.Run(fmt.Sprint(major, ",remote=", remote), func(t *testing.T) {
				t.Parallel()
				g := newGuarded(t, setting{stdio: true, remote: remote})
				g.cutOff()
				g.delegate("tool:write_file", "tool:read_text_file")
				docs := must(filepath.EvalSymlinks(t.TempDir()))
				guard := g.guardCommand("--agent", "bot", "--", node(t), peer("server-filesystem"), docs)
				call := g.typescript(peerSettings{Major: major, Command: guard.Args}, guard.Env)
				path := fmt.Sprintf(`"path":%q`, filepath.Join(docs, "q3.md"))
				wantParts(t, call("", "{}"), `"name":"write_file"`, `!"name":"move_file"`)
				wantParts(t, call("write_file", `{"content":"Up 4%",`+path+`}`), "Successfully wrote")
				wantParts(t, call("read_text_file", "{"+path+"}"), "Up 4%")
				wantParts(t, call("move_file", "{}"), `"isError":true`, "SCOPE_DENIED")
				g.cutOff()
				wantParts(t, call("read_text_file", "{"+path+"}"), `"isError":true`, "PASSPORT_REVOKED", "!Up 4%")
				g.awaitText(g.calls, "bot server-filesystem read_text_file {"+path+"} ok")
			})
		}
	}
}

func TestTheGuardPageOfTheManualWithTheFilesystemServer(t *testing.T) {
	t.Parallel()
	followTheWalkThrough(t, fmt.Sprintf(`exec '%s' '%s' "$3"`, node(t), peer("server-filesystem")))
}

func TestEachCheckOfTheConformanceSuitePassesThroughTheGuard(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{})
	g.delegate("*")
	// The Go SDK's server for this suite has every tool, prompt and resource that the suite asks for.
	program := filepath.Join(t.TempDir(), "server")
	g.output(
		g.command("go", "build", "-o", program, "github.com/modelcontextprotocol/go-sdk/conformance/everything-server"),
	)
	address := freeAddress(t)
	everything := g.command(program, "-http", address, "-stateless=false")
	if err := everything.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup((&server{process: everything}).kill)
	g.upstream = "http://" + address + "/mcp"
	eventually(t, "the server to listen", func() bool {
		_, _, err := post(t.Context(), g.upstream, "", "")
		return err == nil
	})

	// The suite cannot send a token, so one is added on the way.
	guard := must(url.Parse(g.startGuard().url))
	passport := g.passport("")
	signedIn := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(guard)
		r.Out.Host = r.In.Host
		r.Out.Header.Set("Authorization", "Bearer "+passport)
	}})
	defer signedIn.Close()
	defer signedIn.CloseClientConnections()

	bare := g.conformanceChecks(g.upstream)
	guarded := g.conformanceChecks(signedIn.URL + "/mcp")
	for check, want := range bare {
		if guarded[check] != want {
			t.Errorf("%s: %q through the guard, and %s without it", check, guarded[check], want)
		}
	}
	for _, check := range []string{
		"tools-call-simple-text", "tools-call-with-progress", "tools-call-sampling", "tools-call-elicitation", "resources-read-text",
	} {
		wantText(t, guarded[check+"/"+check], "SUCCESS")
	}
	wantParts(t, g.calls(), "test_simple_text {} ok", "test_sampling", "resources/read")
	t.Logf("%d checks were compared", len(bare))
}

// conformanceChecks runs the suite, and gives the status of each check by its scenario and ID.
func (g *guarded) conformanceChecks(url string) map[string]string {
	results := g.t.TempDir()
	preload := filepath.Join(peers, "older-node.js")
	suite := g.command(node(g.t), "--import", preload, peer("conformance"), "server", "--url", url, "--output-dir",
		results)
	output, _ := suite.CombinedOutput() // the results say what failed
	scenarioIn := regexp.MustCompile(`server-(.+)-\d{4}-\d\d-\d\dT`)
	statuses := map[string]string{}
	for _, path := range must(filepath.Glob(filepath.Join(results, "*", "checks.json"))) {
		var checks []struct {
			ID     string `json:"id"`
			Status string `json:"status"`
		}
		must(0, json.Unmarshal(must(os.ReadFile(path)), &checks))
		for _, check := range checks {
			if check.Status != "INFO" {
				statuses[scenarioIn.FindStringSubmatch(filepath.Base(filepath.Dir(path)))[1]+"/"+check.ID] += check.Status
			}
		}
	}
	if len(statuses) == 0 {
		g.t.Fatalf("no check ran:\n%s", output)
	}
	return statuses
}
