package ui

import (
	"fmt"
	"image/color"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func TestFrame(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.press("tab tab").sees("WHO ACTS").press("shift+tab shift+tab shift+tab shift+tab").sees("Signing keys")
		d.click("Agents").click("deploy-bot").selects("deploy-bot")
		d.send(tea.MouseWheelMsg{X: 5, Y: 5, Button: tea.MouseWheelDown})
		d.selects("orchestrator")
		d.press("?").
			sees("x Suspend the agent", "r Resume the agent (orchestrator is not suspended)").
			finds("1–9 Go to a screen", "j ↓ Down").
			press("esc")
		d.press("n").write("q1?").sees("ID q1?").press("esc")

		d.press(":").enter("#42").selects("#42")
		d.press(":").enter(d.issue("translator").ID[:6]).selects("translator")
		d.press(":").enter("rot sign").sees("Rotate the signing key", "grace 24h").press("esc")
		d.press(":").enter("suspend the").sees("select it, then press x").lacks("reason")
		d.press(":").enter("switch glob").sees("globex · vane.local")

		dark := d.View().Content
		d.send(tea.BackgroundColorMsg{Color: color.White})
		if d.View().Content == dark {
			d.t.Error("the colours do not follow a light terminal")
		}
		d.resize(59, 20)
		d.sees("More room, please")
		d.sent = nil
		d.press("2 n q")
		if !slices.Contains(d.sent, tea.Msg(tea.QuitMsg{})) || d.dialog() != nil {
			d.t.Error("in a small window q should quit, and no other key act")
		}
	})
}

func TestTheSmallestAndTheLargestWindowCutNothingThatMatters(t *testing.T) {
	t.Parallel()
	d := start(t, 60, 16, withDemo)
	d.sees("✗ 3 ││ root", "records 376").press("5 t x").sees("TAMPERED").press("esc")
	d.resize(200, 50)
	d.press("2").sees("/agent/support-triage 2 live reply-suggested")
}

func TestChangesElsewhereAppearAndTheSelectionStays(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		acme := d.elsewhere()
		attest := func() {
			must(acme.Attest(d.t.Context(), ca.Attestation{AgentID: "visitor", ActionType: "dropped-by"}))
			d.wait(pollInterval)
		}
		d.press("5 j")
		attest()
		d.sees("visitor dropped-by").selects("#374")

		d.press("pgdown pgdown pgdown pgdown pgdown pgdown k k")
		y, line := d.selectedLine()
		attest()
		if afterY, _ := d.selects(line[:20]).selectedLine(); afterY != y {
			d.t.Errorf("the selection moved from line %d to %d", y, afterY)
		}
	})
}

func TestScrollingVisitsEveryRowThroughASmallWindow(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withDemo)
	d.press("5")
	for index := 375; index > 0; index-- {
		d.selects(fmt.Sprintf("#%d ", index)).press("j")
	}
	for index := range 120 {
		d.selects(fmt.Sprintf("#%d ", index)).press("k")
	}
}

func TestTypedAheadKeysWaitForTheirRowsButNotForEver(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withDemo)
	d.paused = true
	d.press("2 /").enter("translator").press("x").enter("quit now")
	d.paused = false
	d.settle()
	d.sees("Suspended translator")
	if must(d.elsewhere().Agent(t.Context(), "translator")).Reason != "quit now" {
		t.Error("the reason was not taken as text")
	}

	d.press("5")
	d.paused = true
	d.press("A ?").sees("Auditing the log").lacks("On this screen")
	d.wait(maxHold)
	d.sees("On this screen").press("esc esc")
	d.paused = false
	d.settle()
	d.sees("Cancelled").lacks("AUDIT")
}

func TestASlowFilterNeverLetsAKeyActOnTheOldSelection(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withDemo)
	d.press("2").selects("billing-bot")
	d.paused = true
	d.press("/").enter("translator").press("x")
	d.paused = false
	d.settle()
	d.sees("Suspend translator").press("esc esc g").selects("billing-bot")

	// A key that has waited its longest finds no row, and says so.
	d.paused = true
	d.press("/").enter("translator").press("x")
	for len(d.held) > 0 {
		d.wait(maxHold)
	}
	d.sees("Not available: select an agent first")
	d.paused = false
	d.settle()
	d.lacks("Suspend billing-bot").press("x").enter("").sees("Suspended translator")
	if must(d.elsewhere().Agent(t.Context(), "billing-bot")).Suspended() {
		t.Error("the row that was selected before the filter was suspended")
	}
}

const hostile = "\x1b]0;pwned\a\x1b[2J\u009b31m\u202e合同\r\n😀"

func withHostileData(d *driver, opts *Options) {
	withDemo(d, opts)
	ctx := d.t.Context()
	acme := d.elsewhere()
	long := strings.Repeat("a", 128)
	payload := []byte(`{"\u001b[2J":["\u202e\u009b合同",{"k":"` + strings.Repeat("合", 300) + `"}]}`)
	must(acme.RegisterAgent(ctx, ca.AgentRequest{AgentID: long, Metadata: payload}))
	delegation := must(
		acme.Delegate(ctx, ca.DelegationRequest{AgentID: long, Scopes: verify.Scopes{"tool:" + strings.Repeat("検索", 60)}}),
	)
	must(acme.IssuePassport(ctx, ca.PassportRequest{AgentID: long, Delegation: delegation.ID, Audience: hostile}))
	must(acme.CreateAPIKey(ctx, hostile))
	must(acme.Attest(ctx, ca.Attestation{AgentID: long, ActionType: hostile, Payload: payload, Delegation: delegation.ID}))
	must(acme.Revoke(ctx, verify.KindDelegation, delegation.ID, hostile))
}

// The driver checks each frame for raw control characters, and that its columns are straight.
func TestHostileTextIsShownEscaped(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withHostileData, func(d *driver) {
		d.press("2").sees(`\u001b]0;`).detail().finds(`"\u202e\u009b合同"`)
		d.press("3 j").sees(`\u001b]0;`).detail().sees(`\u001b[2J`)
		d.press("4 v").sees("PASSPORT_REVOKED").press("enter").finds(`\u009b31m`).press("esc")
		d.press("5 j j t").sees(`pwned\u0007`, "INTACT").press("esc 8 l").detail().sees(`\u001b]0;`)
		d.press("2 esc n").pasteIn("x\u202e合同").sees(`x\u202e合同`)
	})
}

func TestRandomInputNeverPanicsOrOverflows(t *testing.T) {
	t.Chdir(t.TempDir()) // for whatever it writes
	d := start(t, 80, 24, withHostileData)
	dice := rand.New(rand.NewPCG(7, 7))
	keys := strings.Fields(
		"1 2 3 4 5 6 7 7 8 9 9 W H * S j j j k g G h l J K n x v y w r p a d s t T c b m e A E C P D L R [ ] : ? space / " +
			"enter enter enter enter esc esc esc tab shift+tab up down left right pgup pgdown backspace ctrl+s ctrl+v ctrl+r 合",
	)
	for range 3000 {
		switch roll := dice.IntN(100); {
		case roll < 2:
			d.resize(dice.IntN(30)*dice.IntN(8)+58, dice.IntN(40)+15)
		case roll < 4:
			d.pasteIn(d.opts.Demo.Gallery[dice.IntN(len(d.opts.Demo.Gallery))].Token)
		case roll < 5:
			d.pasteIn(hostile)
		case roll < 11:
			button := []tea.MouseButton{tea.MouseLeft, tea.MouseWheelUp, tea.MouseWheelDown}[dice.IntN(3)]
			d.send(tea.MouseClickMsg{X: dice.IntN(d.width), Y: dice.IntN(d.height), Button: button})
		case roll < 14:
			d.wait(time.Duration(dice.IntN(40_000)) * time.Millisecond)
		case roll < 17:
			d.paused = !d.paused && roll == 14
		default:
			d.press(keys[dice.IntN(len(keys))])
		}
	}
	for _, size := range [][2]int{{0, 0}, {1, 1}, {60, 16}, {200, 50}} {
		d.resize(size[0], size[1])
	}
	if audit := must(d.elsewhere().Audit(t.Context(), nil, nil)); !audit.Valid {
		t.Error(audit.Error)
	}
}
