package main

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"

	"vane.local/console/verify/text"
)

// nameOfUpstream tells the servers of one host apart by a digest, since a path may hold a secret and the log is for ever.
func nameOfUpstream(upstream *url.URL) string {
	name := strings.ToLower(upstream.Host)
	place := strings.Trim(upstream.Path, "/")
	if place == "" || place == "mcp" {
		return name
	}
	digest := sha256.Sum256([]byte(place))
	return fmt.Sprintf("%s/%x", name, digest[:3])
}

var (
	// launchers run a server that a later word names.
	launchers = text.LazyRegexp(
		`^(npx|npm|pnpm|pnpx|yarn|bunx?|deno|node|tsx|uvx?|pipx|python[\d.]*|py|ruby|java|go|dotnet|docker|podman|env|cmd)$`,
	)
	launcherVerbs = strings.Fields("run exec dlx x tool /c")
	// bareFlags are known to take no value, or to take the server as theirs.
	bareFlags = strings.Fields("-y --yes -q --quiet -i --interactive --rm --init -m -jar -A --")
	// commonFiles say nothing of which server they belong to.
	commonFiles = strings.Fields("index main __main__ server cli app dist build src bin lib")
	plainWord   = text.LazyRegexp(`^\w[\w.-]*$`)
	extension   = text.LazyRegexp(`(?i)\.(exe|cmd|bat|[cm]?[jt]s|py|rb|jar|dll|sh|go)$`)
)

// nameOfCommand finds the server in a command such as "npx -y @scope/server@1 /srv". It passes over whatever may be a
// flag's value, and so a secret, unless that is a script and nothing else names the server.
func nameOfCommand(words []string) string {
	name := firstName(words)
	isScript := func(word string) bool { return extension().MatchString(word) && !strings.Contains(word, "=") }
	i := slices.IndexFunc(words[1:], isScript)
	if i < 0 || !launchers().MatchString(name) {
		return name
	}
	if script := nameInPath(words[1+i]); isPlainName(script) {
		return script
	}
	return name
}

func firstName(words []string) string {
	name := "server"
	isValue := false
	for _, word := range words {
		switch {
		case strings.HasPrefix(word, "-"):
			isValue = !slices.Contains(bareFlags, word) && !strings.Contains(word, "=")
		case isValue:
			isValue = false
		case slices.Contains(launcherVerbs, word), strings.Contains(word, "=") && !strings.Contains(word, "=="):
		default:
			found := nameInPath(word)
			if !isPlainName(found) {
				return name
			}
			name = found
			if !launchers().MatchString(name) {
				return name
			}
		}
	}
	return name
}

// nameInPath drops folders, a version and an extension.
func nameInPath(word string) string {
	if strings.Contains(word, "://") {
		return ""
	}
	word = strings.ReplaceAll(word, `\`, "/")
	parts := strings.Split(path.Clean(word), "/")
	var last string
	for _, part := range slices.Backward(parts) {
		if version := strings.IndexAny(part, "@:="); version > 0 {
			part = part[:version]
		}
		part = extension().ReplaceAllString(part, "")
		if last == "" {
			last = part
		}
		if !slices.Contains(commonFiles, part) && isPlainName(part) {
			return part
		}
	}
	return last
}

func isPlainName(word string) bool { return len(word) <= 128 && plainWord().MatchString(word) }
