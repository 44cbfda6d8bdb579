package guard

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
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

// volatileVariable matches the names of variables that differ from one start of a client to the next: those of the
// shell and the terminal, the client's own, and any that name a session, a process or a socket.
var volatileVariable = lazyRegexp(`(?i)^(_|SHLVL|(OLD)?PWD|COLUMNS|LINES|STY|(TMUX|SSH_C|SSH_TTY|GPG_TTY).*|` +
	`(CLAUDE_CODE|CODEX|GEMINI_CLI|OPENCODE|VSCODE|CURSOR)_.*|` +
	`.*(SESSION|INVOCATION|WINDOW)_?IDS?|(.*_)?(PID|SOCK|SOCKET))$`)

// requestTarget is the URL to which an HTTP request will go. Next may be a Proxy, which decides that.
func (g *Guard) requestTarget(r *http.Request, next http.Handler) target {
	fixed, chosen := "", r.URL.RequestURI()
	if p, isProxy := next.(*proxy); isProxy {
		fixed, chosen = p.splitDestination(r.URL)
	}
	// What the caller chose is shown in full, or it could hide a word from the person who approves.
	masked := maskSecrets(fixed)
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

const (
	mask       = "***"
	secretName = `[\w.-]*(?:key|token|secret|passw|pwd|auth|credential|signature)[\w.-]*`
)

var (
	secretFlag    = lazyRegexp(`(?i)^-` + secretName + `$`)
	namedSecret   = lazyRegexp(`(?i)(` + secretName + `"?\s*[=:]\s*(?:"|bearer |basic )?|bearer )[^\s&;"/][^\s&;"]*`)
	urlPassword   = lazyRegexp(`(://[^/:@\s]*:)\S*@`)
	longRandomRun = lazyRegexp(`[A-Za-z0-9_+-]{24,}`)
)

func lazyRegexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// maskSecrets hides what looks like a password or a key. It cannot know every one.
func maskSecrets(s string) string {
	s = urlPassword().ReplaceAllString(s, "${1}"+mask+"@")
	s = namedSecret().ReplaceAllString(s, "${1}"+mask)
	return longRandomRun().ReplaceAllStringFunc(s, func(run string) string {
		digits := 0
		for _, r := range run {
			if r >= '0' && r <= '9' {
				digits++
			}
		}
		if digits < 3 { // a long name, such as a package's
			return run
		}
		return mask
	})
}

func maskCommand(words []string) string {
	shown := make([]string, len(words))
	var previous string
	for i, word := range words {
		shown[i] = maskSecrets(word)
		if secretFlag().MatchString(previous) && !strings.HasPrefix(word, "-") {
			shown[i] = mask
		}
		previous = word
		if shown[i] == "" || strings.ContainsAny(shown[i], " \t\n\"") {
			shown[i] = strconv.Quote(shown[i])
		}
	}
	return strings.Join(shown, " ")
}
