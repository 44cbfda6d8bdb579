package api

// Patterns is those of every route that the handler serves.
func Patterns() (patterns []string) {
	for _, r := range (&handler{Options: Options{BrowserSignIn: &BrowserSignIn{}}}).routes() {
		patterns = append(patterns, r.pattern)
	}
	return patterns
}
