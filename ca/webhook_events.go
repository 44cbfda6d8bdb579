package ca

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"vane.local/console/verify/text"
)

const maxEventTypes = 32

// defaultEvents is approvals asked for, denials, changed tools and revocations.
var defaultEvents = []string{
	approvalRequested,
	approvalDenied, toolDenied, callDenied, grantDenied,
	toolChanged,
	passportRevoked, delegationRevoked, grantRevoked, keyRevoked, apiKeyRevoked, secretRevoked, operatorRevoked,
	agentSuspended,
}

// isEventType reports whether a name is up to 128 visible characters, with no comma, and perhaps a last "*".
func isEventType(name string) bool {
	start := strings.TrimSuffix(name, "*")
	unfit := func(r rune) bool {
		return r == '*' || r == ',' || r == utf8.RuneError || r == ' ' || !unicode.IsPrint(r)
	}
	return name != "" && utf8.RuneCountInString(start) <= maxIDLength && !strings.ContainsFunc(start, unfit)
}

// readEventTypes gives each type in full. One that is not the authority's own is an attestation's, and so is any that
// follows "attest:".
func readEventTypes(given []string) ([]string, error) {
	if len(given) == 0 {
		return slices.Clone(defaultEvents), nil
	}
	if len(given) > maxEventTypes {
		return nil, invalid("events", "%d event types are over the limit of %d", len(given), maxEventTypes)
	}
	var types []string
	for _, name := range given {
		if !isEventType(name) {
			return nil, invalid("events",
				"the event type is %s, expected one such as tool.denied or approval.*", text.Quote(name))
		}
		short, prefixed := strings.CutPrefix(name, ChangePrefix)
		attested, explicit := strings.CutPrefix(name, "attest:")
		switch {
		case name == "*":
		case explicit && attested != "" && attested != "*":
			name = attested
		case isOwnType(short):
			name = ChangePrefix + short
		case prefixed || isTypo(short):
			return nil, invalid("events", "no record has the type %s", text.Quote(name)).
				hint("Give one such as tool.denied or approval.*. For an attestation's type, write attest:" + text.Clip(short))
		}
		if !slices.Contains(types, name) {
			types = append(types, name)
		}
	}
	return types, nil
}

// isOwnType reports whether a name, or the start before its "*", is that of one of the authority's own types.
func isOwnType(short string) bool {
	start, open := strings.CutSuffix(ChangePrefix+short, "*")
	for own := range recordTypes {
		if own == start || (open && strings.HasPrefix(own, start)) {
			return true
		}
	}
	return false
}

// isTypo reports whether a name is one letter away from one of the authority's own types, or is only its subject.
func isTypo(short string) bool {
	for own := range recordTypes {
		if isTypoOf(ChangePrefix+short, own) {
			return true
		}
	}
	return isOwnType(short + ".*")
}
