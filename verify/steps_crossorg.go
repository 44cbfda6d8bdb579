package verify

import (
	"slices"
	"strings"
	"time"

	"github.com/spiffe/go-spiffe/v2/spiffeid"

	"vane.local/console/verify/text"
)

// What marks a cross-org token, which one company signs for its agent to show to another.
const (
	CrossOrgType     = "XORG+JWT"
	CrossOrgAudience = "vane:xorg:v1"
	MaxCrossOrgLife  = 900 * time.Second

	crossOrgObject = "vane_xorg"
)

// The codes that only a cross-org token is refused with.
const (
	TargetMismatch        Code = "TARGET_MISMATCH"
	CrossOrgUnknownOrigin Code = "CROSS_ORG_UNKNOWN_ORIGIN"
)

// CrossOrgOptions is what a verifier of cross-org tokens trusts and expects, beside Options.
type CrossOrgOptions struct {
	// Org is the verifier's own name. If it is empty, the target is not checked and the trace says so.
	Org string
	// Partner, if set, gives what is trusted of an origin in place of Options.Keys, or nil for a stranger.
	// The name comes from the token, and nothing has vouched for it yet.
	Partner func(origin string) *Partner
}

// Partner is the keys that speak for another company, and the most that its tokens may allow.
type Partner struct {
	Keys   KeySet
	Scopes Scopes
}

// CrossOrgOrigin reports whether a token's typ is that of a cross-org token, and which company it says that it is from.
// It checks nothing.
func CrossOrgOrigin(token string) (origin string, isCrossOrg bool) {
	parsed := recall(token)
	if typ, _ := asString(parsed.header.Type); typ != CrossOrgType {
		return "", false
	}
	origin, _ = asString(parsed.crossOrg().Origin)
	return origin, true
}

func (t *parsedToken) crossOrg() (parties crossOrgParties) {
	readMembers(t.claims.CrossOrg, parties.place)
	return parties
}

// crossOrgSteps is the passport's table, with its own type and audience, and the steps that it adds.
var crossOrgSteps = slices.Concat(
	passportRows("1", "2"),
	[]*step{
		{
			id: "3", name: "Token type", reads: []string{"/header/typ"},
			about: "typ must be XORG+JWT, so that a token for use inside a company cannot be shown to another.",
			check: func(r *run) *Refusal {
				return checkType(r, CrossOrgType, "Ask the agent's own authority for a cross-org token.")
			},
			passed: func(*run) string { return CrossOrgType },
		},
		{
			id: "3a", name: "Partner", reads: []string{"/@/originOrg"},
			about:  "The company that the token says it is from must be a partner. Only that partner's keys are tried.",
			omit:   func(r *run) bool { return r.CrossOrg.Partner == nil },
			check:  checkPartner,
			passed: func(r *run) string { return "originOrg " + shown(r.token.crossOrg().Origin) + " is a partner" },
		},
	},
	passportRows("4", "6"),
	[]*step{{
		id: "7", name: "Audience", reads: []string{"/aud"},
		about:  "aud must name the cross-org protocol, which is the same in both profiles.",
		check:  checkCrossOrgAudience,
		passed: func(*run) string { return CrossOrgAudience },
	}},
	passportRows("8", "13c"),
	[]*step{
		{
			id: "13d", name: "Lifetime", reads: []string{"/iat", "/exp"},
			about:  "It may last 15 minutes at most, since the company that takes it cannot see it revoked.",
			check:  checkLifetime,
			passed: func(r *run) string { return "lasts " + text.Span(r.life()) },
		},
		{
			id: "13e", name: "Origin", reads: []string{"/@/originOrg", "/sub", "/@/delegationChain"},
			about:  "The subject and the whole chain must belong to originOrg. A company speaks only for its own.",
			check:  checkOrigin,
			passed: func(r *run) string { return "the subject and the chain are " + r.claims.Org + "'s" },
		},
		{
			id: "13f", name: "Target", reads: []string{"/@/targetOrg"},
			about: "targetOrg must be this verifier's own name, so that one company cannot replay the token at another.",
			skip: func(r *run) string {
				if r.CrossOrg.Org == "" {
					return "no name given for this verifier, so not checked"
				}
				return ""
			},
			check:  checkTarget,
			passed: func(r *run) string { return "made for " + text.Clip(r.claims.TargetOrg) },
		},
	},
	passportRows("14", "14"),
	[]*step{{
		id: "14a", name: "Ceiling", reads: []string{"/@/scopes"},
		about:  "Whatever the token says, it allows no more than the scopes that its partner was given here.",
		omit:   func(r *run) bool { return r.CrossOrg.Partner == nil },
		check:  checkCeiling,
		passed: func(r *run) string { return "leaves " + text.Clip(r.claims.Scopes.String()) },
	}},
	passportRows("15", "15"),
)

func passportRows(first, last string) []*step {
	at := func(id string) int {
		return slices.IndexFunc(passportSteps, func(s *step) bool { return s.id == id })
	}
	return passportSteps[at(first) : at(last)+1]
}

func checkPartner(r *run) *Refusal {
	raw := r.token.crossOrg().Origin
	var partner *Partner
	if origin, _ := asString(raw); spiffeid.ValidatePathSegment(origin) == nil {
		partner = r.CrossOrg.Partner(origin)
	}
	if partner == nil {
		return refuse(CrossOrgUnknownOrigin, "originOrg is %s, which is not a partner", shown(raw)).
			fix("If you trust that company, add it as a partner, with its public key and the scopes that it may use.")
	}
	r.Keys = partner.Keys
	r.ceiling = partner.Scopes
	return nil
}

func checkCrossOrgAudience(r *run) *Refusal {
	r.readAudiences()
	if !slices.Contains(r.audiences, CrossOrgAudience) {
		found := shown(r.token.claims.Audience)
		return refuse(AudienceMismatch, "aud is %s, expected strings that include %q", found, CrossOrgAudience).
			fix(madeForSomethingElse)
	}
	r.claims.Profile = ProfileVane
	return nil
}

func readParties(r *run) *Refusal {
	parties := r.token.crossOrg()
	r.claims.Org, _ = asString(parties.Origin)
	if spiffeid.ValidatePathSegment(r.claims.Org) != nil {
		found := shown(parties.Origin)
		return refuse(MalformedClaims, "originOrg is %s, expected a company's ID", found).fix(reissueWellFormed)
	}
	r.claims.TargetOrg, _ = asString(parties.Target)
	if r.claims.TargetOrg == "" {
		found := shown(parties.Target)
		return refuse(MalformedClaims, "targetOrg is %s, expected a company's ID", found).fix(reissueWellFormed)
	}
	return nil
}

// life runs from the earliest moment at which the token could have been used.
func (r *run) life() time.Duration {
	start := r.claims.IssuedAt
	if r.token.claims.NotBefore != "" && r.claims.NotBefore.Before(start) {
		start = r.claims.NotBefore
	}
	return r.claims.ExpiresAt.Sub(start)
}

func checkLifetime(r *run) *Refusal {
	const hint = "Issue one with an iat, and a life of 900 seconds or less."
	if r.token.claims.IssuedAt == "" {
		return refuse(MalformedClaims, "iat is missing, so its life cannot be told").fix(hint)
	}
	// With no nbf, an iat in the future would stretch the life at will.
	life := r.life()
	if r.token.claims.NotBefore == "" {
		life = max(life, r.claims.ExpiresAt.Sub(r.now.Add(r.Leeway)))
	}
	if life > MaxCrossOrgLife {
		return refuse(MalformedClaims, "it lasts %s, over the limit of 15m", text.Span(life)).fix(hint)
	}
	return nil
}

func checkOrigin(r *run) *Refusal {
	const hint = "A company can speak only for itself and its own agents. Each must get its token from its own authority."
	claims := &r.claims
	subject := spiffeid.RequireFromString(claims.Subject) // step 9 passed
	company := subject.TrustDomain().IDString() + "/company/" + claims.Org
	isAgent := func(id string) bool {
		name, below := strings.CutPrefix(id, company+"/agent/")
		return below && spiffeid.ValidatePathSegment(name) == nil
	}
	origin := text.Clip(claims.Org)
	if !isAgent(claims.Subject) {
		return refuse(ChainIncoherent, "sub is %s, expected an agent of %s", text.Quote(claims.Subject), origin).fix(hint)
	}
	for _, member := range claims.Chain {
		if member != company && !isAgent(member) {
			return refuse(ChainIncoherent, "the chain has %s, which is not of %s", text.Quote(member), origin).fix(hint)
		}
	}
	raw := r.token.crossOrg().OriginSpiffeID
	if said, _ := asString(raw); raw != "" && said != company {
		return refuse(ChainIncoherent, "originOrgSpiffeId is %s, expected %s", shown(raw), text.Quote(company)).fix(hint)
	}
	agent := Name(claims.Subject)
	if r.object.AgentID != "" && claims.AgentID != agent {
		return refuse(ChainIncoherent, "agentId is %s, expected %s", shown(r.object.AgentID), text.Quote(agent)).fix(hint)
	}
	claims.OrgSpiffeID = company
	claims.AgentID = agent + "@" + claims.Org
	return nil
}

func checkTarget(r *run) *Refusal {
	if r.claims.TargetOrg == r.CrossOrg.Org {
		return nil
	}
	own := text.Quote(r.CrossOrg.Org)
	return refuse(TargetMismatch, "targetOrg is %s, expected %s", text.Quote(r.claims.TargetOrg), own).
		fix("It was made for another company, and only that one may take it. Ask its issuer for one made for " + own + ".")
}

// checkCeiling leaves in the claims only the scopes that both the token and its partner have.
func checkCeiling(r *run) *Refusal {
	wanted := r.claims.Scopes
	r.claims.Scopes = common(wanted, r.ceiling)
	granted := r.claims.Scopes.Broadest()
	allowed := len(r.claims.Scopes) > 0
	if r.Tool != "" {
		wanted = Scopes{"tool:" + r.Tool}
		granted, allowed = r.claims.Scopes.Match(wanted[0])
	}
	if allowed {
		r.scopeGranted = granted
		return nil
	}
	given := "the partner " + text.Clip(r.claims.Org) + " was given " + text.Clip(r.ceiling.String())
	return refuse(ScopeDenied, "%s, which does not cover %s", given, text.Clip(wanted.String())).
		fix("No token can widen that. Only the company that added the partner can, by adding it again with more scopes.")
}

// common returns the scopes that both lists allow.
func common(a, b Scopes) (both Scopes) {
	for _, scope := range slices.Concat(a, b) {
		_, inA := a.Match(scope)
		_, inB := b.Match(scope)
		if inA && inB && !slices.Contains(both, scope) {
			both = append(both, scope)
		}
	}
	return both
}
