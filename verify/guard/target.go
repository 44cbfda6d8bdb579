package guard

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vane.local/console/verify/text"
)

// target is where a call goes, as Call.Target and Call.TargetDigest give it. A server's name does not say that, since
// two servers may share one.
type target struct{ shown, digest string }

func digestOf(parts ...[]string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return hex.EncodeToString(sum[:])
}

// withTag ends what is shown with the start of the digest, which tells apart two targets that differ in a hidden part.
func (t target) withTag() target {
	t.shown += " #" + t.digest[:6]
	return t
}

// commandTarget covers the folder and the environment too, since those often choose the account that a server acts on.
func commandTarget(server *exec.Cmd) target {
	folder, _ := filepath.Abs(server.Dir) // a folder that has been removed tells nothing apart
	settings := slices.DeleteFunc(server.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return volatileVariable().MatchString(name)
	})
	slices.Sort(settings)
	shown := strings.ToValidUTF8(maskCommand(server.Args)+", in "+folder, "\ufffd")
	return target{shown, digestOf([]string{server.Path, folder}, server.Args, settings)}.withTag()
}

// volatileVariable matches the variables that a shell, a terminal or a client sets anew at each start. It names them
// closely: a missing name only costs a second approval, but a wide pattern could match DB_SOCKET or CODEX_API_KEY.
var volatileVariable = text.LazyRegexp(
	`^(_|SHLVL|(OLD)?PWD|COLUMNS|LINES|STY|TMUX(_PANE)?|GPG_TTY|WINDOWID|INVOCATION_ID|` +
		`SSH_(CLIENT|CONNECTION|TTY|AUTH_SOCK|AGENT_PID)|(XDG|I?TERM)_SESSION_ID|WT_SESSION|KITTY_(PID|WINDOW_ID)|` +
		`(CLAUDE|CODEX|GEMINI_CLI|OPENCODE|VSCODE|CURSOR)_(.*_)?` +
		`((SESSION|THREAD|TRACE)_IDS?|PID|PORT|SOCKET|MESSAGING_TOKEN|NOTES_DIR|IPC_.*))$`,
)

// requestTarget is the URL to which an HTTP request will go. Next may be a Proxy, which decides that.
func (g *Guard) requestTarget(r *http.Request, next http.Handler) target {
	var fixed, masked string
	chosen := r.URL.RequestURI()
	if p, isProxy := next.(*proxy); isProxy {
		fixed, masked = p.fixed, p.masked
		chosen = p.chosenPart(r.URL)
	}
	// What the caller chose is shown in full, or it could hide a word from the person who approves.
	shown := masked + strings.ToValidUTF8(chosen, "\ufffd")
	if r.Method != http.MethodPost {
		shown = r.Method + " " + shown
	}
	parts := [][]string{{r.Method, fixed, chosen}}
	for _, name := range slices.Sorted(maps.Keys(g.UpstreamHeader)) {
		parts = append(parts, []string{name}, g.UpstreamHeader[name])
	}
	found := target{shown, digestOf(parts...)}
	if masked != fixed || len(g.UpstreamHeader) > 0 {
		return found.withTag()
	}
	return found
}

func maskCommand(words []string) string {
	shown := text.MaskArguments(words)
	for i, word := range shown {
		if word == "" || strings.ContainsAny(word, " \t\n\"") {
			shown[i] = strconv.Quote(word)
		}
	}
	return strings.Join(shown, " ")
}
