package verify

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"strings"

	"vane.local/console/verify/text"
)

// passportSteps is the protocol's table, in its order.
var passportSteps = []*step{
	parseStep,
	algorithmStep,
	{
		id: "3", name: "Token type", reads: []string{"/header/typ"},
		about: "typ must be CAP+JWT, so that an SVID or a delegation cannot stand in for a passport.",
		check: func(r *run) *Refusal {
			return checkType(r, PassportType, "Only a passport allows a tool. Issue one to this agent, and present that.")
		},
		passed: func(*run) string { return PassportType },
	},
	signatureStep,
	expiryStep,
	notBeforeStep,
	{
		id: "7", name: "Audience", reads: []string{"/aud"},
		about:  "aud must name the passport protocol. It also tells the two profiles apart.",
		check:  func(r *run) *Refusal { return checkAudience(r, Profile.PassportAudience) },
		passed: func(r *run) string { return r.claims.Profile.PassportAudience() },
	},
	{
		id: "8", name: "Issuer", reads: []string{"/iss"},
		about: "iss names the authority that signed the passport, and must be a SPIFFE ID.",
		check: func(r *run) *Refusal {
			return checkSpiffeID(InvalidIssuer, "iss", r.token.claims.Issuer, &r.claims.Issuer)
		},
		passed: func(r *run) string { return r.claims.Issuer },
	},
	subjectStep("9"),
	{
		id: "10", name: "Claims", reads: []string{"/jti", "/@"},
		about: "The profile's claim object must be there, and so must a jti by which the passport can be revoked.",
		check: checkClaimObject,
		passed: func(r *run) string {
			return fmt.Sprintf("%s object, jti %s", r.objectName(), text.Clip(r.claims.ID))
		},
	},
	{
		id: "11", name: "Version", reads: []string{"/@/v"},
		about:  "v must be 1. A verifier refuses a version that it does not know.",
		check:  checkVersion,
		passed: func(*run) string { return "v1" },
	},
	{
		id: "12", name: "Scopes", reads: []string{"/@/scopes"},
		about:  "scopes lists what the agent may do, and must hold at least one string.",
		check:  checkScopes,
		passed: func(r *run) string { return text.Clip(strings.Join(asStrings(r.object.Scopes), " ")) },
	},
	{
		id: "13", name: "Chain", reads: []string{"/@/delegationChain", "/sub"},
		about:  "The chain says who allowed this, from the first authority down. It must end at the subject.",
		check:  checkPassportChain,
		passed: func(r *run) string { return ChainText(r.claims.Chain) },
	},
	{
		id: "13a", name: "Nonce", reads: []string{"/@/nonce"},
		about: "This verifier handed out a nonce, and accepts only a passport issued with it.",
		omit:  func(r *run) bool { return r.Nonce == "" },
		check: func(r *run) *Refusal {
			return checkBinding("nonce", r.object.Nonce, r.Nonce, MissingNonce, NonceMismatch)
		},
		passed: func(r *run) string { return "matches " + text.Clip(r.Nonce) },
	},
	{
		id: "13b", name: "Recipient", reads: []string{"/@/aud"},
		about: "This verifier accepts only a passport issued for it, so that another service cannot replay one here.",
		omit:  func(r *run) bool { return r.Audience == "" },
		check: func(r *run) *Refusal {
			return checkBinding("recipient", r.object.Audience, r.Audience, MissingAudience, AudienceMismatch)
		},
		passed: func(r *run) string { return "matches " + text.Clip(r.Audience) },
	},
	{
		id: "13c", name: "Request", reads: []string{"/@/requestHash"},
		about:  "This passport is good for one request only: its method, URL and body must give the same hash.",
		omit:   func(r *run) bool { return !r.boundToRequest() },
		check:  checkRequestHash,
		passed: func(r *run) string { return "matches " + text.Clip(r.RequestHash) },
	},
	{
		id: "14", name: "Tool scope", reads: []string{"/@/scopes"},
		about: "Some scope must cover tool:<name>. The first that does, from the left, is the one granted.",
		skip: func(r *run) string {
			if r.Tool == "" {
				return "no tool given, so not checked"
			}
			return ""
		},
		check:  checkToolScope,
		passed: func(r *run) string { return text.Clip(r.scopeGranted) + " covers " + text.Clip(r.Tool) },
	},
	revocationStep("15"),
}

func (r *run) objectName() string {
	if r.isCrossOrg {
		return crossOrgObject
	}
	return string(r.apparentProfile())
}

func (r *run) rawObject() claim {
	if r.isCrossOrg {
		return r.token.claims.CrossOrg
	}
	if r.apparentProfile() == ProfileVane {
		return r.token.claims.Vane
	}
	return r.token.claims.Counsel
}

// boundToRequest answers for a trace that ended before step 10 too.
func (r *run) boundToRequest() bool {
	if r.claims.ID != "" {
		return r.object.RequestHash != ""
	}
	var object passportObject
	readMembers(r.rawObject(), object.place)
	return object.RequestHash != ""
}

func checkClaimObject(r *run) *Refusal {
	if raw := r.rawObject(); !readMembers(raw, r.object.place) {
		return refuse(MalformedClaims, "%s is %s, expected an object", r.objectName(), shown(raw)).fix(reissueWellFormed)
	}
	for _, member := range [...]struct {
		name string
		raw  claim
		into *string
	}{
		{"agentId", r.object.AgentID, &r.claims.AgentID},
		{"org", r.object.Org, &r.claims.Org},
		{"orgSpiffeId", r.object.OrgSpiffeID, &r.claims.OrgSpiffeID},
		{"delegationId", r.object.DelegationID, &r.claims.DelegationID},
	} {
		var ok bool
		*member.into, ok = asString(member.raw)
		if !ok && member.raw != "" {
			return refuse(MalformedClaims, "%s is %s, expected a string", member.name, shown(member.raw)).fix(reissueWellFormed)
		}
	}
	if r.isCrossOrg {
		if refusal := readParties(r); refusal != nil {
			return refusal
		}
	}
	// A binding of the wrong type fails its own step, if that applies.
	r.claims.Nonce, _ = asString(r.object.Nonce)
	r.claims.Audience, _ = asString(r.object.Audience)
	r.claims.RequestHash, _ = asString(r.object.RequestHash)
	return checkIDAndIssueTime(r)
}

func checkVersion(r *run) *Refusal {
	if v, _ := asNumber(r.object.Version); v != 1 {
		return refuse(UnsupportedVersion, "v is %s, expected 1", shown(r.object.Version)).
			fix("Issue a version 1 passport, or use a verifier that knows this version.")
	}
	return nil
}

func checkScopes(r *run) *Refusal {
	r.claims.Scopes = asStrings(r.object.Scopes)
	if len(r.claims.Scopes) == 0 {
		return refuse(MalformedClaims, "scopes is %s, expected a non-empty array of strings", shown(r.object.Scopes)).
			fix(reissueWellFormed)
	}
	r.scopeGranted = r.claims.Scopes.Broadest()
	return checkScopeCount(r)
}

func checkPassportChain(r *run) *Refusal {
	r.claims.Chain = asStrings(r.object.Chain)
	if len(r.claims.Chain) == 0 {
		return refuse(ChainIncoherent, "delegationChain is %s, expected a non-empty array of strings", shown(r.object.Chain)).
			fix(reissueWellFormed)
	}
	if holder := r.claims.Holder(); holder != r.claims.Subject {
		return refuse(ChainIncoherent, "the chain ends at %s, expected the subject %s",
			text.Quote(holder), text.Quote(r.claims.Subject)).
			fix("The authority was given to someone else. Issue the passport to the last agent of the chain.")
	}
	return checkChainLength(r)
}

func checkBinding(name string, raw claim, want string, missing, mismatch Code) *Refusal {
	hint := "Issue a passport bound to the " + name + " that this verifier expects."
	if raw == "" {
		return refuse(missing, "the passport has no %s, expected %s", name, text.Quote(want)).fix(hint)
	}
	if got, _ := asString(raw); subtle.ConstantTimeCompare([]byte(got), []byte(want)) != 1 {
		return refuse(mismatch, "the %s is %s, expected %s", name, shown(raw), text.Quote(want)).fix(hint)
	}
	return nil
}

func checkRequestHash(r *run) *Refusal {
	if r.RequestHash == "" {
		return refuse(RequestMismatch, "bound to the request %s, and no request hash was given", shown(r.object.RequestHash)).
			fix("Give the verifier the hash of the request that carried this passport.")
	}
	return checkBinding("request hash", r.object.RequestHash, r.RequestHash, RequestMismatch, RequestMismatch)
}

// RequestHash gives the value that binds a passport to one HTTP request.
func RequestHash(method, url string, body []byte) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%s|%s|%x", strings.ToUpper(method), url, sha256.Sum256(body)))
	return hex.EncodeToString(sum[:])
}

func checkToolScope(r *run) *Refusal {
	var ok bool
	r.scopeGranted, ok = r.claims.Scopes.Match("tool:" + r.Tool)
	if ok {
		return nil
	}
	wanted := text.Clip("tool:" + r.Tool)
	refusal := refuse(ScopeDenied, "%s is not covered by %s", wanted, text.Clip(r.claims.Scopes.String()))
	if name, isScope := strings.CutPrefix(r.Tool, "tool:"); isScope {
		return refusal.fix("Give the tool's name, and not its scope: " + text.Clip(name))
	}
	return refusal.fix(
		"Issue a passport with the scope " + wanted + ". If it comes from a delegation, that must cover it too.",
	)
}
