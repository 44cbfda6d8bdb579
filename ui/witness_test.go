package ui

import (
	"net/http"
	"strings"
	"testing"

	"vane.local/console/ca"
	"vane.local/console/ca/testdata/witnesstest"
	"vane.local/console/ui/internal/shell"
)

var toWitnesses = "8" + strings.Repeat(" l", shell.WitnessesSection)

// addWitness gives acme a witness that knows its log.
func (d *driver) addWitness() *witnesstest.Witness {
	w := witnesstest.Start(d.t, "witness.example/w1")
	acme := d.elsewhere()
	w.Learn(must(acme.LogKey(d.t.Context())).Key)
	must(acme.AddWitness(d.t.Context(), w.URL, w.Key))
	return w
}

func TestAWitnessIsAddedSyncedAndRemoved(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withAcme("a"), func(d *driver) {
		w := witnesstest.StartPostQuantum(d.t, "w1.witness.example")
		d.press("5").lacks("witnessed")
		d.press(toWitnesses).sees("A witness catches").press("n").enter(w.URL).enter("nonsense").sees("NAME+ID+KEY")
		d.press("ctrl+u").pasteIn(w.Key).press("enter").selects("◐ behind").sees("0 of 4 never")
		d.press("s enter").sees("w1.witness.example is behind")
		d.press("5").sees("not yet witnessed")
		d.press("1").selects("The witness w1.witness.example is behind").press("enter y")
		w.Learn(d.clipboard.content)
		d.press("s enter").selects("● up to date")
		d.press("1").lacks("is behind")

		acme := d.elsewhere()
		must(acme.Attest(d.t.Context(), ca.Attestation{AgentID: "a", ActionType: "x"}))
		d.press("5").sees("witnessed up to #3")
		must(acme.SyncWitnesses(d.t.Context()))
		d.wait(pollInterval)
		d.sees("witnessed up to #4").detail().finds("witnessed ✓ by w1.witness.example")

		d.press("8").click("Witnesses").press("x").sees("Remove the witness w1").press("enter").sees("A witness catches")
	})
}

func TestAnAlarmComesFirstUntilAReset(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		w := d.addWitness()
		w.Intercept(func(reply http.ResponseWriter, _ *http.Request) { http.Error(reply, "9000", http.StatusConflict) })
		must(d.elsewhere().SyncWitnesses(d.t.Context()))
		d.press("5").sees("a witness has raised an alarm").press("A").sees("an alarm stands").press("esc")
		d.press("1 g").selects("ALARM: the log was rolled back").press("enter")
		d.sees("9,000", "What to do", "put it back").press("enter").selects("✗ alarm")
		d.press("R").sees("only after a deliberate restore").enter("disk failure").selects("◐ behind")
		d.press("1").lacks("ALARM")
	})
}

func TestTheConsolesAPISyncsWitnesses(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withAcme("a"))
	asked := make(chan struct{}, 1)
	d.addWitness().Intercept(func(http.ResponseWriter, *http.Request) { asked <- struct{}{} })
	d.press(":").enter("start the http").press("ctrl+u").enter("127.0.0.1:0")
	<-asked
	d.press(":").enter("stop the http").sees("Stopped")
}
