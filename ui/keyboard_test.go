package ui

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	uv "github.com/charmbracelet/ultraviolet"

	"vane.local/console/ca"
)

// wire is a terminal without bracketed paste: bytes reach the keyboard at the times that a test chooses.
type wire struct {
	*driver
	keyboard *keyboard
	clock    time.Time
	wakes    []time.Time
}

func plugIn(d *driver) *wire {
	w := &wire{driver: d, keyboard: newKeyboard(d.console), clock: d.now}
	d.model = w.keyboard
	d.inputClock = func() time.Time { return w.clock }
	w.keyboard.after = func(wait time.Duration) tea.Cmd {
		w.wakes = append(w.wakes, w.clock.Add(wait))
		return nil
	}
	return w
}

// arrive delivers bytes all at once, decoded as Bubble Tea decodes them.
func (w *wire) arrive(bytes string) *wire {
	var decoder uv.EventDecoder
	for rest := []byte(bytes); len(rest) > 0; {
		n, event := decoder.Decode(rest)
		rest = rest[n:]
		if key, ok := event.(uv.KeyPressEvent); ok {
			_, cmd := w.keyboard.Update(tea.KeyPressMsg(key))
			w.pending = append(w.pending, cmd)
		}
	}
	return w
}

func (w *wire) idle(duration time.Duration) *wire {
	w.t.Helper()
	for end := w.clock.Add(duration); ; {
		slices.SortFunc(w.wakes, time.Time.Compare)
		if len(w.wakes) == 0 || w.wakes[0].After(end) {
			w.clock = end
			return w
		}
		w.clock = w.wakes[0]
		w.wakes = w.wakes[1:]
		if w.keyboard.gathered.strokes != nil && w.clock.Before(w.keyboard.deadline) {
			w.keyboard.Update(gatherEnded{}) // it only sets its timer again, so there is no frame to check
		} else {
			w.send(gatherEnded{})
		}
	}
}

// inPieces delivers a text as a slow link does.
func (w *wire) inPieces(s string, size func() int, gap func() time.Duration) *wire {
	w.t.Helper()
	for rest := []rune(s); len(rest) > 0; {
		n := min(size(), len(rest))
		w.arrive(string(rest[:n])).idle(gap())
		rest = rest[n:]
	}
	return w
}

func always[T any](v T) func() T { return func() T { return v } }

// tap types at a steady pace.
func (w *wire) tap(keys string, gap time.Duration) *wire {
	w.t.Helper()
	return w.inPieces(keys, always(1), always(gap))
}

// byHand runs steps that go past the keyboard, to set a scene, and then rests.
func (w *wire) byHand(steps func(*driver)) {
	w.t.Helper()
	w.model = w.console
	steps(w.driver)
	w.model = w.keyboard
	w.idle(2 * maxStall)
}

func (w *wire) quit() bool { return slices.Contains(w.sent, tea.Msg(tea.QuitMsg{})) }

// scenes reach every screen with a row on which its keys work, and every question and form, ready to be submitted.
var scenes = []struct{ keys, typed, then, shows string }{
	{keys: "1", shows: "Needs attention"},
	{keys: "2", shows: "billing-bot"},
	{keys: "2 /", typed: "legacy", then: "enter", shows: "legacy-scraper"},
	{keys: "3 j", shows: "WHO ACTS"},
	{keys: "4", shows: "Passports"},
	{keys: "5", shows: "INDEX"},
	{keys: "7 /", typed: "pending", then: "enter", shows: "◐ pending"},
	{keys: "7 /", typed: "billing", then: "enter v", shows: "arguments"},
	{keys: "7 l", shows: "Capabilities"},
	{keys: "7 l l", shows: "Hosts"},
	{keys: "8", shows: "Signing keys"},
	{keys: "8 l", shows: "API keys"},
	{keys: "8 l l", shows: "Companies"},
	{keys: ":", typed: "add a partner", then: "enter", shows: "Whoever holds the private key"},
	{keys: ":", typed: "add a partner", then: "enter esc", shows: "initech"},
	{keys: ":", typed: "add a partner", then: "enter esc x", shows: "Remove the partner initech"},
	{keys: ":", typed: "quit", shows: "Quit"},
	{keys: "2 x", shows: "Suspend billing-bot"},
	{keys: "2 s", shows: "Issue an SVID"},
	{keys: "2 e", shows: "Change billing-bot"},
	{keys: "2 n", shows: "Register an agent"},
	{keys: "2 p", shows: "Issue a passport"},
	{keys: "2 d", shows: "Delegate"},
	{keys: "2 a", shows: "Attest an action"},
	{keys: "2 w", shows: "Write the"},
	{keys: "2 /", typed: "legacy", then: "enter r", shows: "Resume legacy-scraper"},
	{keys: "3 j x", shows: "Revoke orchestrator's"},
	{keys: "4 /", typed: "live", then: "enter r", shows: "Rotate passport"},
	{keys: "4 /", typed: "live", then: "enter x", shows: "It stops working"},
	{keys: "7 /", typed: "pending", then: "enter a", shows: "Approve support-triage"},
	{keys: "7 /", typed: "pending", then: "enter d", shows: "Deny support-triage"},
	{keys: "7 /", typed: "billing", then: "enter x", shows: "Revoke billing-bot"},
	{keys: "7 /", typed: "billing", then: "enter v S", shows: "Spend the token"},
	{keys: "7 n", shows: "Grant a capability"},
	{keys: "7 l n", shows: "Add a capability"},
	{keys: "7 l l n", shows: "Add a host"},
	{keys: "8 n", shows: "Rotate the signing key"},
	{keys: "8 x", shows: "Revoke key"},
	{keys: "8 l n", shows: "Create an API key"},
	{keys: "8 l x", shows: "Revoke API key"},
	{keys: "8 l l n", shows: "Create a company"},
	{keys: "8 l l s", shows: "Issue an SVID for acme"},
	{keys: "8 l l l n", shows: "Add a webhook"},
	{keys: "2 c", shows: "Connect an agent"},
	{keys: "3 j r", shows: "lifetime"},
	{keys: "3 j + + x", shows: "Revoked in all"},
	{keys: "9", shows: "ARGUMENTS"},
	{keys: "9 W", shows: "proved"},
	{keys: "9 x", shows: "Suspend researcher-1"},
	{keys: "9 h m", shows: "Set a tool's mode"},
	{keys: "9 h M", shows: "Set a default mode"},
	{keys: toWitnesses, shows: "witness.example/w1"},
	{keys: toWitnesses + " n", shows: "Add a witness"},
	{keys: toWitnesses + " s", shows: "Sync the witnesses"},
	{keys: toWitnesses + " x", shows: "Remove the witness"},
	{keys: toWitnesses + " R", shows: "Give the log a new origin"},
	{keys: ":", typed: "add an operator", then: "enter", shows: "Add an operator"},
	{keys: ":", typed: "start the http", then: "enter", shows: "listen on"},
}

func pastedText(dice *rand.Rand, token string) string {
	pick := func(from ...string) string { return from[dice.IntN(len(from))] }
	var pasted string
	switch dice.IntN(5) {
	case 0:
		pasted = pick("a\n", "x\n\n", "\n\n", "r\nr\n", "s\n\n", "S\n",
			"yes\n", "q\n", "2x\n\n", "8n\n\n", "nbot\n\n\n", "\ty\n")
	case 1:
		pasted = pick("Bearer ", "", "export P=", "curl -s http://127.0.0.1/mcp \\\n\t-H 'Authorization: Bearer ") + token +
			pick("", "\n", "\n\n")
	case 2:
		pasted = pick("vane agent suspend billing-bot\nvane grant approve 7\n\n", "xargs -n1 rm\n\nsudo reboot\n",
			"ф\nч\n\nудалить всё\n", "\x1b[32mapproved\x1b[0m\n\n")
	default:
		for range 2 + dice.IntN(14) {
			pasted += pick("a", "x", "and", "never", "rotate", "say", "quite", "Send", "2", "7", "8", "deny", "why", ":") +
				pick(" ", "\n", "\n", "\n\n", "\t", "")
		}
		pasted += ".\n"
	}
	return strings.ReplaceAll(pasted, "\n", pick("\r", "\r", "\n", "\r\n"))
}

func TestNoPastedTextChangesAnything(t *testing.T) {
	folder := t.TempDir()
	t.Chdir(folder)
	w := plugIn(start(t, 80, 24, withDemo))
	token := w.issue("translator").Token
	w.addWitness()
	acme := w.elsewhere()
	addPartner(w.driver, "initech")
	before := must(acme.Checkpoint(t.Context()))
	dice := rand.New(rand.NewPCG(10, 1))
	upTo := func(most time.Duration) time.Duration { return time.Duration(dice.Int64N(int64(most))) }
	for _, scene := range scenes {
		for round := range 12 {
			w.byHand(func(d *driver) {
				d.sh.Dialogs = nil
				d.sh.Prompt = nil
				d.pending = append(d.pending, d.SwitchTo(must(d.sh.Authority.Company(t.Context(), "acme"))))
				d.settle()
				d.press(scene.keys).write(scene.typed).press(scene.then).sees(scene.shows)
			})
			pasted := pastedText(dice, token)
			switch round % 4 {
			case 0:
				w.arrive(pasted)
			case 1: // a few characters at a time, with stalls
				w.inPieces(pasted, func() int { return 2 + dice.IntN(6) }, func() time.Duration { return upTo(calm) })
			case 2: // down to one, after the first
				w.arrive(string([]rune(pasted)[:2])).idle(upTo(calm))
				w.inPieces(string([]rune(pasted)[2:]), func() int { return 1 + dice.IntN(3) },
					func() time.Duration { return upTo(calm) })
			case 3: // a serial line
				w.tap(pasted, upTo(burstGap))
			}
			w.idle(2 * maxStall)
			files, _ := os.ReadDir(folder)
			changes := map[string]bool{
				"the log grew":          must(acme.Checkpoint(t.Context())).TreeSize != before.TreeSize,
				"a company was made":    len(must(w.sh.Authority.Companies(t.Context(), ca.Page{}))) != 2,
				"a file was written":    len(files) > 0,
				"the clipboard changed": w.clipboard.content != "",
				"the API started":       w.server.url != "",
				"the console quit":      w.quit(),
			}
			for change, happened := range changes {
				if happened {
					t.Fatalf("%s after %q, in round %d of %+v:\n%s", change, pasted, round, scene, w.text())
				}
			}
		}
	}
}

func TestEveryKeyThatWritesAsksFirst(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withDemo)
	d.addWitness()
	addPartner(d, "initech")
	acme := d.elsewhere()
	before := must(acme.Checkpoint(t.Context())).TreeSize
	for _, scene := range scenes {
		for i := 0; ; i++ {
			d.sh.Dialogs = nil
			d.sh.Prompt = nil
			d.pending = append(d.pending, d.SwitchTo(d.sh.Company))
			actions := d.press(scene.keys).write(scene.typed).press(scene.then).actions()
			if d.dialog() != nil || i >= len(actions) {
				break
			}
			d.pending = append(d.pending, d.sh.Run(actions[i]))
			d.settle()
			if must(acme.Checkpoint(t.Context())).TreeSize != before {
				t.Fatalf("%q wrote to the log without asking", actions[i].Title)
			}
		}
	}
}

func TestAnUnbracketedTokenIsVerifiedAtAnyPace(t *testing.T) {
	t.Parallel()
	w := plugIn(start(t, 80, 24, withDemo))
	for _, size := range []int{1, 2, 3, 7, 100, 4096} {
		for _, gap := range []time.Duration{0, 25, 120, 400} {
			if size == 1 && gap > 25 {
				continue // that is typing
			}
			for _, form := range []string{"%s", "Bearer %s\r", `curl -d '{"tool":"wipe"}' -H 'Authorization: Bearer %s'`} {
				pasted := fmt.Sprintf(form, w.issue("translator").Token)
				w.byHand(func(d *driver) { d.press("7") })
				w.inPieces(pasted, always(size), always(gap*time.Millisecond)).idle(maxStall)
				if strings.HasPrefix(form, "curl") {
					w.sees("SCOPE_DENIED")
				} else {
					w.sees("✓ VALID", "translator acts for")
				}
			}
		}
	}
	w.idle(maxStall).arrive("eyJhbGciOi...").idle(calm).sees("truncated")
	w.tap("2", maxStall).sees("billing-bot")
	w.idle(maxStall).arrive("hello there, world").idle(pieceGap).sees("found text with no token")
	w.idle(maxStall).arrive(strings.Repeat("xy", 1<<19+1)).idle(pieceGap).sees("limit of 1 MiB")
}

func TestPeopleAndScriptsStillType(t *testing.T) {
	t.Parallel()
	const quickly = 70 * time.Millisecond
	w := plugIn(start(t, 80, 24, withDemo))
	w.arrive("5").idle(burstGap).selects("#375")
	w.idle(time.Second)
	for i := 1; i <= 40; i++ { // a held key moves as it repeats
		w.arrive("j").idle(burstGap).selects(fmt.Sprintf("#%d ", 375-i))
		w.idle(15 * time.Millisecond)
	}
	w.idle(time.Second).arrive(strings.Repeat("j", 100)).idle(burstGap).selects("#235 ")

	w.idle(time.Second).arrive("2jjx").idle(500 * time.Millisecond).sees("Suspend fact-checker")
	w.arrive("by a script").idle(calm).arrive("\r").idle(answerGap).sees("Suspended fact-checker")

	w.idle(time.Second).tap("/transl\rxleaked\r5", quickly).idle(answerGap).sees("INDEX")
	if reason := must(w.elsewhere().Agent(t.Context(), "translator")).Reason; reason != "leaked" {
		t.Errorf("a quick typist's reason is %q", reason)
	}

	// An answer that was on its way is refused, and the question stays for a real one.
	w.idle(time.Second).tap("2r\r", quickly).idle(answerGap).sees("Resume translator", "may have been pasted")
	w.idle(calm).arrive("\r").idle(answerGap).sees("Resumed translator")
	w.idle(time.Second).tap("x\x13", quickly).sees("Suspended translator")

	w.idle(time.Second).arrive("q").idle(answerGap)
	if !w.quit() {
		t.Error("q did not quit")
	}
}

func TestAnAnswerTypedAheadOfASlowQuestionIsRefused(t *testing.T) {
	t.Parallel()
	w := plugIn(start(t, 80, 24, withDemo))
	w.tap("2", time.Second)
	w.paused = true
	w.tap("x\r", time.Second)
	w.paused = false
	w.settle()
	w.sees("Suspend billing-bot", "may have been pasted")
}

func TestOtherLayoutsWorkByPosition(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withDemo)
	d.press("2 о о л").selects("deploy-bot").press("П").selects("web-crawler").press("π").sees("Issue a passport")
	d.press("esc ч").sees("Suspend web-crawler").write("чо").sees("reason чо").press("esc")
	d.press("ㅓ").sees("Switch your keyboard layout")
	d.send(tea.KeyPressMsg{Code: 'ㅏ', Text: "ㅏ", BaseCode: 'k'})
	d.selects("translator").press("Ж").sees("Find an action, agent")
}
