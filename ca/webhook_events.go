package ca

import (
	"regexp"
	"slices"
	"strings"

	"vane.local/console/verify/text"
)

const mostEventTypes = 32

// defaultEvents is approvals asked for, denials, changed tools and revocations.
var defaultEvents = []string{
	approvalRequested,
	approvalDenied, toolDenied, callDenied, grantDenied,
	toolChanged,
	passportRevoked, delegationRevoked, grantRevoked, keyRevoked, apiKeyRevoked, secretRevoked, operatorRevoked,
	agentSuspended,
}

var eventType = regexp.MustCompile(`^[^*,\pC\pZ]{0,128}\*?$`)

// readEventTypes gives each type in full. One that is about none of the authority's subjects is an attestation's.
func readEventTypes(given []string) ([]string, error) {
	if len(given) == 0 {
		return slices.Clone(defaultEvents), nil
	}
	if len(given) > mostEventTypes {
		return nil, invalid("events", "%d event types are over the limit of %d", len(given), mostEventTypes)
	}
	var types []string
	for _, name := range given {
		if name == "" || !eventType.MatchString(name) || strings.ContainsRune(name, '\uFFFD') {
			return nil, invalid("events",
				"the event type is %s, expected one such as tool.denied or approval.*", text.Quote(name))
		}
		short, prefixed := strings.CutPrefix(name, ChangePrefix)
		switch {
		case name == "*":
		case isOwnType(short):
			name = ChangePrefix + short
		case prefixed || isOwnSubject(short):
			return nil, invalid("events", "no record has the type %s", text.Quote(name)).
				hint("Give a subject and what befell it, such as tool.denied, or end the type in *.")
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
	return slices.ContainsFunc(changeTypes, func(own string) bool {
		return own == start || (open && strings.HasPrefix(own, start))
	})
}

func isOwnSubject(short string) bool {
	subject, _, _ := strings.Cut(short, ".")
	return isOwnType(subject + ".*")
}
