package ca_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/ca/testdata/witnesstest"
)

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "/add-checkpoint")
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func TestAWitnessThatAnswersNonsenseIsBehind(t *testing.T) {
	t.Parallel()
	f, w := witnessed(t)
	_, stale, _ := strings.Cut(must(f.Note(ctx)), "— witness.example")
	unauthenticated := witnesstest.Start(t, "witness.example/w1")
	unauthenticated.Learn(must(f.LogKey(ctx)).Key)
	cases := []struct {
		handler http.HandlerFunc
		says    string
	}{
		{answering(200, "— witness.example"+stale), "is wrong"},
		{answering(200, ""), "no signature"},
		{answering(200, "<html>\x00\xff"), "expected signature lines"},
		{answering(200, "\n— witness.example"+stale), "expected signature lines"},
		{answering(200, strings.Repeat("x", 1<<20)), "over the limit"},
		{answering(307, ""), "redirects are not followed"},
		{answering(409, "many\n"), "409 without a size"},
		{answering(409, "-1\n"), "409 without a size"},
		{answering(409, "99999999999999999999\n"), "409 without a size"},
		{answering(409, "3\n"), "in a row"},
		{answering(422, ""), "422"},
		{answering(500, "\x1b[2J"), "answered 500"},
		{func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, "the witness"},
		{unauthenticated.Answer, "no signature"},
	}
	for _, c := range cases {
		f.grow(1, "x")
		w.Intercept(c.handler)
		if got := f.wantSync(ca.WitnessBehind, c.says); !got.Late {
			t.Errorf("got %+v", got)
		}
		w.Intercept(w.Answer)
		f.wantSync(ca.WitnessUpToDate, "")
	}
	f.wantSoundLog()
}

// stall holds the witness's next request until release is called.
func stall(w *witnesstest.Witness) (arrived <-chan struct{}, release func()) {
	came := make(chan struct{})
	gate := make(chan struct{})
	w.Intercept(func(reply http.ResponseWriter, r *http.Request) {
		w.Intercept(w.Answer)
		close(came)
		<-gate
		w.Answer(reply, r)
	})
	return came, func() { close(gate) }
}

func TestAnOvertakenSyncStopsNoWriteAndRaisesNoAlarm(t *testing.T) {
	t.Parallel()
	for name, overtake := range map[string]func(*fixture, *witnesstest.Witness){
		"by a longer log": func(*fixture, *witnesstest.Witness) {},
		"by a reset":      func(f *fixture, w *witnesstest.Witness) { w.Learn(must(f.ResetWitnesses(ctx, "")).Key) },
	} {
		f, w := witnessed(t)
		other := f.reopened()
		f.grow(2, "x")
		arrived, release := stall(w)
		slow := make(chan ca.Witness)
		go func() { slow <- must(other.SyncWitnesses(ctx))[0] }()
		<-arrived
		f.grow(3, "x")
		overtake(f, w)
		f.wantSync(ca.WitnessUpToDate, "")
		release()
		if got := <-slow; got.State != ca.WitnessUpToDate {
			t.Errorf("overtaken %s: %+v", name, got)
		}
		f.wantSoundLog()
	}
}

func TestServersThatSyncTogetherRaiseNoAlarm(t *testing.T) {
	t.Parallel()
	f, _ := witnessed(t)
	var servers sync.WaitGroup
	for range 4 {
		server := f.reopened()
		servers.Go(func() {
			for range 10 {
				must(server.Attest(ctx, ca.Attestation{AgentID: "a", ActionType: "x"}))
				if got := must(server.SyncWitnesses(ctx))[0]; got.Alarm != nil {
					t.Errorf("a false alarm: %s", got.Alarm)
				}
			}
		})
	}
	servers.Wait()
	f.wantSync(ca.WitnessUpToDate, "")
	f.wantSoundLog()
}

func TestAWitnessThatIsDownHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	f, _ := witnessed(t)
	down := httptest.NewServer(nil)
	must(f.AddWitness(ctx, down.URL, witnesstest.Start(t, "down").Key))
	down.Close()
	f.wantSync(ca.WitnessBehind, "cannot be reached")
	if got := must(f.Witnesses(ctx))[1]; got.State != ca.WitnessUpToDate {
		t.Errorf("got %+v", got)
	}
}

func TestAServerSyncsAtItsStartAndEachMinute(t *testing.T) {
	t.Parallel()
	original, w := witnessed(t)
	restore := original.restorer()
	minutes := make(chan time.Time)
	pass := func() { // the second is taken only when the work of the first is done
		minutes <- time.Time{}
		minutes <- time.Time{}
	}
	stop := ca.KeepWitnessedAt(original.authority, ctx, nil, minutes)
	pass()
	// After a restore under a running server, the witness would seem up to date just as it does here.
	if got := w.Requests.Load(); got < 3 {
		t.Errorf("the witness was asked %d times, want once before the start, once at it and once a minute", got)
	}
	original.grow(2, "x")
	pass()
	stop()
	if got := must(original.Witnesses(ctx))[0]; got.State != ca.WitnessUpToDate {
		t.Errorf("got %+v", got)
	}

	f := restore()
	defer ca.KeepWitnessedAt(f.authority, ctx, nil, minutes)()
	pass()
	if got := must(f.Witnesses(ctx))[0]; got.State != ca.WitnessAlarmed {
		t.Errorf("after a restore: %+v", got)
	}
}
