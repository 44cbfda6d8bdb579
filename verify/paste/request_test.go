package paste_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify/paste"
)

func quoteJSON(s string) string {
	quoted, _ := json.Marshal(s) // the tests' strings are UTF-8
	return string(quoted)
}

func eachUnit(s string, spell func(unit uint16) string) string {
	var spelled strings.Builder
	for _, unit := range utf16.Encode([]rune(s)) {
		if unit < ' ' || unit > '~' || unit == '!' {
			spelled.WriteString(spell(unit))
		} else {
			spelled.WriteByte(byte(unit))
		}
	}
	return spelled.String()
}

func harEntry(bearer, body string) string {
	return `{"request":{"method":"POST","headers":[{"name":"Authorization","value":"Bearer ` + bearer + `"}],` +
		`"postData":{"mimeType":"application/json","text":` + quoteJSON(body) + `}},` +
		`"response":{"content":{"text":"{\"tool\":\"reply\"}"}}}`
}

func har(entries ...string) string { return `{"log":{"entries":[` + strings.Join(entries, ",") + `]}}` }

// copies gives a request in each form in which a browser copies one.
func copies(body string) map[string]string {
	const url = "http://127.0.0.1:3001/mcp"
	header := "Authorization: Bearer " + token
	curl := "curl '" + url + "' \\\n  -H '" + header + "' \\\n  --data-raw "
	ansiC := strings.NewReplacer(`\`, `\\`, `'`, `\'`, "\n", `\n`).Replace(body)
	cmd := func(s string) string {
		s = strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(s)
		s = regexp.MustCompile("[^a-zA-Z0-9\\s_\\-:=+~'/.,?;()*`]").ReplaceAllString(s, "^$0")
		s = regexp.MustCompile(`%(\w)`).ReplaceAllString(s, "%^$1")
		return `^"` + strings.ReplaceAll(s, "\n", "^\n\n") + `^"`
	}
	power := eachUnit(strings.NewReplacer("`", "``", `"`, "`\"", "$", "`$").Replace(body),
		func(unit uint16) string { return fmt.Sprintf("$([char]%d)", unit) })
	fetch := `fetch("` + url + `", {"headers": {"authorization": "Bearer ` + token + `"}, "body": ` + quoteJSON(body)
	return map[string]string{
		"bash":         curl + "'" + strings.ReplaceAll(body, "'", `'\''`) + "'",
		"bash, double": curl + `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "$", `\$`).Replace(body) + `"`,
		"bash, $'' and u": curl + "$'" +
			eachUnit(ansiC, func(unit uint16) string { return fmt.Sprintf(`\u%04x`, unit) }) + "'",
		"bash, $'' octal": curl + "$'" + strings.ReplaceAll(ansiC, "!", `\041`) + "'",
		"cmd":             "curl.exe " + cmd(url) + " ^\r\n  -H " + cmd(header) + " ^\r\n  --data-raw " + cmd(body),
		"cmd, doubled": `curl -H "` + header + `" --data-raw "` + strings.NewReplacer(`"`, `""`, `\`, `\\`).
			Replace(body) +
			`"`,
		"PowerShell": "Invoke-WebRequest -Uri \"" + url + "\" `\n-Headers @{\n\"Authorization\"=\"Bearer " + token +
			"\"\n} `\n-Body ([System.Text.Encoding]::UTF8.GetBytes(\"" + power + "\"))",
		"fetch":      "await " + fetch + `, "method": "POST", "mode": "cors", "credentials": "include"});`,
		"Node fetch": fetch + `, "method": "POST"});`,
		"HAR":        har(harEntry(other[:40], `{"tool":"another's"}`), harEntry(token, body)),
		"HTTP":       "POST /mcp HTTP/1.1\r\n" + header + "\r\n\r\n" + body,
	}
}

func TestEveryCopyOfARequestAsksTheSame(t *testing.T) {
	for _, arguments := range []string{`{}`, `{"tool":"search"}`, `{"q":"it's \"50%off\"! $HOME ^ C:\\x\n é 😀","e":""}`} {
		for _, space := range []string{"", "\n  "} {
			call := `{` + space + `"jsonrpc":"2.0","method":"tools/call","params":{"arguments":` + arguments + `,"name":"wipé"}}`
			for form, copied := range copies(call) {
				found, _ := paste.Find([]byte(copied))
				got := paste.RequestFor(token, []byte(copied))
				if !slices.Equal(found.Tokens, []string{token}) || got == nil || got.Options.Tool != "wipé" || got.Caveat != "" {
					t.Errorf("%s: got %d tokens and %+v from\n%s", form, len(found.Tokens), got, copied)
				}
			}
		}
	}
	for form, copied := range copies(`{"capability":"pay","args":{"to": "a\\b"}}`) {
		got := paste.RequestFor(token, []byte(copied))
		if got == nil || got.Options.Call.Capability != "pay" || got.Args != `{"to":"a\\b"}` {
			t.Errorf("%s: got %+v", form, got)
		}
	}
}

func TestWhatIsNotCheckedIsSaid(t *testing.T) {
	for body, says := range map[string]string{
		`{"method":"resources/read","params":{"uri":"file:///a"}}`:                     "resource:read",
		`{"method":"prompts/get","params":{"name":"a"}}`:                               "prompts/get",
		`{"method":"tools/call","params":{"Name":"wipe"}}`:                             "names no tool",
		`{"method":"tools/call","params":{"name":"wipe","arguments":{"tool":"search"}`: "cannot be read",
		`{"method":"tools/call","params":{"name":"search","name":"wipe"}}`:             "cannot be read",
		`[{"method":"tools/call","params":{"name":"a"}},{"method":"resources/read"}]`:  "resource:read",
		`[{"tool":"search"},{"tool":"wipe"}]`:                                          "first of 2",
		`@body.json`:                                                                   "cannot be read",
	} {
		for form, copied := range copies(body) {
			if got := paste.RequestFor(token, []byte(copied)); got == nil || !strings.Contains(got.Caveat, says) {
				t.Errorf("%s of %s: got %+v, want a caveat with %q", form, body, got, says)
			}
		}
	}
}

func TestATextThatAsksNothingHasNoRequest(t *testing.T) {
	plain := copies(`{"jsonrpc":"2.0","method":"tools/list"}`)
	plain["token"] = token
	plain["reply"] = `{"passport":"` + token + `","receipt":{"tool":"search"}}`
	plain["verify"] = `curl -H 'Authorization: Bearer vane_key' -d '{"passport":"` + token + `"}'`
	for form, copied := range plain {
		if got := paste.RequestFor(token, []byte(copied)); got != nil {
			t.Errorf("%s: got %+v", form, got)
		}
	}
}
