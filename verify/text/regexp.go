package text

import (
	"regexp"
	"sync"
)

// LazyRegexp is regexp.MustCompile, put off until the first use. A hook starts the program for each tool call, and
// would otherwise wait for dozens of patterns that it never uses.
func LazyRegexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}
