package connect

import (
	"fmt"
	"strings"
	"testing"
)

func TestACommandIsReadAsItWasMeant(t *testing.T) {
	for typed, want := range map[string]string{
		`node C:\tools\files\index.js`:                     `node|C:\tools\files\index.js`,
		`"C:\Program Files\x\" \\host\share --dir=D:\ a\b`: `C:\Program Files\x\|\\host\share|--dir=D:\|a\b`,
		`npx \   -y server\   /srv/My\ Docs ^ x`:           `npx|-y|server|/srv/My Docs|x`,
		`npx ~/x --root=~/y ~z "~/q"`:                      `npx|/home/me/x|--root=/home/me/y|~z|~/q`,
		`KEY=abc B="x y" npx a=b`:                          `[KEY=abc B=x y]npx|a=b`,
		"\ufeff$ npx\u00a0-y s # the server":               `npx|-y|s`,
		`PS C:\Users\me> npx s`:                            `npx|s`,
		`npx “/srv/My Docs” ‘a b’ /Bob’s`:                  `npx|/srv/My Docs|a b|/Bob’s`,
		`s "{\"a\":1}" '$X' "" a;b $5`:                     `s|{"a":1}|$X||a;b|$5`,
		`s postgres://u:p%40@db/x?a=%C3%A9&ssl=1`:          `s|postgres://u:p%40@db/x?a=%C3%A9&ssl=1`,
	} {
		c, err := parseCommand(typed, "/home/me")
		got := strings.Join(c.words, "|")
		if len(c.env) > 0 {
			got = fmt.Sprint(c.env) + got
		}
		if got != want || err != nil {
			t.Errorf("%s: got %s (%v), want %s", typed, got, err, want)
		}
	}
}

func TestWhatOnlyAShellCouldDoIsRefusedByName(t *testing.T) {
	for typed, cause := range map[string]string{
		`cd x && npx s`:            "& needs a shell",
		`cd x`:                     "cd is a shell builtin",
		`npx s; npx t`:             "; needs a shell",
		`npx s | tee log`:          "| needs a shell",
		`npx s 2>/dev/null`:        "> needs a shell",
		`npx s <path>`:             "< needs a shell",
		`npx s "$HOME/docs"`:       "expand $HOME",
		`npx s ${DIR} `:            "expand ${DIR}",
		`npx s $(pwd)`:             "expand $(",
		`npx s %APPDATA%\x`:        "expand %APPDATA%",
		`npx s ~/x`:                "expand ~",
		`npx "s`:                   "quote is not closed",
		`npx –y s`:                 "long dash",
		`KEY=abc`:                  "must be a command",
		`VANE_HOME=/x npx s`:       "VANE_ variables are not passed",
		`https://mcp.example/mcp`:  "over HTTP",
		`{"command": "npx"}`:       "this is JSON",
		`claude mcp add s -- node`: "adds a server to claude",
	} {
		if _, err := parseCommand(typed, ""); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", typed, err, cause)
		}
	}
}
