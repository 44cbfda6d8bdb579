package main

import (
	"net/url"
	"strings"
	"testing"
)

func TestAServersDefaultName(t *testing.T) {
	t.Parallel()
	for command, want := range map[string]string{
		"npx -y @modelcontextprotocol/server-filesystem@2026.8.31 /srv": "server-filesystem",
		"/usr/local/bin/github-mcp stdio":                               "github-mcp",
		"node /opt/weather/dist/index.js":                               "weather",
		"node index.js":                                                 "index",
		"uvx mcp-server-git==1.2 --repository .":                        "mcp-server-git",
		"uv --directory /opt/x run weather.py":                          "weather",
		"python3.12 -m mcp_server_time":                                 "mcp_server_time",
		"docker run -i --rm -e TOKEN=secret -e secret mcp/github:1":     "github",
		"env TOKEN=secret ./server":                                     "server",
		"deno run https://user:secret@host/x.ts":                        "deno",
		`cmd /c npx.cmd -y C:\tools\files.exe`:                          "files",
		"python3 -u A/files.py":                                         "files",
		"node --no-warnings /opt/bank/server.js":                        "bank",
		"sh -c anything":                                                "sh",
	} {
		if got := nameOfCommand(strings.Fields(command)); got != want {
			t.Errorf("%s: got %s, want %s", command, got, want)
		}
	}
	for address, want := range map[string]string{
		"http://127.0.0.1:8000":             "127.0.0.1:8000",
		"https://Tools.example/mcp/?key=s3": "tools.example",
		"https://tools.example/abc":         "tools.example/ba7816",
	} {
		upstream, _ := url.Parse(address)
		if got := nameOfUpstream(upstream); got != want {
			t.Errorf("%s: got %s, want %s", address, got, want)
		}
	}
}
