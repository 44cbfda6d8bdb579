package verify

import (
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

const benchmarkClaims = `{"iss":"spiffe://vane.local/ca","sub":"spiffe://vane.local/company/acme/agent/researcher-1",` +
	`"aud":["counsel:passport:v1"],"jti":"6f1d0c9e-52b7-4c58-9a55-0b6f3f4f8a11","iat":1800000000,"nbf":1800000000,` +
	`"exp":1800003600,"counsel":{"v":1,"agentId":"researcher-1","org":"acme",` +
	`"orgSpiffeId":"spiffe://vane.local/company/acme","scopes":["tool:search","attest:write"],"delegationChain":` +
	`["spiffe://vane.local/company/acme","spiffe://vane.local/company/acme/agent/researcher-1"]}}`

// BenchmarkClaims reads what a passport's steps read, each claim apart so that a wrong type fails only its own step.
// The scanner's time includes the library's validation, on which it depends.
func BenchmarkClaims(b *testing.B) {
	payload := []byte(benchmarkClaims)
	for _, c := range []struct {
		name string
		read func([]byte) bool
	}{{"scanner", readByScanner}, {"library", readByLibrary}} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if !c.read(payload) {
					b.Fatal("the claims were misread")
				}
			}
		})
	}
}

func readByScanner(payload []byte) bool {
	if !jsontext.Value(payload).IsValid() {
		return false
	}
	var iss, sub, aud, jti, nbf, exp, inner, scopes, chain claim
	place := func(name string) *claim {
		switch name {
		case "iss":
			return &iss
		case "sub":
			return &sub
		case "aud":
			return &aud
		case "jti":
			return &jti
		case "nbf":
			return &nbf
		case "exp":
			return &exp
		case "counsel":
			return &inner
		case "scopes":
			return &scopes
		case "delegationChain":
			return &chain
		}
		return nil
	}
	ok := readMembers(claim(payload), place) && readMembers(inner, place)
	for _, c := range [...]claim{iss, sub, jti} {
		_, isString := asString(c)
		ok = ok && isString
	}
	for _, c := range [...]claim{nbf, exp} {
		_, isNumber := asNumber(c)
		ok = ok && isNumber
	}
	return ok && asStrings(aud) != nil && asStrings(scopes) != nil && asStrings(chain) != nil
}

func readByLibrary(payload []byte) bool {
	var outer struct {
		Issuer    jsontext.Value `json:"iss"`
		Subject   jsontext.Value `json:"sub"`
		Audience  jsontext.Value `json:"aud"`
		ID        jsontext.Value `json:"jti"`
		NotBefore jsontext.Value `json:"nbf"`
		Expires   jsontext.Value `json:"exp"`
		Inner     jsontext.Value `json:"counsel"`
	}
	var inner struct {
		Scopes jsontext.Value `json:"scopes"`
		Chain  jsontext.Value `json:"delegationChain"`
	}
	ok := json.Unmarshal(payload, &outer) == nil && json.Unmarshal(outer.Inner, &inner) == nil
	for _, c := range [...]jsontext.Value{outer.Issuer, outer.Subject, outer.ID} {
		ok = ok && json.Unmarshal(c, new(string)) == nil
	}
	for _, c := range [...]jsontext.Value{outer.NotBefore, outer.Expires} {
		ok = ok && json.Unmarshal(c, new(float64)) == nil
	}
	for _, c := range [...]jsontext.Value{outer.Audience, inner.Scopes, inner.Chain} {
		ok = ok && json.Unmarshal(c, new([]string)) == nil
	}
	return ok
}
