package verify

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"vane.local/console/verify/text"
)

// Scopes is a list of permissions, each "*", "category:*" or "category:name".
type Scopes []string

// String joins the scopes with spaces, as a delegation's scope claim does.
func (s Scopes) String() string { return strings.Join(s, " ") }

// Match returns the first scope from the left that covers the wanted one. A wildcard is covered only by a wildcard at
// least as broad, so Match also decides whether one scope narrows another.
func (s Scopes) Match(wanted string) (granted string, ok bool) {
	category, _, categorised := strings.Cut(wanted, ":")
	for _, scope := range s {
		prefix, wildcard := strings.CutSuffix(scope, ":*")
		if scope == "*" || scope == wanted || (wildcard && categorised && prefix == category) {
			return scope, true
		}
	}
	return "", false
}

// Uncovered returns those of the wanted scopes that s does not cover.
func (s Scopes) Uncovered(wanted Scopes) Scopes {
	return slices.DeleteFunc(slices.Clone(wanted), func(scope string) bool {
		_, covered := s.Match(scope)
		return covered
	})
}

// Dropped says what s allows and a narrower list does not, as "tool:pay" or "the rest of tool:*". Nil allows all.
func (s Scopes) Dropped(narrower Scopes) []string {
	if narrower == nil {
		return nil
	}
	if s == nil {
		s = Scopes{"*"}
	}
	lost := narrower.Uncovered(s)
	for i, scope := range lost {
		if kept := (Scopes{scope}).Uncovered(narrower); len(kept) < len(narrower) {
			lost[i] = "the rest of " + scope
		}
	}
	return lost
}

// Broadest returns "*", else the first "category:*", else the first scope.
func (s Scopes) Broadest() string {
	if len(s) == 0 {
		return ""
	}
	if slices.Contains(s, "*") {
		return "*"
	}
	return s[max(0, slices.IndexFunc(s, func(scope string) bool {
		_, name, _ := strings.Cut(scope, ":")
		return name == "*"
	}))]
}

// Validate reports why the list may not be issued.
func (s Scopes) Validate() error {
	if len(s) == 0 {
		return errors.New("at least one scope is required")
	}
	if len(s) > MaxScopes {
		return fmt.Errorf("%d scopes are over the limit of %d", len(s), MaxScopes)
	}
	for _, scope := range s {
		if fault := scopeFault(scope); fault != "" {
			return fmt.Errorf("malformed scope %s: %s", text.Quote(scope), fault)
		}
	}
	return nil
}

func scopeFault(scope string) string {
	category, name, _ := strings.Cut(scope, ":")
	switch {
	case scope == "*":
		return ""
	case strings.ContainsAny(scope, " ,"):
		return "a scope holds no space or comma, so give each one apart"
	case !utf8.ValidString(scope), strings.ContainsAny(scope, `"\`),
		strings.ContainsFunc(scope, func(r rune) bool { return !unicode.IsPrint(r) }):
		return "a scope holds no quote, backslash or invisible character"
	case category == "" || name == "":
		return "write *, category:* or category:name"
	case strings.Contains(category, "*"), name != "*" && strings.Contains(name, "*"):
		return "* stands only alone or for a whole name, as in tool:*"
	}
	return ""
}
