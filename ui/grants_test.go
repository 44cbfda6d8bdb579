package ui

import (
	"testing"
	"time"

	"vane.local/console/ca"
)

func TestGrantsFromNothing(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme("bot"), func(d *driver) {
		d.press("7").sees("A grant lets an agent call", "none enforced yet", "Capabilities none")
		d.press("right").sees("Press n to add one").press("n").enter("pay").enter("amount, to").selects("pay amount, to")
		d.press("right n").enter("box").press("enter").selects("box")

		d.press("right n").enter("bot").enter("pay").press("enter").enter("1h").sees("amount to")
		d.enter("amount").press("enter").enter("lots").sees("this must be a number").press("ctrl+u").enter("9007199254740993")
		d.enter("amount").press("right enter").enter("1")
		d.enter("to").
			press("left left enter").
			enter(`ann, "b,c", 7, "7"`).
			press("enter").
			selects("● for 1h bot pay amount at least 1 and")
		want := `{"amount":{"max":9007199254740993,"min":1},"to":{"in":["ann","b,c",7,"7"]}}`
		got := must(d.elsewhere().Grants(d.t.Context(), ca.GrantFilter{}, ca.Page{}))[0]
		if string(got.Constraints) != want || got.ExpiresAt.Sub(d.now) != time.Hour {
			d.t.Errorf("got %s until %v, want %s", got.Constraints, got.ExpiresAt, want)
		}
		d.press("v").
			sees("bot has no host").
			press("2 e").
			enter("box").
			press("7 v").
			sees("✓ VALID every step passed", "✓ 11b Arguments", `✓ to "ann"`)

		d.press("a ctrl+u").write(`{"amount":0`).press("enter").sees("ends too soon").write("}")
		d.sees("step 11b · constraint_violated", "✗ amount is 0, expected at", "✗ to is missing").
			press("enter enter").
			finds("✗ amount 0 at least 1 and at most").
			press("esc")
		d.press("a ctrl+u").
			enter(`{"amount":5,"to":7}`).
			press("t").
			enter("refund").
			sees("step 5 · capability_denied").
			press("t").
			enter("pay")
		d.press("S enter").sees("allowed and logged", "step 9 · token_replayed").press("r").sees("every step passed")
		d.wait(91 * time.Second)
		d.sees("step 8 · token_expired").press("esc").sees("✓ 1 allowed ✗ 0 refused overhead")
		d.detail().press("enter").sees("call allowed", "grant added").press("esc x").enter("done").sees("✗ revoked")
	})
}

func TestGrantsInTheDemo(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.click("support-triage's grant of pay is pending").
			selects("◐ pending support-triage").
			sees("○ expired deploy-bot", "✗ revoked researcher-1", "2 allowed ✗ 1 refused")
		d.press("v").
			sees("step 10 · capability_denied", "is pending").
			press("esc a").
			sees("Approve support-triage's grant of pay").
			press("enter").
			selects("● active").
			press("d").
			sees("this grant is not pending")
		d.press("v").sees("every step passed").press("m").enter("flip").sees("step 7 · token_invalid")
	})
}
