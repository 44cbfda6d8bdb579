package verify

import (
	"slices"
	"strings"

	"vane.local/console/verify/text"
)

// identitySteps verifies SVIDs and delegation tokens, which differ only in the act claim.
var identitySteps = []*step{
	parseStep,
	algorithmStep,
	{
		id: "3", name: "Token type", reads: []string{"/header/typ"},
		about:  "typ must be JWT, so that a passport cannot stand in for an SVID or a delegation.",
		check:  checkIdentityType,
		passed: func(*run) string { return IdentityType },
	},
	signatureStep,
	expiryStep,
	notBeforeStep,
	{
		id: "7", name: "Audience", reads: []string{"/aud"},
		about:  "aud must name a profile, which says in what order the act claims nest.",
		check:  func(r *run) *Refusal { return checkAudience(r, func(p Profile) string { return string(p) }) },
		passed: func(r *run) string { return string(r.claims.Profile) },
	},
	subjectStep("8"),
	{
		id: "9", name: "Chain", reads: []string{"/act", "/scope", "/jti"},
		about: "Each act claim names one more agent that acts for the subject. None may appear twice. An SVID has none.",
		check: checkIdentityChain,
		passed: func(r *run) string {
			if r.claims.Act == nil {
				return "no act claim: it speaks for " + ChainText(r.claims.Chain) + " alone"
			}
			return ChainText(r.claims.Chain)
		},
	},
	revocationStep("10"),
}

func identityKind(t *parsedToken) Kind {
	if t.claims.Act != "" {
		return KindDelegation
	}
	return KindSVID
}

func checkIdentityType(r *run) *Refusal {
	const hint = "Present a token of the kind that is asked for."
	if refusal := checkType(r, IdentityType, hint); refusal != nil {
		return refusal
	}
	switch found := identityKind(r.token.parsedToken); {
	case r.Kind == KindSVID && found != KindSVID:
		return refuse(WrongTokenType, "it has an act claim, so it is a delegation, expected an SVID").fix(hint)
	case r.Kind == KindDelegation && found != KindDelegation:
		return refuse(WrongTokenType, "it has no act claim, so it is an SVID, expected a delegation").fix(hint)
	}
	return nil
}

func checkIdentityChain(r *run) *Refusal {
	var refusal *Refusal
	r.claims.Act, refusal = readActor(r.token.claims.Act)
	if refusal != nil {
		return refusal
	}
	r.claims.Chain = append([]string{r.claims.Subject}, r.claims.Profile.flatten(r.claims.Act)...)
	for _, check := range [...]func(*run) *Refusal{checkChainLength, checkActorOrder, checkDelegatedScope, checkIDAndIssueTime} {
		if refusal := check(r); refusal != nil {
			return refusal
		}
	}
	return nil
}

func readActor(raw claim) (*Actor, *Refusal) {
	if raw == "" {
		return nil, nil
	}
	var nested rawClaims
	if !readMembers(raw, nested.place) {
		return nil, refuse(ChainIncoherent, "act is %s, expected an object", shown(raw)).fix(reissueWellFormed)
	}
	var actor Actor
	refusal := checkSpiffeID(ChainIncoherent, "act.sub", nested.Subject, &actor.Subject)
	if refusal == nil {
		actor.Act, refusal = readActor(nested.Act)
	}
	return &actor, refusal
}

func checkActorOrder(r *run) *Refusal {
	chain := r.claims.Chain
	if len(chain) > 2 && slices.Contains(r.audiences, string(ProfileCounsel)) &&
		slices.Contains(r.audiences, string(ProfileVane)) {
		return refuse(ChainIncoherent, "aud names both profiles, so the order of the actors is ambiguous").
			fix(reissueWellFormed)
	}
	for i, id := range chain {
		if slices.Contains(chain[:i], id) {
			return refuse(ChainIncoherent, "%s appears twice in the chain, expected once", text.Quote(id)).fix(reissueWellFormed)
		}
	}
	return nil
}

func checkDelegatedScope(r *run) *Refusal {
	raw := r.token.claims.Scope
	if raw == "" {
		return nil
	}
	scope, ok := asString(raw)
	if !ok {
		return refuse(MalformedClaims, "scope is %s, expected a string of scopes", shown(raw)).fix(reissueWellFormed)
	}
	// Never nil: an empty claim allows nothing, where an absent one allows everything.
	r.claims.Scopes = append(Scopes{}, strings.Fields(scope)...)
	return checkScopeCount(r)
}
