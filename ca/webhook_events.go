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

// changeSubjects is the second word of each of the authority's own types.
var changeSubjects = []string{
	"agent", "apikey", "approval", "call", "capability", "company", "delegation", "grant", "host", "key",
	"masterkey", "operator", "partner", "passport", "secret", "svid", "tool", "webhook", "witness",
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
		case prefixed || slices.Contains(changeSubjects, short):
			return nil, invalid("events", "no record has the type %s", text.Quote(name)).
				hint("Give a subject and what befell it, such as tool.denied, or end the type in *.")
		}
		if !slices.Contains(types, name) {
			types = append(types, name)
		}
	}
	return types, nil
}

func isOwnType(short string) bool {
	if subject, rest, _ := strings.Cut(short, "."); rest != "" {
		return slices.Contains(changeSubjects, subject)
	}
	start, open := strings.CutSuffix(short, "*")
	return open &&
		slices.ContainsFunc(changeSubjects, func(subject string) bool { return strings.HasPrefix(subject, start) })
}
