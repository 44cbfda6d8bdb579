package ui

import (
	"testing"
	"time"

	"vane.local/console/verify"
)

// atEveryWidth runs a user's task in the narrow layout, and in the roomiest.
func atEveryWidth(t *testing.T, prepare func(*driver, *Options), test func(*driver)) {
	t.Helper()
	test(start(t, 80, 24, prepare))
	test(start(t, 200, 50, prepare))
}

func TestAnOperatorSeesAllOfAnAgentAndCutsItOffInEightKeys(t *testing.T) {
	t.Parallel()
	atEveryWidth(t, withDemo, func(d *driver) {
		d.press(":").enter("sub-researcher").detail() // 3 keys at most
		d.sees("1 live passport", "1 live delegation", "grant search", "Latest records", "document-search")
		d.press("L").sees("Log of sub-researcher").press("esc")                                             // 5
		d.press("x").sees("3 delegations and 2 passports").enter("leaked").sees("Suspended sub-researcher") // 7
		d.sees("search, unusable while suspended").press("L G").sees("Thu 12:05 ops-lead agent registered")

		d.press("1 :").enter("suspend transl").enter("").sees("Suspended translator")
		d.press("1 :").enter("revoke passport").sees("Revoke the passport: select it")
	})
}

func TestAPresenterBuildsAChainAndBreaksIt(t *testing.T) {
	t.Parallel()
	atEveryWidth(t, withAcme(), func(d *driver) {
		d.press("3")
		for _, agent := range []string{"one", "two", "three"} {
			d.press("n").
				enter(agent).
				press("enter").
				sees("Agent not found", "ctrl+s registers the agent").
				press("ctrl+s").
				selects("● " + agent)
		}
		d.press("a").enter("booked-a-flight").press("enter").sees("Recorded booked-a-flight by three")
		d.press("5").sees("↳ acme → one → two → three").press("t").write("!").sees("TAMPERED").press("esc")
		d.press("3 g j").detail().sees("records 1 here and below").press("enter").selects("three booked-a-flight")
		d.press("3 x").sees("2 delegations").enter("demo over").sees("Revoked one's delegation, and with it 2 delegations")
	})
}

func TestADeveloperLearnsTheCauseAndTheFixFromOnePaste(t *testing.T) {
	t.Parallel()
	atEveryWidth(t, withDemo, func(d *driver) {
		p := d.issue("translator")
		bearer := "curl http://127.0.0.1:3001 -H 'Authorization: Bearer " + p.Token + "' "
		for _, command := range []string{
			bearer + `-d '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"wipe","arguments":{"tool":"search"}}}'`,
			bearer + `-d "{\"method\": \"tools/call\", \"params\": {\"name\": \"wipe\"}}"`,
			`curl ${URL}/v1/passport/verify -H "Authorization: Bearer ${KEY}" \` + "\n" + `-d '{"passport": "` + p.Token + `", "tool": "wipe"}'`,
		} {
			d.pasteIn(command).sees("step 14 · SCOPE_DENIED", "tool:wipe is not covered", "→ Issue a passport with the")
		}
		d.pasteIn(bearer + `-d '{"method":"tools/call","params":{"name":"search"}}'`).sees("every step passed")
		d.pasteIn(`{"passport":"` + p.Token + `","audience":"https://pay.example"}`).sees("MISSING_AUDIENCE")
		d.pasteIn(bearer + `--data-raw ^"^{^\^"method^\^":^\^"tools/call^\^",^\^"params^\^":^{^\^"name^\^":^\^"wipe^\^"^}^}^"`).
			sees("SCOPE_DENIED")
		d.pasteIn(bearer+`-d '{"method":"resources/read"}'`).sees("request not checked", "needs the scope resource:read")
		d.pasteIn(bearer[:300]+"...'").sees("MALFORMED_TOKEN", "truncated", "→ Copy the token again")

		d.pasteIn(`curl ${URL} -H "Authorization: Bearer $TOKEN"`).sees("found the variable $TOKEN", "→ The shell has not")
		d.pasteIn("Bearer vane_0123_456789ab").sees("this is an API key").lacks("456789ab")
		d.pasteIn("some words. from a. chat").sees("found text with no token")
		d.pasteIn(p.Token).press("t").enter("tool:search").sees("→ Give the tool's name")

		call := must(d.elsewhere().MintCall(t.Context(), "billing-bot", "pay")).Token
		d.pasteIn(`curl -d '{"token":"`+call+`","capability":"pay","args":{"amount":9999,"currency":"EUR","to":"x"}}'`).
			sees("constraint_violated", "amount is 9999")

		must(d.elsewhere().Revoke(t.Context(), verify.KindPassport, p.ID, "by phone"))
		d.pasteIn(bearer+`-d '{"tool":"search"}'`).sees("PASSPORT_REVOKED", "by phone", "→ If the agent should")
		d.now = d.now.Add(2 * time.Hour)
		d.pasteIn(bearer).sees("TOKEN_EXPIRED", "expired 1h ago", "→ Issue a new one")
	})
}
