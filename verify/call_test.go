package verify_test

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/replay"
)

// callDraft is a call token, and the registry that it will meet.
type callDraft struct {
	*draft
	caller verify.Caller
	grants []verify.Grant
	broken error
	call   verify.CallOptions
}

func (d *callDraft) Caller(_ context.Context, id string) (*verify.Caller, error) {
	if id != "worker" {
		return nil, nil
	}
	return &d.caller, nil
}

func (d *callDraft) GrantsFor(_ context.Context, _, capability string) ([]verify.Grant, error) {
	if capability != "pay" {
		return nil, nil
	}
	return d.grants, d.broken
}

func args(s string) *verify.Args { return new(must(verify.ParseArgs([]byte(s)))) }

func grantOf(constraints string, required ...string) verify.Grant {
	return verify.Grant{
		Status:      verify.GrantActive,
		Constraints: must(verify.ParseConstraints([]byte(constraints))),
		Required:    required,
	}
}

func newCallDraft() *callDraft {
	d := &callDraft{
		draft: &draft{signer: caPrivate, header: object{"alg": "EdDSA", "typ": "agent+jwt"}, claims: object{
			"sub":            "worker",
			"iss":            caKey.Thumbprint(),
			"aud":            "pay",
			"hostThumbprint": "host",
			"jti":            "id-1",
			"iat":            now.Unix(),
			"exp":            now.Unix() + 60,
		}},
		caller: verify.Caller{
			Key:            caKey,
			HostThumbprint: "host",
		},
		grants: []verify.Grant{grantOf(`{"amount":{"max":500}}`, "amount")},
	}
	d.call = verify.CallOptions{Registry: d, Replay: new(replay.Memory), Capability: "pay", Args: args(`{"amount":500}`)}
	return d
}

func (d *callDraft) enforce() *verify.Result {
	return verify.Call(context.Background(), d.token(), now, d.call)
}

func (d *callDraft) inspect() *verify.Result {
	return verify.Token(d.token(), now, verify.Options{Call: d.call})
}

func (d *callDraft) dated(iat, exp float64) {
	d.claims["iat"] = float64(now.Unix()) + iat
	d.claims["exp"] = float64(now.Unix()) + exp
}

func TestRFC8037Thumbprint(t *testing.T) {
	keys := must(
		verify.ParseKeys([]byte(`{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}`)),
	)
	if got, want := keys[0].Thumbprint(), "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEachCallStepFailsAloneAndBeforeEveryLaterStep(t *testing.T) {
	faults := []struct {
		step  string
		code  verify.Code
		spoil func(*callDraft)
	}{
		{"1", "token_invalid", func(d *callDraft) { d.suffix = "=" }},
		{"2", "token_invalid", func(d *callDraft) {
			d.header["typ"] = "JWT"
			d.claims["typ"] = "agent+jwt"
		}},
		{"2", "token_invalid", func(d *callDraft) { d.header["alg"] = "none" }},
		{"3", "agent_not_found", func(d *callDraft) { d.claims["sub"] = "Worker" }},
		{"3", "agent_not_found", func(d *callDraft) { d.caller.Suspended = true }},
		{"4", "token_invalid", func(d *callDraft) { d.claims["iss"] = publicKey(otherSigner).Thumbprint() }},
		{"4", "token_invalid", func(d *callDraft) {
			d.caller.Key = verify.Key{}
			d.claims["iss"] = ""
		}},
		{"5", "capability_denied", func(d *callDraft) { d.claims["aud"] = []string{"pay"} }},
		{"5", "capability_denied", func(d *callDraft) { d.call.Capability = "" }},
		{"6", "token_invalid", func(d *callDraft) { d.claims["hostThumbprint"] = "other" }},
		{"6", "token_invalid", func(d *callDraft) {
			d.caller.HostThumbprint = ""
			d.claims["hostThumbprint"] = ""
		}},
		{"7", "token_invalid", func(d *callDraft) { d.signer = otherSigner }},
		{"8", "token_expired", func(d *callDraft) { d.dated(-90, -30.001) }},
		{"8", "token_invalid", func(d *callDraft) { d.dated(30.001, 90) }},
		{"8", "token_invalid", func(d *callDraft) { d.dated(0, 90.001) }},
		{"8", "token_invalid", func(d *callDraft) { delete(d.claims, "iat") }},
		{"8", "token_invalid", func(d *callDraft) { d.claims["exp"] = "soon" }},
		{"9", "token_invalid", func(d *callDraft) { delete(d.claims, "jti") }},
		{"9", "token_replayed", func(d *callDraft) {
			d.call.Replay = new(replay.Memory)
			must(d.call.Replay.Spend(t.Context(), replay.KeyOf("worker", "id-1"), now, now))
		}},
		{"9", "check_unavailable", func(d *callDraft) { d.call.Replay = nil }},
		{"10", "check_unavailable", func(d *callDraft) { d.broken = errors.New("down") }},
		{"10", "capability_denied", func(d *callDraft) { d.grants = nil }},
		{"10", "capability_denied", func(d *callDraft) {
			d.grants = []verify.Grant{{Status: "pending"}, {Status: "denied"}, {Status: "revoked"}, {}}
		}},
		{"11", "capability_denied", func(d *callDraft) { d.grants[0].ExpiresAt = now }},
		{"11b", "constraint_violated", func(d *callDraft) { d.call.Args = args(`{"amount":501}`) }},
		{"11b", "constraint_violated", func(d *callDraft) { d.call.Args = nil }},
	}
	for i, first := range faults {
		t.Run(first.step, func(t *testing.T) {
			for _, second := range faults[i:] {
				d := newCallDraft()
				second.spoil(d)
				first.spoil(d)
				wantRefusal(t, d.enforce(), first.step, first.code, "")
			}
		})
	}
}

func TestCallsAtTheEdgeOfValid(t *testing.T) {
	for name, edit := range map[string]func(*callDraft){
		"30 s past":        func(d *callDraft) { d.dated(-90, -30) },
		"30 s ahead":       func(d *callDraft) { d.dated(30, 90) },
		"a life of 90 s":   func(d *callDraft) { d.dated(0, 90) },
		"grant just alive": func(d *callDraft) { d.grants[0].ExpiresAt = now.Add(time.Millisecond) },
		"an older grant allows it": func(d *callDraft) {
			d.grants = []verify.Grant{{Status: "revoked"}, {Status: "active", ExpiresAt: now}, grantOf(`{"amount":1}`), d.grants[0]}
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := newCallDraft()
			edit(d)
			wantValid(t, d.enforce())
		})
	}
}

func TestInspectingACall(t *testing.T) {
	d := newCallDraft()
	d.call.Capability = ""
	d.call.Args = nil
	var trace []string
	for _, s := range d.inspect().Trace() {
		trace = append(trace, s.ID+map[verify.StepStatus]string{verify.Skipped: "-"}[s.Status])
	}
	got, want := strings.Join(trace, " "), "1 2 3 4 5- 6 7 8 9 10 11 11b-"
	if got != want || d.inspect().Kind != verify.KindCall {
		t.Errorf("got %s, want %s", got, want)
	}
	d.call.Spend = true
	wantValid(t, d.inspect())
	d.call.Spend = false
	wantRefusal(t, d.inspect(), "9", verify.CallReplayed, "id-1")

	both := verify.Options{Keys: trusted, Tool: "search", Call: newCallDraft().call}
	wantRefusal(t, verify.Token(d.token(), now, both), "3", verify.WrongTokenType, "")
	wantRefusal(t, verify.Token(passportDraft(verify.ProfileVane).token(), now, both), "2", verify.CallInvalid, "")
}

func TestConstraints(t *testing.T) {
	for _, c := range []struct{ constraint, allowed, refused string }{
		{`"EUR"`, `"EUR" "\u0045UR"`, `"eur" ["EUR"] null 5`},
		{`5`, `5 5.0 50e-1`, `"5" 6 true`},
		{`true`, `true`, `false "true" 1`},
		{`{"min":-1.5,"max":10}`, `-1.5 -0 10 1e1 1e-999`, `-1.51 10.000000000000000000001 1e999 "5" null {}`},
		{`{"max":9007199254740992}`, `9007199254740992`, `9007199254740993 1e99999999999999999999`},
		{`9007199254740993`, `9007199254740993`, `9007199254740992`},
		{`{"in":["a",1]}`, `"a" 1.0`, `"1" "b" ["a"]`},
		{`{"not_in":["root"]}`, `"user"`, `"root" ["root"] 0 null`},
		{`{"not_in":[5,9007199254740992]}`, `6 5.1 9007199254740993`, `5 5.00000000000000000001 "5"`},
		{`{"in":[]}`, ``, `1 ""`},
	} {
		grant := grantOf(`{"x":` + c.constraint + `}`)
		for violated, values := range map[bool]string{false: c.allowed, true: c.refused} {
			for value := range strings.FieldsSeq(values) {
				if got := grant.Check(*args(`{"x":` + value + `}`))[0]; got.Violated != violated {
					t.Errorf("%s against %s: violated is %v", value, c.constraint, got.Violated)
				}
			}
		}
		if grant.Check(verify.Args{})[0].Violated {
			t.Errorf("%s is violated by an absent field that is not required", c.constraint)
		}
	}
}

func TestAllViolationsAreReportedTogether(t *testing.T) {
	d := newCallDraft()
	d.grants = []verify.Grant{grantOf(`{"amount":{"min":1,"max":500},"currency":{"in":["EUR"]},"memo":"x"}`, "to", "ref")}
	d.call.Args = args(`{"amount":0,"Currency":"USD","ref":null,"free":[1]}`)
	result := d.enforce()
	wantRefusal(t, result, "11b", verify.ConstraintViolated, `Currency is "USD", expected the spelling "currency"; `+
		`amount is 0, expected at least 1 and at most 500; ref is null, expected a value; to is missing, expected a value`)
	if len(result.Report().Violations) != 4 {
		t.Errorf("got %v", result.Report().Violations)
	}

	d = newCallDraft()
	d.grants = []verify.Grant{grantOf(`{"a":1,"b":2}`), grantOf(`{"a":2,"b":1}`)}
	d.call.Args = args(`{"a":1,"b":1}`)
	wantRefusal(t, d.enforce(), "11b", verify.ConstraintViolated, "b is 1")
}

func TestMalformedConstraintsAndArgumentsNameTheField(t *testing.T) {
	for input, says := range map[string]string{
		`{"amount":{"lte":5}}`:         `"amount" has the unknown operator "lte"`,
		`{"amount":{"Max":5}}`:         `unknown operator "Max"`,
		`{"amount":{"max":"5"}}`:       `"amount" has max "5", expected a number`,
		`{"amount":{"min":2,"max":1}}`: `"amount" has a min above its max`,
		`{"amount":{}}`:                `"amount" is {}`,
		`{"to":null}`:                  `"to" is null`,
		`{"to":["a"]}`:                 `"to" is ["a"]`,
		`{"to":{"in":"a"}}`:            `"to" has in "a"`,
		`{"to":{"not_in":null}}`:       `"to" has not_in null`,
		`{"to":{"in":[null]}}`:         `"to" has in [null]`,
		`{"to":1,"to":2}`:              `duplicate name at /to`,
		`[]`:                           `must be a JSON object`,
	} {
		_, err := verify.ParseConstraints([]byte(input))
		wantError(t, err, says)
	}
	for input, says := range map[string]string{`{"a":{"b":1,"b":2}}`: "at /a/b", `{"a":tru}`: "at /a", `null`: "JSON object"} {
		_, err := verify.ParseArgs([]byte(input))
		wantError(t, err, says)
	}
	if args(`{"a":9007199254740993}`).Digest() == args(`{"a":9007199254740992}`).Digest() ||
		args(`{"a":1, "b":2}`).Digest() != args(`{"b":2,"a":1}`).Digest() {
		t.Error("a digest should follow the values exactly, and not the layout")
	}
}

func TestNumbersCompareAsExactRationalsDo(t *testing.T) {
	number := rapid.StringMatching(`-?(0|[1-9][019]{0,20})(\.[019]{1,20})?([eE][-+]?[0-2]?[0-9])?`)
	rapid.Check(t, func(t *rapid.T) {
		literals := rapid.SliceOfN(number, 12, 12).Draw(t, "numbers")
		for _, a := range literals {
			for _, b := range literals {
				var x, y big.Rat
				must(fmt.Sscan(a+" "+b, &x, &y))
				if got := jcs.CompareNumbers(a, b); got != x.Cmp(&y) {
					t.Fatalf("%s against %s: got %d", a, b, got)
				}
			}
		}
	})
}

// Were the cost the product of the sizes, this would run for hours.
func TestLargeArgumentsAgainstLargeConstraints(t *testing.T) {
	var entries, fields, given []string
	for i := range 40_000 {
		entries = append(entries, strconv.Itoa(i), `"`+strconv.Itoa(i)+`"`)
		fields = append(fields, fmt.Sprintf(`"f%d":1`, i))
		given = append(given, fmt.Sprintf(`"g%d":1`, i))
	}
	list := "[" + strings.Join(entries, ",") + "]"
	digits := strings.Repeat("7", 1_000_000)
	for _, c := range []struct {
		constraints, args string
		violations        int
	}{
		{`{"n":{"not_in":` + list + `}}`, `{"n":` + digits + `}`, 0},
		{`{"n":{"not_in":` + list + `}}`, `{"n":0.` + digits + `}`, 0},
		{`{"n":{"in":` + list + `}}`, `{"n":"\n` + digits + `"}`, 1},
		{"{" + strings.Join(fields, ",") + "}", `{"F7":2,` + strings.Join(given, ",") + "}", 1},
	} {
		grant := verify.Grant{Constraints: must(verify.ParseConstraints([]byte(c.constraints)))}
		checks := grant.Check(must(verify.ParseArgs([]byte(c.args))))
		violated := slices.DeleteFunc(checks, func(check verify.FieldCheck) bool { return !check.Violated })
		if len(violated) != c.violations {
			t.Errorf("%.20s: %d violations, want %d", c.args, len(violated), c.violations)
		}
	}
}
