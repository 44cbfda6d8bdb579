package verify

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/text/unicode/norm"

	"vane.local/console/verify/text"
)

var (
	windowsDrive  = text.LazyRegexp(`^[A-Za-z]:[/\\]`)
	windowsDevice = text.LazyRegexp(`(?i)^(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\.|$)`)
	percentEscape = text.LazyRegexp(`%[uU]?[[:xdigit:]]{2}`)
)

// parseUnder takes one folder, or an array of them.
func (c *Constraint) parseUnder(operand jsontext.Value) error {
	var err error
	if operand.Kind() == '"' {
		err = json.Unmarshal(operand, &c.Under)
	} else {
		err = json.Unmarshal(operand, &c.UnderAny)
	}
	if err != nil || (operand.Kind() != '"' && len(c.UnderAny) == 0) {
		return fmt.Errorf("has under %s, expected a folder's absolute path, or an array of them", shown(operand))
	}
	folders := c.UnderAny
	if folders == nil {
		folders = []string{c.Under}
	}
	for _, folder := range folders {
		if _, err := cleanPath(folder); err != nil {
			return fmt.Errorf("has under %s, which %w", text.Quote(folder), err)
		}
	}
	return nil
}

// Folders lists Under and UnderAny together.
func (c Constraint) Folders() []string {
	if c.Under == "" {
		return c.UnderAny
	}
	return append([]string{c.Under}, c.UnderAny...)
}

func parseExcept(operand jsontext.Value) (names []string, _ error) {
	isNoName := func(name string) bool { return checkPathName(name, false) != nil }
	if json.Unmarshal(operand, &names) != nil || len(names) == 0 || slices.ContainsFunc(names, isNoName) {
		return nil, fmt.Errorf(`has except %s, expected an array of names such as [".git"]`, shown(operand))
	}
	return names, nil
}

// cleanPath gives an absolute path's root ("/" or a drive) and then its names, with "." and ".." worked out.
// The path's own form says whether it is read as on Windows, since the server may be on another machine.
func cleanPath(path string) ([]string, error) {
	steps := []string{"/"}
	onWindows := windowsDrive().MatchString(path)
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
	case strings.Contains(name, "%") && percentEscape().MatchString(name):
		return errors.New("has a percent-escape")
	case strings.TrimFunc(name, isDotOrBlank) == "":
		return errors.New("has a name of only dots and spaces")
	case !onWindows:
		return nil
	case strings.HasSuffix(name, ".") || strings.HasSuffix(name, " "):
		return errors.New("has a name that ends in a dot or a space, which Windows drops")
	case strings.ContainsAny(name, `:<>"|?*¥₩`) || windowsDevice().MatchString(name): // some code pages make ¥ and ₩ a backslash
		return errors.New("has a name that Windows reads as a device, a stream, a pattern or a path")
	}
	return nil
}

func isDotOrBlank(r rune) bool { return r == '.' || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// visibleName drops what some file systems ignore in a name.
func visibleName(name string) string {
	name = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, norm.NFKC.String(name))
	return strings.TrimRight(name, ". ")
}

// cleanPaths gives the steps of each path, and those that they all start with. Both are nil if any path is refused.
func cleanPaths(paths []string) (cleaned [][]string, common []string) {
	for i, path := range paths {
		steps, err := cleanPath(path)
		if err != nil {
			return nil, nil
		}
		if i == 0 {
			common = steps
		}
		common = common[:sharedSteps(common, steps)]
		cleaned = append(cleaned, steps)
	}
	return cleaned, common
}

func sharedSteps(a, b []string) (n int) {
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}
