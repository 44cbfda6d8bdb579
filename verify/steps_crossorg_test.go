package verify_test

import (
	"slices"
	"testing"
	"time"

	"vane.local/console/verify"
)

const globex = "spiffe://vane.local/company/globex"

// crossOrgDraft is acme's token for globex, where acme is a partner.
func crossOrgDraft() *draft {
	d := passportDraft(verify.ProfileVane)
	delete(d.claims, "vane")
	delete(d.inner, "org")
	delete(d.inner, "orgSpiffeId")
	d.header["typ"] = "XORG+JWT"
	d.claims["aud"] = []string{"vane:xorg:v1"}
	d.claims["exp"] = now.Unix() + 840
	d.claims["vane_xorg"] = d.inner
	d.inner["originOrg"] = "acme"
	d.inner["originOrgSpiffeId"] = acme
	d.inner["targetOrg"] = "globex"
	d.opts.Kind = verify.KindCrossOrg
	d.opts.Keys = verify.KeySet{publicKey(otherSigner)} // which a partner's keys replace
	d.opts.CrossOrg.Org = "globex"
	d.trustPartner("tool:*")
	return d
}

func (d *draft) trustPartner(scopes ...string) {
	d.opts.CrossOrg.Partner = func(origin string) *verify.Partner {
		if origin != "acme" {
			return nil
		}
		return &verify.Partner{Keys: trusted, Scopes: scopes}
	}
}

var crossOrgFaults = slices.Concat(
	passportFaults[:3],
	[]fault{{"3a", verify.CrossOrgUnknownOrigin, func(d *draft) { d.inner["originOrg"] = "initech" }}},
	passportFaults[3:16],
	[]fault{
		{"13d", verify.MalformedClaims, func(d *draft) { d.claims["exp"] = now.Unix() + 841 }},
		{"13e", verify.ChainIncoherent, func(d *draft) { d.inner["delegationChain"] = []string{globex, researcher} }},
		{"13f", verify.TargetMismatch, func(d *draft) { d.inner["targetOrg"] = "initech" }},
		passportFaults[16],
		{"14a", verify.ScopeDenied, func(d *draft) { d.trustPartner("tool:pay") }},
		passportFaults[17],
	},
)

func TestACompanySpeaksOnlyForItsOwnAndNotForLong(t *testing.T) {
	as := func(subject string) func(*draft) {
		return func(d *draft) {
			d.claims["sub"] = subject
			d.inner["delegationChain"] = []string{acme, subject}
		}
	}
	through := func(member string) func(*draft) {
		return func(d *draft) { d.inner["delegationChain"] = []string{acme, member, researcher} }
	}
	set := func(name string, value any) func(*draft) { return func(d *draft) { d.inner[name] = value } }
	for says, f := range map[string]fault{
		"globex/agent/researcher\", expected an agent": {"13e", verify.ChainIncoherent, as(globex + "/agent/researcher")},
		"acme-2/agent":          {"13e", verify.ChainIncoherent, as(acme + "-2/agent/researcher")},
		"agent/a/researcher":    {"13e", verify.ChainIncoherent, as(acme + "/agent/a/researcher")},
		"acme\", expected an":   {"13e", verify.ChainIncoherent, as(acme)},
		"globex/agent/boss":     {"13e", verify.ChainIncoherent, through(globex + "/agent/boss")},
		"other.example":         {"13e", verify.ChainIncoherent, through("spiffe://other.example/company/acme")},
		"originOrgSpiffeId is":  {"13e", verify.ChainIncoherent, set("originOrgSpiffeId", globex)},
		`agentId is "planner"`:  {"13e", verify.ChainIncoherent, set("agentId", "planner")},
		"targetOrg is null":     {"10", verify.MalformedClaims, set("targetOrg", nil)},
		`targetOrg is "Globex"`: {"13f", verify.TargetMismatch, set("targetOrg", "Globex")},
		"originOrg is 7":        {"3a", verify.CrossOrgUnknownOrigin, set("originOrg", 7)},
		"iat is missing":        {"13d", verify.MalformedClaims, func(d *draft) { delete(d.claims, "iat") }},
		"lasts 15m1s":           {"13d", verify.MalformedClaims, func(d *draft) { d.claims["nbf"] = now.Unix() - 61 }},
		"lasts 2h": {"13d", verify.MalformedClaims, func(d *draft) {
			delete(d.claims, "nbf")
			d.claims["iat"] = now.Unix() + 7000
			d.claims["exp"] = now.Unix() + 7200
		}},
	} {
		t.Run(says, func(t *testing.T) {
			d := crossOrgDraft()
			f.spoil(d)
			wantRefusal(t, d.run(), f.step, f.code, says)
		})
	}
}

func TestAPartnersTokenKeepsOnlyTheScopesThatBothHave(t *testing.T) {
	d := crossOrgDraft()
	d.inner["scopes"] = []string{"tool:*", "resource:read", "attest:write"}
	d.trustPartner("tool:search", "resource:*")
	result := d.run()
	wantValid(t, result)
	if got := result.Claims.Scopes.String(); got != "resource:read tool:search" {
		t.Errorf("got %s", got)
	}
	if r := result.Receipt(); r.AgentID != "researcher@acme" || r.Org != "acme" || r.ScopeGranted != "resource:read" {
		t.Errorf("got %+v", r)
	}
	d.opts.Tool = "pay"
	wantRefusal(t, d.run(), "14a", verify.ScopeDenied, "does not cover tool:pay")
	if !slices.ContainsFunc(d.run().Trace(), func(step verify.Step) bool { return step.Detail == "tool:* covers pay" }) {
		t.Errorf("step 14 does not name the token's own scope: %+v", d.run().Trace())
	}
}

func TestOnlyWhatAsksForACrossOrgTokenTakesOne(t *testing.T) {
	token := crossOrgDraft().token()
	for _, opts := range []verify.Options{{}, {Tool: "search"}, {Kind: verify.KindPassport}, {Kind: verify.KindSVID}} {
		opts.Keys = trusted
		wantRefusal(t, verify.Token(token, now, opts), "3", verify.WrongTokenType, "XORG+JWT")
	}
	opts := verify.Options{Keys: trusted, Kind: verify.KindCrossOrg}
	wantRefusal(t, verify.Passport(token, now, opts), "3", verify.WrongTokenType, "XORG+JWT")
	wantRefusal(t, verify.Token(passportDraft(verify.ProfileVane).token(), now, opts), "3", verify.WrongTokenType, "CAP")
	if got := verify.Token(token, now, opts).Report().Unchecked; !slices.Contains(got, "target") {
		t.Errorf("with no name for the verifier, the unchecked steps are %v", got)
	}
}

func TestConformanceCrossOrg(t *testing.T) {
	vector := readVector[struct {
		Response struct {
			Token string `json:"token"`
			Key   string `json:"caPublicKey"`
		} `json:"response"`
		At int64 `json:"verifyAt"`
	}](t, "vane/cross-org.json")
	opts := verify.Options{Kind: verify.KindCrossOrg, Tool: "search", Revocations: verify.RevocationList{}}
	opts.Keys = must(verify.ParseKeys([]byte(vector.Response.Key)))
	opts.CrossOrg.Org = "exa"
	report := verify.Token(vector.Response.Token, time.Unix(vector.At, 0), opts).Report()
	if !report.Valid || report.Kind != "cross-org" || report.Unchecked != nil || len(report.Steps) != 18 {
		t.Errorf("got %+v", report)
	}
	opts.CrossOrg.Org = "acme"
	wantRefusal(t, verify.Token(vector.Response.Token, time.Unix(vector.At, 0), opts), "13f", verify.TargetMismatch, "exa")
}
