package verify

import (
	"fmt"
	"slices"
	"strings"

	"vane.local/console/verify/text"
)

// Profile is one of the two spellings of the protocol. Its value is both the name of a passport's claim object and
// the audience of SVIDs and delegation tokens.
type Profile string

// The profiles.
const (
	// ProfileCounsel nests act claims with the first actor outermost, the reverse of RFC 8693.
	ProfileCounsel Profile = "counsel"
	// ProfileVane nests act claims with the current actor outermost, as RFC 8693 §4.1 does.
	ProfileVane Profile = "vane"
)

// ParseProfile reads a profile's name.
func ParseProfile(name string) (Profile, error) {
	if p := Profile(name); p == ProfileCounsel || p == ProfileVane {
		return p, nil
	}
	return "", fmt.Errorf("unknown profile %s: it is counsel or vane", text.Quote(name))
}

// PassportAudience is the aud value of this profile's passports.
func (p Profile) PassportAudience() string {
	if p == ProfileCounsel { // the usual one, with nothing to allocate
		return string(ProfileCounsel) + passportSuffix
	}
	return string(p) + passportSuffix
}

const passportSuffix = ":passport:v1"

// Actor is an RFC 8693 act claim.
type Actor struct {
	Subject string `json:"sub"`
	Act     *Actor `json:"act,omitzero"`
}

// Nest builds the act claim for actors listed from the first to the current one.
func (p Profile) Nest(actors []string) *Actor {
	innermostFirst := slices.Clone(actors)
	if p == ProfileCounsel {
		slices.Reverse(innermostFirst)
	}
	var act *Actor
	for _, actor := range innermostFirst {
		act = &Actor{Subject: actor, Act: act}
	}
	return act
}

// flatten is the inverse of Nest.
func (p Profile) flatten(act *Actor) []string {
	var actors []string
	for ; act != nil; act = act.Act {
		actors = append(actors, act.Subject)
	}
	if p == ProfileVane {
		slices.Reverse(actors)
	}
	return actors
}

// Name is the last segment of a SPIFFE ID: the ID of the agent or company.
func Name(spiffeID string) string { return spiffeID[strings.LastIndexByte(spiffeID, '/')+1:] }

// ChainText writes a chain of SPIFFE IDs for people: "acme → orchestrator → sub-researcher".
func ChainText(chain []string) string {
	names := make([]string, len(chain))
	for i, id := range chain {
		names[i] = text.Escape(Name(id))
	}
	return strings.Join(names, " → ")
}
