package ca_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

func (f *fixture) tryPlan(file string) (*ca.RulesPlan, error) {
	rules, err := ca.ParseRules([]byte(file))
	if err != nil {
		return nil, err
	}
	return f.PlanRules(ctx, rules, time.Time{}, nil)
}

func (f *fixture) plan(file string) *ca.RulesPlan { return must(f.tryPlan(file)) }

func (f *fixture) apply(file string) { check(f.ApplyRules(ctx, f.plan(file), true)) }

func (f *fixture) export() string { return string(must(f.Rules(ctx)).Format()) }

// ran makes a call that is allowed, and reports that it succeeded.
func (f *fixture) ran(call guard.Call) {
	f.t.Helper()
	outcome := guard.Outcome{Index: f.decide("", call).Index, Ending: guard.Succeeded}
	check(f.Gate().Report(ctx, guard.Report{Outcomes: []guard.Outcome{outcome}}))
}

const someRules = `{
  "modes": [
    {"mode": "granted"},
    {"tool": "read", "mode": "open"},
    {"server": "files", "mode": "ask"}
  ],
  "grants": [
    {"agent": "a", "tool": "pay", "limits": ["amount=2000/1d"],
      "constraints": {"amount": {"max": 12345678901234567890.5}}},
    {"agent": "b", "tool": "read", "server": "files", "onlyFields": []}
  ],
  "capabilities": [
    {"name": "pay", "required": ["amount"]}
  ]
}
`

func changesOf(plan *ca.RulesPlan) (said string) {
	for _, change := range plan.Changes {
		said += fmt.Sprintf("%s %t %t; ", change.Words, change.Widens, change.OnceRevoked)
	}
	return said
}

func TestApplyMakesTheHomeMatchTheFile(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.apply(someRules)
	must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "c", Capability: "pay", ExpiresAt: f.now().Add(day)}))
	if got := f.export(); got != someRules || len(f.plan(got).Changes) != 0 {
		t.Fatalf("got %s", got)
	}
	kept := must(f.Grants(ctx, ca.GrantFilter{AgentID: "a"}, ca.Page{}))[0]

	const fewer = `{"modes": [{"tool": "read", "mode": "blocked"}, {"mode": "granted"}], "grants": [ // and no capabilities
		{"tool": "pay", "agent": "a", "constraints": {"amount": {"max": 12345678901234567890.5}}, "limits": ["amount=2000.0/24h"]},
	]}`
	plan := f.plan(fewer)
	size := f.size()
	wantError(t, f.ApplyRules(ctx, plan, false), ca.Denied, "would remove 2 rules")
	f.setMode("", "x", ca.ModeAsk)
	wantError(t, f.ApplyRules(ctx, plan, true), ca.Conflict, "changed since this plan")
	f.setMode("", "x", ca.ModeUnset)
	if f.size() != size+2 {
		t.Error("a refused plan changed something")
	}
	check(f.ApplyRules(ctx, plan, true))
	active := must(f.Grants(ctx, ca.GrantFilter{Status: verify.GrantActive}, ca.Page{}))
	if len(active) != 2 || active[1].ID != kept.ID || len(must(f.Capability(ctx, "pay")).Required) != 1 {
		t.Errorf("got %+v", active)
	}

	want := "grant b read on files: no arguments true true; set read to open, from blocked true false; " +
		"set the default of files to ask true false; make pay require no field true false; "
	if got := changesOf(f.plan(strings.Replace(someRules, `["amount"]`, `[]`, 1))); got != want {
		t.Errorf("got %s", got)
	}
	f.wantSoundLog()
}

func TestApplyChangesNothingIfOneChangeFails(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	before, plan := f.export(), f.plan(someRules)
	must(f.SuspendAgent(ctx, "b", ""))
	wantError(t, f.ApplyRules(ctx, plan, true), ca.Invalid, "line 10: Agent is suspended: b")
	if got := f.export(); got != before {
		t.Errorf("got %s", got)
	}
}

func TestEachFaultOfAFileIsNamedWithItsLine(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.review("", true, false, `{"name":"pay","inputSchema":{"properties":{"amount":{},"to":{}}}}`)
	for edit, says := range map[[2]string]string{
		{`"limits"`, `"limit"`}:                        `line 8: a grant has the unknown key "limit"`,
		{`"modes"`, `"Modes"`}:                         `line 2: the file has the unknown key "Modes"`,
		{`"agent": "b"`, `"agent": "bb"`}:              "line 10: Agent not found: bb",
		{`{"amount": {`, `{"amont": {`}:                `line 9: pay has no field "amont". Its fields are: amount, to`,
		{`amount=2000`, `sum=2000`}:                    `line 8: pay has no field "sum"`,
		{`"max"`, `"most"`}:                            `line 9: the constraint on "amount" has the unknown operator "most"`,
		{`2000/1d`, `2000`}:                            `line 8: the limit is "amount=2000"`,
		{`"ask"`, `"Ask"`}:                             `line 5: mode is "Ask"`,
		{`"server": "files", "o`, `"server": "", "o`}:  `line 10: server is ""`,
		{`"onlyFields": []`, `"onlyFields": null`}:     "line 10: onlyFields is null",
		{`"tool": "read", "m`, `"m`}:                   "line 4: the company's default has a mode already",
		{`"agent": "b"`, `"agent": "b", "agent": "a"`}: "line 10: ",
		{`"agent": "b", `, ``}:                         `line 10: a grant lacks the key "agent"`,
		{`"open"},`, `"open"}`}:                        "line 5, column 5",
		{someRules, `{"modes": []}`}:                   `line 1: the file lacks the key "grants"`,
		{someRules, ``}:                                "the file is empty",
	} {
		wantError(t, errorOf(f.tryPlan(strings.Replace(someRules, edit[0], edit[1], 1))), ca.Invalid, says)
	}

	f.connect()
	f.ran(shellCall("ls"))
	plan := f.plan(`{"modes": [{"server": "cluade", "mode": "ask"}], "grants": [
		{"agent": "claude", "tool": "Bash", "constraints": {"cmd": "ls"}}, {"agent": "claude", "tool": "bash"}]}`)
	wantAll(
		t,
		strings.Join(plan.Warnings, "\n"),
		"line 1: no guard or hook has seen a server named cluade",
		`line 2: the field "cmd" is in none of the 1 recorded call of Bash. An absent field passes, `+
			"so if the name is misspelt, this constraint restricts nothing",
		"line 2: no guard or hook has seen a tool named bash",
	)
}

func TestSuggestLearnsOnlyFromWhatRanUnderAnOpenMode(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	f.connect()
	f.apply(`{"modes": [{"tool": "asks", "mode": "ask"}, {"tool": "granted", "mode": "granted"},
		{"tool": "open", "mode": "open"}, {"server": "strict", "mode": "granted"}, {"tool": "TaskList", "mode": "ask"}],
		"grants": [{"agent": "claude", "tool": "limited", "limits": ["5/1h"]}]}`)
	must(f.AddGrant(ctx, ca.GrantRequest{AgentID: "claude", Capability: "granted", ExpiresAt: f.now().Add(time.Hour)}))
	must(f.Approve(ctx, f.decide(guard.ApprovalPending, hookCall("asks", `{}`)).ApprovalID, ""))
	for _, tool := range []string{"asks", "granted", "open", "limited", "TodoWrite", "blockedSince"} {
		f.ran(hookCall(tool, `{}`))
	}
	f.setMode("", "blockedSince", ca.ModeBlocked)
	f.decide("", shellCall("go vet")) // the user then rejected it in the client
	for _, line := range []string{"ls", "git status && ls -l", "git push"} {
		f.ran(shellCall(line))
	}
	other := toolCall(f.passport("a", "").Token, "Bash", `{"command":"go test"}`)
	other.Server = "claude"
	f.ran(other)

	suggest := func() *ca.Rules { return must(f.SuggestRules(ctx, "claude", time.Time{}, nil)) }
	file := string(suggest().Format())
	plan := f.plan(file)
	want := "set the default of claude to ask false false; set TodoWrite on claude to open false false; " +
		"grant claude Bash on claude: lines made only of git status, ls, with any arguments false false; "
	if got := changesOf(plan); got != want {
		t.Errorf("got %s", got)
	}
	wantAll(t, file, "// Suggested: it covers 2 calls.", "also holds for a,", "1 shell line", "claude's limited")
	check(f.ApplyRules(ctx, plan, false))
	if again := f.plan(string(suggest().Format())); len(again.Changes) != 0 {
		t.Errorf("the same history also gives %s", changesOf(again))
	}

	f.advance(day) // the arguments are gone
	if replay := f.plan(file).Replay; replay.Unjudged != 4 || replay.NowAsked != 1 || replay.NowRefused != 1 {
		t.Errorf("got %+v", replay)
	}
	stopped, cancel := context.WithCancel(ctx)
	defer cancel()
	_, err := f.SuggestRules(stopped, "", time.Time{}, func(_, _ int64) { cancel() })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("cancelling gives %v", err)
	}
}

func randomRules(t *rapid.T) string {
	of := func(label string, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, label) }
	var modes, grants []string
	for _, place := range []string{
		``, `"server":"my-bank",`, `"server":"claude",`, `"tool":"pay-out",`, `"tool":"pay_out","server":"my-bank",`, `"tool":"Bash",`,
	} {
		if mode := of("mode", "", "", "", "open", "granted", "granted", "ask", "ask", "blocked"); mode != "" {
			modes = append(modes, `{`+place+`"mode":"`+mode+`"}`)
		}
	}
	for range rapid.IntRange(2, 8).Draw(t, "grants") {
		grant := of("grant", `"tool":"pay-out"`, `"tool":"pay-out","server":"my-bank"`, `"tool":"pay_out"`,
			`"tool":"pay-out","constraints":{"amount":{"max":0.2}}`, `"tool":"pay-out","onlyFields":["amount"]`,
			`"tool":"Bash","combines":true,"constraints":{"command":{"commands":["ls"]}}`,
			`"tool":"Bash","combines":true,"constraints":{"command":{"commands":["pwd"]}}`)
		limits := of("limits", ``, ``, `"2/1m"`, `"3/2m"`, `"amount=0.5/90s"`, `"4/3m","amount=0.3/1m"`)
		grants = append(grants, `{"agent":"`+of("agent", "a", "a", "b")+`",`+grant+`,"limits":[`+limits+`]}`)
	}
	return `{"modes":[` + strings.Join(modes, ",") + `],"grants":[` + strings.Join(grants, ",") + `]}`
}

// randomCall has its passport's agent in place of the passport.
func randomCall(t *rapid.T) guard.Call {
	of := func(label string, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, label) }
	args := `{"amount":` + of("amount", "0.1", "0.1", "0.2", "0.3", "-1", `0.1,"to":"x"`) + `}`
	call := toolCall(of("agent", "a", "b"), "pay-out", args)
	call.Server = of("server", "my-bank", "my-bank", "other")
	switch of("kind", "guard", "guard", "respelled", "shell", "sensitive") {
	case "guard":
		return call
	case "respelled":
		call.Server, call.Tool = "my_bank", "pay_out"
		call.Hook = &guard.Hook{Client: "codex", Respelled: true}
	case "shell":
		call = shellCall(of("line", "ls", "ls; pwd", "pwd", "rm x"))
		call.Windows = of("system", "linux", "linux", "windows") == "windows"
	default:
		call = shellCall("ls")
		call.Hook.Sensitive = "it runs vane"
	}
	call.Passport = ""
	call.Hook.AgentID = "a"
	return call
}

// TestTheRehearsalAgreesWithTheGate makes the same calls twice, with the same gaps: first with no rules, and then under
// the rules that were rehearsed on the first round.
func TestTheRehearsalAgreesWithTheGate(t *testing.T) {
	t.Parallel()
	f := setUp(t)
	verdicts := map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		f.use(fmt.Sprint("c", f.elapsed.Add(1)), "")
		f.standing("b", f.standing("a", "", day).ID, day)
		passports := map[string]string{"a": f.signIn("a").Token, "b": f.signIn("b").Token}
		file := randomRules(t)
		calls := rapid.SliceOfN(rapid.Custom(randomCall), 12, 12).Draw(t, "calls")
		gaps := rapid.SliceOfN(rapid.SampledFrom([]time.Duration{0, 0, time.Second, 30 * time.Second}), 12, 12).
			Draw(t, "gaps")
		round := func() (decisions []guard.Decision) {
			for i, call := range calls {
				f.advance(gaps[i])
				call.Passport = passports[call.Passport]
				decisions = append(decisions, must(f.Gate().Decide(ctx, call)))
			}
			return decisions
		}
		verdictOf := func(d guard.Decision) string {
			if d.Code == guard.ApprovalPending {
				return "asked"
			}
			return map[bool]string{true: "allowed", false: "refused"}[d.Allowed]
		}
		first := round()
		plan := f.plan(file)
		check(f.ApplyRules(ctx, plan, false))
		for i, decision := range round() {
			rehearsed := verdictOf(first[i])
			for _, example := range plan.Replay.Examples {
				if example.Index == first[i].Index {
					rehearsed = example.Now
				}
			}
			if got := verdictOf(decision); got != rehearsed && first[i].Index != 0 {
				t.Fatalf("call %d was rehearsed as %s, and the gate gives %+v", i, rehearsed, decision)
			}
			verdicts[rehearsed]++
			if strings.Contains(decision.Message, "room again") {
				verdicts["over a limit"]++
			}
		}
	})
	if t.Log(verdicts); len(verdicts) != 4 {
		t.Error("some kind of verdict was never reached")
	}
}
