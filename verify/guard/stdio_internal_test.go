package guard

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"testing"

	"vane.local/console/verify/guard/internal/message"
	"vane.local/console/verify/text"
)

// From outside, the moment between a server's end and the guard's cannot be hit on purpose.
func TestACallThatComesAsTheServerEndsIsToldOfThat(t *testing.T) {
	var told strings.Builder
	r := &relay{Guard: new(Guard), ctx: t.Context(), client: &told, open: map[string]*request{}}
	r.present, r.leave = context.WithCancel(t.Context())
	_ = r.close(errors.New("the MCP server crashed"))

	line := []byte(`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"read"}}`)
	call, err := message.Parse(line)
	if err != nil {
		t.Fatal(err)
	}
	late, _ := r.enter(call, line)
	r.forward(late, nil)
	if !strings.Contains(told.String(), "UPSTREAM_FAILED: the MCP server crashed") {
		t.Errorf("it was told %s", told.String())
	}
}

func TestSecretsInACommandAreMasked(t *testing.T) {
	for line, want := range map[string]string{
		"npx -y @modelcontextprotocol/server-postgres postgres://prod/db": "",
		"server postgres://app:p@ss@db/x?sslmode=require&password=p":      "server postgres://app:***@db/x?sslmode=require&password=***",
		"server --api-key abc --token=abc --verbose":                      "server --api-key *** --token=*** --verbose",
		"client --pass abc -p abc -u bob:abc":                             "client --pass *** -p *** -u ***",
		"python3 -u server.py":                                            "",
		"docker run -e GITHUB_TOKEN=abc image":                            "docker run -e GITHUB_TOKEN=*** image",
		"remote https://mcp.example/s/a1B2c3D4e5F6g7H8i9J0k1L2m3/mcp":     "remote https://mcp.example/s/***/mcp",
	} {
		if got := maskCommand(strings.Fields(line)); got != cmp.Or(want, line) {
			t.Errorf("got %s, want %s", got, cmp.Or(want, line))
		}
	}
	for argument, want := range map[string]string{
		"Authorization: Token abcdef":              "Authorization: ***",
		`{"Authorization": "Bearer abc1"}`:         `{"Authorization": ***`,
		`{"token":"abc1"}`:                         `{"token":"***`,
		"Server=db;Password=my pass":               "Server=db;Password=***",
		"--aws-secret=/JalrXUtnFEMI/K7MDENG":       "--aws-secret=***",
		"https://glpat-AbCdEf@git.example/x":       "https://***@git.example/x",
		"root:pw2@tcp(db:3306)/x":                  "root:***@tcp(db:3306)/x",
		"MYSQL_PASS=pw3":                           "MYSQL_PASS=***",
		"Cookie: sid=abc123":                       "Cookie: ***",
		"https://auth.example:8443/a?key=k&db=one": "https://auth.example:8443/a?key=***&db=one",
	} {
		if got := text.MaskSecrets(argument); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
