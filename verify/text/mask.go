package text

import (
	"strings"
)

const (
	mask       = "***"
	secretName = `[\w.-]*(?:key|token|secret|pass|pwd|auth|credential|signature|cookie)[\w.-]*`
)

var (
	secretFlag = LazyRegexp(`(?i)^(-` + secretName + `|-p)$`)
	// A user flag hides only user:password, since python -u takes a script.
	userFlag = LazyRegexp(`^(-u|--user)$`)
	// A value in a URL's query ends at the next parameter. Any other runs to the end of its argument.
	querySecret   = LazyRegexp(`(?i)([?&]` + secretName + `=)[^&]+`)
	namedSecret   = LazyRegexp(`(?is)((?:^|[^?&/\w.-])` + secretName + `"?\s*(?:=|:(?:\s+|\b|"))|bearer ).+`)
	urlPassword   = LazyRegexp(`((?:://|^)[^/:@\s]*:)(?:[^/\s]\S*)@`)
	urlUser       = LazyRegexp(`(://)[^/:@\s]+@`)
	longRandomRun = LazyRegexp(`[A-Za-z0-9_+-]{24,}`)
)

// MaskSecrets hides what looks like a password or a key. It cannot know every one.
func MaskSecrets(s string) string {
	s = urlPassword().ReplaceAllString(s, "${1}"+mask+"@")
	s = urlUser().ReplaceAllString(s, "${1}"+mask+"@") // a user with no password is often a token
	s = querySecret().ReplaceAllString(s, "${1}"+mask)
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

// MaskArguments is MaskSecrets for each word of a command, and also hides what follows a flag such as --token.
func MaskArguments(words []string) []string {
	shown := make([]string, len(words))
	var previous string
	for i, word := range words {
		shown[i] = MaskSecrets(word)
		isSecret := secretFlag().MatchString(previous) && !strings.HasPrefix(word, "-")
		if isSecret || (userFlag().MatchString(previous) && strings.Contains(word, ":")) {
			shown[i] = mask
		}
		previous = word
	}
	return shown
}
