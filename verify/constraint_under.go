package verify

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/text/unicode/norm"
)

var (
	windowsDrive  = regexp.MustCompile(`^[A-Za-z]:[/\\]`)
	windowsDevice = regexp.MustCompile(`(?i)^(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\.|$)`)
	percentEscape = regexp.MustCompile(`%[uU]?[[:xdigit:]]{2}`)
)

func parseUnder(operand jsontext.Value) (folder string, _ error) {
	if operand.Kind() != '"' || json.Unmarshal(operand, &folder) != nil {
		return "", fmt.Errorf("has under %s, expected a folder's absolute path", shown(operand))
	}
	if _, err := cleanPath(folder); err != nil {
		return "", fmt.Errorf("has under %s, which %w", shown(operand), err)
	}
	return folder, nil
}

// cleanPath gives an absolute path's root ("/" or a drive) and then its names, with "." and ".." worked out.
// The path's own form says whether it is read as on Windows, since the server may be on another machine.
func cleanPath(path string) ([]string, error) {
	steps := []string{"/"}
	onWindows := windowsDrive.MatchString(path)
	switch {
	case onWindows:
		steps[0] = strings.ToUpper(path[:2])
		path = strings.ReplaceAll(path[2:], `\`, "/")
	case strings.HasPrefix(path, "//") || strings.HasPrefix(path, `\\`):
		return nil, errors.New("is a network or device path")
	case !strings.HasPrefix(path, "/"):
		return nil, errors.New(`is not an absolute path, such as /srv/docs or C:\docs`)
	}
	for name := range strings.SplitSeq(path, "/") {
		switch {
		case name == "" || name == ".":
		case name == ".." && len(steps) == 1:
			return nil, errors.New("climbs above its root")
		case name == "..":
			steps = steps[:len(steps)-1]
		default:
			if err := checkPathName(name, onWindows); err != nil {
				return nil, err
			}
			steps = append(steps, name)
		}
	}
	return steps, nil
}

// checkPathName refuses a name that a server might read as several, as "..", or as no file at all.
func checkPathName(name string, onWindows bool) error {
	name = norm.NFKC.String(name) // as some servers do, which makes a full-width dot or slash a plain one
	switch {
	case strings.ContainsFunc(name, unicode.IsControl):
		return errors.New("has a control character")
	case strings.ContainsAny(name, `/\`):
		return errors.New("has a backslash, or a character that looks like a slash")
	case strings.Contains(name, "%") && percentEscape.MatchString(name):
		return errors.New("has a percent-escape")
	case strings.TrimFunc(name, isDotOrBlank) == "":
		return errors.New("has a name of only dots and spaces")
	case !onWindows:
		return nil
	case strings.HasSuffix(name, ".") || strings.HasSuffix(name, " "):
		return errors.New("has a name that ends in a dot or a space, which Windows drops")
	case strings.ContainsAny(name, `:<>"|?*¥₩`) || windowsDevice.MatchString(name): // some code pages make ¥ and ₩ a backslash
		return errors.New("has a name that Windows reads as a device, a stream, a pattern or a path")
	}
	return nil
}

func isDotOrBlank(r rune) bool { return r == '.' || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// commonFolder gives the steps that all the paths start with, or nil if any is refused.
func commonFolder(paths []string) (common []string) {
	for i, path := range paths {
		steps, err := cleanPath(path)
		if err != nil {
			return nil
		}
		if i == 0 {
			common = steps
		}
		common = common[:sharedSteps(common, steps)]
	}
	return common
}

func sharedSteps(a, b []string) (n int) {
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}
